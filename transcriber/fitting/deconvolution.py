"""Undo a long impulse response. Its echoes then fall on each note's attack again, which is where the searches look."""

import numpy as np
import scipy.fft

from transcriber.fitting.filters import convolve, smooth, to_mono

DAMPING = 0.01  # of the power around it, under which a notch is not lifted
OCTAVES = 2.0  # over which that power is taken


def deconvolved(audio: np.ndarray, response: np.ndarray) -> np.ndarray:
    """One channel of the audio through the response's inverse, with Tikhonov regularisation (Kirkeby, 1998)."""
    reach = scipy.fft.next_fast_len(len(response) + 2**13, real=True)
    spectrum = scipy.fft.rfft(response.astype(np.float32), 2 * reach)
    power = np.abs(spectrum).astype(float) ** 2
    floor = DAMPING * (smooth(power, OCTAVES) + power.mean() / 300) + 1e-30
    inverse = np.roll(scipy.fft.irfft(spectrum.conj() / (power + floor).astype(np.float32)), reach)
    return convolve(np.pad(to_mono(audio), (0, reach)), inverse)[reach:, None]
