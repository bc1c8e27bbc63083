"""Settings that suit a process which does nothing but convert. A program that imports the library keeps its own."""

import ctypes
import gc
import sys
from contextlib import suppress

M_TRIM_THRESHOLD, M_TOP_PAD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -2, -3, -8  # of glibc's mallopt
MEGABYTE = 2**20


def tune_process() -> None:
    gc.set_threshold(100_000)  # the libraries make a million objects as they load, and none is garbage
    if sys.platform == "linux":
        # By default each large array goes back to the system, which then has to clear its pages for the next one.
        with suppress(OSError, AttributeError):  # another C library
            for option, megabytes in ((M_TRIM_THRESHOLD, 256), (M_TOP_PAD, 64), (M_MMAP_THRESHOLD, 32)):
                ctypes.CDLL(None).mallopt(option, megabytes * MEGABYTE)
            ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)  # a thread's own heap would not keep to those settings
