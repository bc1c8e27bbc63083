"""Note block music repeats its waveforms to the letter, whatever its samples and whatever room it is played in."""

import numpy as np
import scipy.fft
from scipy import ndimage

from transcriber.blind.excerpts import ExcerptFit
from transcriber.fitting import kernels
from transcriber.fitting.blocks import FRAME, Span, filtered
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.timing.lattice import SHORTEST, Lattice, find_lattice

STRETCH = 150 * FRAME  # samples that are searched for repeats
ATTACKS, ATTACK, HOP = 12, 1024, 128  # how many are looked for, and the values of each and between two candidates
ALIKE = 0.6  # the correlation that a quarter of them must reach somewhere else. Speech reaches 0.4, and songs 0.8
PEAKS = 40  # of the autocorrelation that a lattice is drawn through


def stretch_of(fit: ExcerptFit) -> Span:
    """A long span in the middle of the music."""
    spans, samples = fit.excerpts.spans, len(fit.excerpts.audio)
    first = max(min(spans[len(spans) // 2][0] - STRETCH // 2, samples - STRETCH), 0) // FRAME * FRAME
    return first, min(first + STRETCH, samples)


def repeats(fit: ExcerptFit) -> bool:
    """Whether attacks come back, by normalised cross-correlation."""
    signal = filtered(fit.excerpts.audio, stretch_of(fit), fit.model.dictionary.filters.audio)
    energies = kernels.energies_at(signal, kernels.STEP * np.arange(0, len(signal) - 2 * ATTACK, HOP), HOP)
    if len(energies) < 4 * ATTACKS or not energies.any():
        return False
    rises = energies[2:] / (energies[:-2] + energies.mean() / 10)
    firsts = [HOP * (part[np.argmax(rises[part])] + 1) for part in np.array_split(np.arange(len(rises)), ATTACKS)]
    windows, size = np.array([signal[first:][:ATTACK] for first in firsts]), scipy.fft.next_fast_len(len(signal), True)
    sums = np.cumsum(np.append(0, signal.astype(float) ** 2))
    norms = np.sqrt(sums[ATTACK:] - sums[:-ATTACK] + sums[-1] * 1e-7)
    matches = scipy.fft.irfft(scipy.fft.rfft(signal, size) * scipy.fft.rfft(windows, size).conj(), size)
    likeness = matches[:, : len(norms)] / norms / norms[firsts, None]
    for row, first in zip(likeness, firsts):
        row[max(first - ATTACK, 0) : first + ATTACK] = 0
    return bool(np.quantile(likeness.max(axis=1), 0.75) > ALIKE)


def lattice_of_repeats(signal: np.ndarray) -> Lattice | None:
    """The ticks of a whitened signal at the full rate: an exact period, and an offset that is good to milliseconds.

    The period divides the peaks of the autocorrelation under the phase transform (Knapp and Carter, 1976).
    """
    size = scipy.fft.next_fast_len(3 * len(signal) // 2, real=True)
    power = np.abs(scipy.fft.rfft(signal, size)) ** 2
    power /= ndimage.uniform_filter1d(power, size // SAMPLE_RATE + 1) + power.mean() / 10 + 1e-30
    likeness = scipy.fft.irfft(power, size)[: len(signal) // 3]
    lags = np.flatnonzero(likeness == ndimage.maximum_filter1d(likeness, int(2 * SHORTEST)))
    lattice = find_lattice(np.sort(lags[np.argsort(-likeness[lags])[:PEAKS]]))
    if not lattice:
        return None
    folded = np.bincount((np.arange(len(signal)) % lattice.period).astype(int), signal**2)[: int(lattice.period)]
    levels = np.log(ndimage.uniform_filter1d(folded, HOP, mode="wrap") + 1e-30)
    return Lattice(float(np.argmax(np.roll(levels, -HOP // 2) - np.roll(levels, HOP))), lattice.period)
