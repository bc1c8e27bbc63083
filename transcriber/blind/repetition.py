"""Note block music repeats its waveforms to the letter, whatever its samples and whatever room it is played in."""

import numpy as np
import scipy.fft
from scipy import ndimage

from transcriber.blind.excerpts import Excerpts
from transcriber.blind.model import RecordingModel
from transcriber.fitting import masking
from transcriber.fitting.blocks import FRAME, Span, filtered
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.timing.lattice import SHORTEST, Lattice, find_lattice

STRETCH = 150 * FRAME  # samples that are searched for repeats
PIECES, PIECE = 12, 4096  # how many are looked for, and the values of each
ALIKE = 0.14  # the correlation that a quarter of them must reach. Speech reaches 0.09, and songs under speech 0.2
HOP = 128  # samples over which the level is taken
PEAKS = 40, 20, 10  # of the autocorrelation that a lattice is drawn through


def stretch_of(excerpts: Excerpts, size: int = STRETCH) -> Span:
    """A long span in the middle of the music."""
    spans, samples = excerpts.spans, len(excerpts.audio)
    first = max(min(spans[len(spans) // 2][0] - size // 2, samples - size), 0) // FRAME * FRAME
    return first, min(first + size, samples)


def repeats(audio: np.ndarray, span: Span, model: RecordingModel) -> bool:
    return comes_back(filtered(audio, span, model.dictionary.filters.audio))


def comes_back(signal: np.ndarray) -> bool:
    """Whether pieces of a filtered signal come back in it, by normalised cross-correlation.

    Every cell of the spectrogram is first brought to one level, so that talk drowns only the cells that it covers.
    """
    if len(signal) < 4 * PIECE:
        return False
    spectra = masking.stft(signal)
    power = masking.smoothed(masking.power_of(spectra))
    signal = masking.inverse_stft(spectra / np.sqrt(power + np.float32(power.mean() / 1e4 + 1e-30)), len(signal))
    sums = np.cumsum(np.append(0, signal.astype(float) ** 2))
    norms = np.sqrt(sums[PIECE:] - sums[:-PIECE] + sums[-1] / 1e4 + 1e-30).astype(np.float32)
    firsts, size = np.linspace(0, len(norms) - 1, PIECES).astype(int), scipy.fft.next_fast_len(len(signal), real=True)
    pieces = scipy.fft.rfft(np.array([signal[first:][:PIECE] for first in firsts]), size)
    likeness = scipy.fft.irfft(scipy.fft.rfft(signal, size) * pieces.conj(), size)[:, : len(norms)] / norms
    for row, first in zip(likeness, firsts):
        row[max(first - PIECE, 0) : first + PIECE] = 0
    return bool(np.quantile(likeness.max(axis=1) / norms[firsts], 0.75) > ALIKE)


def lattice_of_repeats(signal: np.ndarray) -> Lattice | None:
    """The ticks of a whitened signal at the full rate: an exact period, and an offset that is good to milliseconds.

    The period divides the peaks of the autocorrelation under the phase transform (Knapp and Carter, 1976).
    """
    size = scipy.fft.next_fast_len(3 * len(signal) // 2, real=True)
    power = np.abs(scipy.fft.rfft(signal, size)) ** 2
    power /= ndimage.uniform_filter1d(power, size // SAMPLE_RATE + 1) + power.mean() / 10 + 1e-30
    likeness = scipy.fft.irfft(power, size)[: len(signal) // 3]
    lags = np.flatnonzero(likeness == ndimage.maximum_filter1d(likeness, int(2 * SHORTEST)))
    lags = lags[np.argsort(-likeness[lags])]
    if not (lattice := next(filter(None, (find_lattice(np.sort(lags[:count])) for count in PEAKS)), None)):
        return None
    folded = np.bincount((np.arange(len(signal)) % lattice.period).astype(int), signal**2)[: int(lattice.period)]
    levels = np.log(ndimage.uniform_filter1d(folded, HOP, mode="wrap") + 1e-30)
    return Lattice(float(np.argmax(np.roll(levels, -HOP // 2) - np.roll(levels, HOP))), lattice.period)
