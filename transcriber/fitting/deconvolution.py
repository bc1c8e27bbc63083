"""Undo a long impulse response. Its echoes then fall on each note's attack again, which is where the searches look."""

import numpy as np
import scipy.fft

from transcriber.fitting.filters import FREQUENCIES, convolve, smooth, to_mono
from transcriber.formats.audio import SAMPLE_RATE

DAMPING = 0.03  # of the power around it, under which a notch is not lifted
OCTAVES = 2.0  # over which that power is taken


def deconvolved(audio: np.ndarray, response: np.ndarray, octaves: float | None = OCTAVES) -> np.ndarray:
    """One channel of the audio through the response's inverse, with Tikhonov regularisation (Kirkeby and others, 1998).

    Without `octaves` the damping is the same at all frequencies, so bands that the response lacks stay silent.
    """
    reach = scipy.fft.next_fast_len(len(response) + 2**13, real=True)
    spectrum = scipy.fft.rfft(response.astype(np.float32), 2 * reach)
    power = np.abs(spectrum).astype(float) ** 2
    floor = DAMPING * (smooth(power, octaves) + power.mean() / 300 if octaves else power.mean()) + 1e-30
    inverse = np.roll(scipy.fft.irfft(spectrum.conj() / (power + floor).astype(np.float32)), reach)
    return convolve(np.pad(to_mono(audio), (0, reach)), inverse)[reach:, None]


def colour_of(response: np.ndarray) -> np.ndarray:
    """The response's smoothed magnitude at `FREQUENCIES`. Its inverse lifts the noise by as much."""
    size = 2 * max(len(response), len(FREQUENCIES))
    power = smooth(np.abs(np.fft.rfft(response, size)) ** 2, OCTAVES / 4)
    return np.sqrt(np.interp(FREQUENCIES, np.fft.rfftfreq(size, 1 / SAMPLE_RATE), power))
