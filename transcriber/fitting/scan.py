"""Look for sounds at every sample, by FFT cross-correlation with the residual and a matching pursuit of its peaks.

Matching pursuit: Mallat and Zhang, 1993.
"""

import threading

import numpy as np
import scipy.fft

from transcriber.fitting import kernels
from transcriber.fitting.fit import Fit
from transcriber.fitting.kernels import STEP
from transcriber.fitting.pursuit import Vocabulary

# In values of a signal, which are STEP samples apart.
SEGMENT = 5120
REACH = 1280  # of a sound that are correlated: two cycles of the lowest bass would not fix its onset
HOP = SEGMENT - REACH
BIN = 256  # each sound keeps its best onset in every bin
CYCLES = 6  # other peaks of a sound's autocorrelation that are tried as its onset
PER_BIN = 3  # sounds shortlisted in a bin
LEAST_SHARE = 0.02  # of the residual under it that a candidate must explain; the best of many lags in noise gives 0.01
BAND_SHARE = 0.8  # of a sound's energy that its band must hold; the exact onset is found at the full rate
KEPT = 0.6  # of its correlation that a candidate must keep once the stronger ones are taken out

Scan = tuple[np.ndarray, np.ndarray]  # segments, and the sounds to look for in them


def segment_onsets(fit: Fit) -> np.ndarray:
    """The sample at which each segment begins."""
    return STEP * np.arange(-BIN, len(fit.audio), HOP)


