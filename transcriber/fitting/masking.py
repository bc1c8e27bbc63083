"""Weights over time and frequency, on the short-time Fourier transform of a filtered, decimated signal."""

import numpy as np
import scipy.fft
from scipy import ndimage

from transcriber.fitting import kernels

HOP = 256  # values of a signal, 17 ms; a frame is two of these
BINS = HOP + 1
FOLLOWED = 16  # frames of a sound that decide how much of it the weights leave
_WINDOW = np.sin(np.pi * (np.arange(2 * HOP) + 0.5) / (2 * HOP)).astype(np.float32)


def stft(signal: np.ndarray) -> np.ndarray:
    """(frames, BINS). Frame `i` is centred on value `i * HOP`."""
    padded = np.pad(signal, (HOP, HOP + -len(signal) % HOP))
    return scipy.fft.rfft(np.lib.stride_tricks.sliding_window_view(padded, 2 * HOP)[::HOP] * _WINDOW)


def inverse_stft(spectra: np.ndarray, size: int) -> np.ndarray:
    frames = scipy.fft.irfft(spectra) * _WINDOW
    return (frames[:-1, HOP:] + frames[1:, :HOP]).ravel()[:size]


def power_of(spectra: np.ndarray) -> np.ndarray:
    return spectra.real**2 + spectra.imag**2


def smoothed(power: np.ndarray) -> np.ndarray:
    """A variance for each cell, from its own power and its neighbours'."""
    for axis in (0, 1, 1):
        power = ndimage.convolve1d(power, [0.25, 0.5, 0.25], axis=axis)
    return power


def spectrogram(wave: np.ndarray) -> np.ndarray:
    """How a sound's energy is spread over its first frames: (FOLLOWED, BINS), which sum to 1."""
    power = power_of(stft(np.pad(wave, (0, FOLLOWED * HOP))[: FOLLOWED * HOP]))[:FOLLOWED]
    return power / (power.sum() + np.float32(1e-30))


@kernels.kernel
def mean_weights(weights: np.ndarray, spectrograms: np.ndarray, onsets: np.ndarray, sounds: np.ndarray) -> np.ndarray:
    """The mean weight under each placement."""
    means = np.empty(len(onsets))
    for i in range(len(onsets)):
        first, part = divmod(kernels.index_of(onsets[i]), HOP)
        total = 0.0
        for frame in range(FOLLOWED + 1):
            row = weights[min(max(first + frame, 0), len(weights) - 1)]
            if frame < FOLLOWED:
                total += (HOP - part) * kernels.dot(row, spectrograms[sounds[i], frame])
            if frame:
                total += part * kernels.dot(row, spectrograms[sounds[i], frame - 1])
        means[i] = max(total / HOP, 1e-6)
    return means
