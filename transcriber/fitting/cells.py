"""Cells of time and frequency, on the short-time Fourier transform of a filtered, decimated signal.

The noise is taken for Gaussian, with a variance of its own in each cell.
"""

import numpy as np
import scipy.fft

from transcriber.fitting import kernels

HOP = 245  # values of a signal, 17 ms; a frame is two of these
SIZE = 512  # of a frame's transform
# Bins at which the bands begin: 57 Hz wide in the bass, and a fifth of an octave above it.
EDGES = 2 * np.unique(np.geomspace(1, SIZE // 4 + 1, 40).astype(int))[:-1] - 2
WIDTHS = np.diff(EDGES, append=SIZE // 2 + 1)
BANDS = len(EDGES)
VALUES = WIDTHS * HOP / WIDTHS.sum()  # of a signal, that a cell of each band stands for
POOLING = 0.5  # the weight of a frame's mean variance, beside a cell's own
SILENT = 1e-3  # of the mean frame's energy
USUAL, EMPTY = 0.6, 0.3  # the quantile of a band that is its usual level, and the least, beside the mean band's
FOLLOWED = 16  # frames of a sound that stand for the whole of it
_WINDOW = np.sin(np.pi * (np.arange(2 * HOP) + 0.5) / (2 * HOP)).astype(np.float32)
_GROUP = 128  # frames that are transformed at once, and stay in the processor's cache


def stft(signal: np.ndarray) -> np.ndarray:
    """(frames, bins), for each signal along the last axis. Frame `i` is centred on value `i * HOP`."""
    signals = np.ascontiguousarray(np.atleast_2d(signal), np.float32)
    count = -(-signals.shape[1] // HOP) + 1
    return scipy.fft.rfft(_frames(signals, count, 0, len(signals) * count)).reshape(*signal.shape[:-1], count, -1)


def inverse_stft(spectra: np.ndarray, size: int) -> np.ndarray:
    frames = scipy.fft.irfft(spectra)[:, : 2 * HOP] * _WINDOW
    return (frames[:-1, HOP:] + frames[1:, :HOP]).ravel()[:size]


def power_of(spectra: np.ndarray) -> np.ndarray:
    return spectra.real**2 + spectra.imag**2


def variances_of(signal: np.ndarray) -> np.ndarray:
    """Of each cell, scaled so that white noise has its own variance in all: (frames, BANDS)."""
    signals = np.ascontiguousarray(np.atleast_2d(signal), np.float32)
    count = -(-signals.shape[1] // HOP) + 1
    variances = np.empty((len(signals) * count, BANDS), np.float32)
    for first in range(0, len(variances), _GROUP):
        part = variances[first : first + _GROUP]
        _to_bands(scipy.fft.rfft(_frames(signals, count, first, len(part))).view(np.float32), part)
    return variances.reshape(*signal.shape[:-1], count, BANDS)


@kernels.kernel
def _frames(signals: np.ndarray, count: int, first: int, size: int) -> np.ndarray:
    """So many windowed frames from the `first` on, where each signal has `count`."""
    frames = np.zeros((size, SIZE), np.float32)
    for row in range(size):
        signal, start = signals[(first + row) // count], ((first + row) % count - 1) * HOP
        part = signal[max(start, 0) : start + 2 * HOP]
        frame, window = frames[row, max(-start, 0) :], _WINDOW[max(-start, 0) :]
        for index in range(len(part)):
            frame[index] = part[index] * window[index]
    return frames


@kernels.kernel
def _to_bands(spectra: np.ndarray, variances: np.ndarray) -> None:
    """The spectra's real and imaginary parts alternate."""
    for row in range(len(spectra)):
        for band in range(BANDS):
            total = np.float32(0)
            for index in range(np.uint64(2 * EDGES[band]), np.uint64(2 * (EDGES[band] + WIDTHS[band]))):
                total += spectra[row, index] ** 2
            variances[row, band] = total / np.float32(HOP * WIDTHS[band])


@kernels.kernel
def pooled(variances: np.ndarray) -> np.ndarray:
    """A cell holds too few values to show its own variance, so each is drawn toward the mean of its frame."""
    out, shares = np.empty(variances.shape, np.float32), (POOLING * VALUES / HOP).astype(np.float32)
    for frame in range(len(out)):
        drawn = kernels.dot(variances[frame], shares)
        for band in range(BANDS):
            out[frame, band] = (variances[frame, band] + drawn) / (1 + POOLING)
    return out


def band_means(values: np.ndarray) -> np.ndarray:
    """From (frames, bins) to (frames, BANDS)."""
    return np.add.reduceat(values, EDGES, axis=1) / WIDTHS.astype(np.float32)


@kernels.kernel
def smoothed(spectra: np.ndarray) -> np.ndarray:
    """A variance for each bin, from its own power and its neighbours', with binomial weights."""
    frames, bins = spectra.shape
    power, out = np.empty((frames, bins), np.float32), np.empty((frames, bins), np.float32)
    for frame in range(frames):
        for index in range(bins):
            power[frame, index] = spectra[frame, index].real ** 2 + spectra[frame, index].imag ** 2
    row = np.empty(bins + 4, np.float32)
    for frame in range(frames):
        before, own, after = power[max(frame - 1, 0)], power[frame], power[min(frame + 1, frames - 1)]
        for index in range(bins):
            row[index + 2] = (before[index] + own[index] + own[index] + after[index]) / np.float32(64)
        row[0], row[1], row[-2], row[-1] = row[3], row[2], row[-3], row[-4]
        for index in range(bins):
            near = row[index + 1] + row[index + 3]
            out[frame, index] = row[index] + np.float32(4) * near + np.float32(6) * row[index + 2] + row[index + 4]
    return out


def levelled(signal: np.ndarray, *others: np.ndarray) -> list[np.ndarray]:
    """With the first signal's loud cells turned down to their band's usual level. Talk fills few cells, but loudly."""
    spectra = stft(signal)
    variances = np.empty((len(spectra), BANDS), np.float32)
    _to_bands(spectra.view(np.float32), variances)
    sounding = variances[::3][variances[::3].sum(axis=1) >= SILENT * variances.sum(axis=1).mean()]
    usual = np.quantile(sounding if len(sounding) else variances, USUAL, axis=0).astype(np.float32)
    usual += np.float32(EMPTY * usual.mean() + 1e-30)
    weights = np.repeat(np.sqrt(usual / (usual + variances)), WIDTHS, axis=1)
    return [inverse_stft(each * weights, len(signal)) for each in (spectra, *map(stft, others))]


def profiles_of(waves: np.ndarray, frames: int = FOLLOWED) -> np.ndarray:
    """How each row's energy is spread over its first cells: (rows, frames * BANDS), each row summing to 1."""
    energies = variances_of(waves)[:, :frames] * WIDTHS.astype(np.float32)
    energies = np.pad(energies, ((0, 0), (0, frames - energies.shape[1]), (0, 0))).reshape(len(waves), frames * BANDS)
    return energies / (energies.sum(axis=1, keepdims=True) + np.float32(1e-30))


@kernels.kernel
def cells_at(values: np.ndarray, onsets: np.ndarray, frames: int) -> np.ndarray:
    """The values of the cells that follow each onset, laid out like a profile: (onsets, frames * BANDS)."""
    out = np.zeros((len(onsets), frames, BANDS), np.float32)
    for i in range(len(onsets)):
        first, part = divmod(kernels.index_of(onsets[i]), HOP)
        for frame in range(frames):
            for later, share in ((0, 1 - part / HOP), (1, part / HOP)):
                kernels.add_scaled(out[i, frame], values[min(max(first + frame + later, 0), len(values) - 1)], share)
    return out.reshape(len(onsets), frames * BANDS)


@kernels.kernel
def means_under(values: np.ndarray, profiles: np.ndarray, sounds: np.ndarray, onsets: np.ndarray) -> np.ndarray:
    """The mean of the cells' values under each placement, given the profile of each sound."""
    means, near = np.empty(len(onsets)), np.empty(0, np.float32)
    for i in range(len(onsets)):
        if not i or onsets[i] != onsets[i - 1]:
            near = cells_at(values, onsets[i : i + 1], FOLLOWED)[0]
        means[i] = kernels.dot(near, profiles[sounds[i]])
    return means