class Scanner:
    """The spectra of some sounds, each cut down to the band that holds most of it. A sound is named by its column."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary
        bodies = vocabulary.dictionary.bodies(vocabulary.sounds)[:, : STEP * REACH]
        self._rows = np.ascontiguousarray(bodies.reshape(-1, REACH, STEP).transpose(0, 2, 1))
        heads = self._rows[:, 0]
        self._norms = np.sqrt(np.maximum(np.einsum("ij,ij->i", heads, heads), 1e-30))
        spectra = scipy.fft.rfft(heads / self._norms[:, None], SEGMENT)
        parts = spectra[:, 1:].view(np.float32).reshape(len(heads), 64, -1)
        energy = np.cumsum(np.einsum("ijk,ijk->ij", parts, parts), axis=1)
        top = ((energy < BAND_SHARE * energy[:, -1:]).sum(axis=1) + 1) / 64
        self._strides = 2 ** np.clip(-np.log2(top * 1.2), 0, 3).astype(np.int64)
        self._spectra = spectra.conj() * (1 / self._strides).astype(np.float32)[:, None]
        self._cycles, self._preparing = np.full((len(heads), CYCLES), -1), threading.Lock()

    def _peaks(self, fit: Fit, scans: list[Scan]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Rough onsets, columns, and correlations."""
        residual, firsts = fit.residual, segment_onsets(fit)
        shape = (len(firsts) * (HOP // BIN), len(self._norms))
        peaks, lags = np.zeros(shape, np.float32), np.zeros(shape, np.int16)
        for segments, wanted in scans:
            windows = scipy.fft.rfft(kernels.windows_at(residual, firsts[segments], SEGMENT))
            for stride in np.unique(self._strides[wanted]).tolist() if len(segments) else ():
                members, size = wanted[self._strides[wanted] == stride], SEGMENT // (2 * stride) + 1
                for first in range(0, len(members), 16 * stride):  # few enough to stay in the processor's cache
                    group = members[first : first + 16 * stride]
                    spectra = self._spectra[group, :size]
                    for segment, window in zip(segments.tolist(), windows):
                        correlations = scipy.fft.irfft(spectra * window[:size], overwrite_x=True)
                        _keep_peaks(correlations, stride, group, segment * (HOP // BIN), peaks, lags)
        return _shortlist(residual, peaks, lags, self._norms * np.float32(fit.least_volume))

    def candidates(self, fit: Fit, scans: list[Scan], floor: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Onsets, sounds and rough volumes that stand out, and reach `floor` times the volume of the notes nearby."""
        residual, (onsets, columns, scores) = fit.residual, self._peaks(fit, scans)
        order = np.argsort(-scores)
        onsets, columns, scores = onsets[order], columns[order], scores[order]
        least = np.maximum(floor * fit.loudness(onsets), fit.least_volume)
        # A pursuit of the heads drops most rivals, before their whole sounds have to be made.
        heads = self._rows.ravel(), columns * (STEP * REACH), np.full(len(columns), REACH)
        kept = _pursue(residual.copy(), *heads, onsets, scores, STEP * self._strides[columns] // 2, least) > 0
        onsets, sounds, scores, least = onsets[kept], self.vocabulary.sounds[columns[kept]], scores[kept], least[kept]
        volumes = _pursue(residual.copy(), *fit.dictionary.placed(sounds), onsets, scores, 0 * onsets, least)
        return onsets[volumes > 0], sounds[volumes > 0], volumes[volumes > 0]

    def cycles(self, columns: np.ndarray) -> np.ndarray:
        """The lags at which each sound is most like itself, or 0: (sounds, CYCLES)."""
        with self._preparing:
            if len(new := np.unique(columns[self._cycles[columns, 0] < 0])):
                likeness = scipy.fft.irfft(np.abs(self._spectra[new, ::2]) ** 2, STEP * SEGMENT // 2)[:, :1500]
                likeness /= np.maximum(likeness[:, :1], 1e-30)
                middle = likeness[:, 1:-1]
                peaks = np.where((middle > likeness[:, :-2]) & (middle >= likeness[:, 2:]), middle, 0)
                lags = np.argpartition(-peaks, CYCLES, axis=1)[:, :CYCLES]
                self._cycles[new] = np.where(np.take_along_axis(peaks, lags, axis=1) > 0.3, lags + 1, 0)
            return self._cycles[columns]


@kernels.kernel
def _keep_peaks(
    correlations: np.ndarray, stride: int, columns: np.ndarray, first_bin: int, peaks: np.ndarray, lags: np.ndarray
) -> None:
    width = BIN // stride
    for row in range(len(columns)):
        bits = correlations[row].view(np.int32)  # positive floats sort as their bits do, and integer maxima vectorise
        for index in range(HOP // BIN):
            part = bits[index * width : (index + 1) * width]
            best = np.int32(0)
            for at in range(width):
                best = max(best, np.int32(part[at] & -BIN | at))
            lag = best & (BIN - 1)
            peaks[first_bin + index, columns[row]] = correlations[row, index * width + lag]
            lags[first_bin + index, columns[row]] = lag * stride


@kernels.kernel
def _shortlist(
    residual: np.ndarray, peaks: np.ndarray, lags: np.ndarray, least: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best few columns of each bin, leaving out peaks that are only the flank of a higher one."""
    onsets, columns = np.empty(len(peaks) * PER_BIN, np.int64), np.empty(len(peaks) * PER_BIN, np.int64)
    scores = np.empty(len(onsets))
    found = 0
    for index in range(len(peaks)):
        under = residual[max(index - 1, 0) * BIN :][:REACH]
        floor = np.sqrt(LEAST_SHARE * kernels.dot(under, under))
        row = peaks[index].copy()
        if row.max() <= floor:
            continue
        for other in range(max(index - 3, 0), min(index + 4, len(peaks))):
            for column in range(len(row)):
                if row[column] < max(peaks[other, column], least[column]):
                    row[column] = 0
        for _ in range(PER_BIN):
            best = np.argmax(row)
            if row[best] <= floor:
                break
            onsets[found] = STEP * ((index - 1) * BIN + lags[index, best])
            columns[found], scores[found] = best, row[best]
            row[best] = 0
            found += 1
    return onsets[:found], columns[:found], scores[:found]


@kernels.kernel
def _pursue(
    residual: np.ndarray,
    waves: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
    onsets: np.ndarray,
    scores: np.ndarray,
    strides: np.ndarray,
    least_volumes: np.ndarray,
) -> np.ndarray:
    """Matching pursuit down the shortlist. Makes `onsets` exact; a candidate that others explain gets volume 0."""
    volumes = np.zeros(len(onsets))
    for i in range(len(onsets)):
        rows = kernels.rows_of(waves, starts[i], lengths[i])
        onsets[i], score = kernels.climb(residual, rows, onsets[i], strides[i], REACH)
        head_energy = max(kernels.dot(rows[0][:REACH], rows[0][:REACH]), 1e-30)
        if score < KEPT * scores[i] * np.sqrt(head_energy):
            continue
        part, placed = kernels.overlap(residual, rows, onsets[i], lengths[i])
        volume = kernels.dot(part, placed) / max(kernels.dot(placed, placed), 1e-30)
        if volume > max(least_volumes[i], 0.4 * score / head_energy):
            volumes[i] = volume
            kernels.add_scaled(part, placed, -volume)
    return volumes
