"""Compile inner loops with numba, and keep the machine code for later runs."""

import numba

kernel = numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
exact_kernel = numba.njit(cache=True, nogil=True)  # for code that relies on infinities or on the order of sums
