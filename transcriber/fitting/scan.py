"""Look for every sound at every sample, by FFT cross-correlation with the residual."""

import threading
from weakref import WeakKeyDictionary

import numpy as np
import scipy.fft

from transcriber.fitting import kernels
from transcriber.fitting.dictionary import Dictionary

SEGMENT = 16_384
REACH = 4096  # samples of a sound that are correlated: two cycles of the lowest bass would not fix its onset
HOP = SEGMENT - REACH
BIN = 1024  # each sound keeps its best onset in every bin
CYCLES = 8  # other peaks of a sound's autocorrelation that are tried as its onset
PER_BIN = 4  # sounds shortlisted in a bin
LEAST_SHARE = 0.02  # of the residual under it that a candidate must explain; the best of many lags in noise gives 0.01
BAND_SHARE = 0.8  # of a sound's energy that its band must hold; the exact onset is found at the full rate
KEPT = 0.6  # of its correlation that a candidate must keep once the stronger ones are taken out


class Scanner:
    """The spectra of a dictionary's sounds, each cut down to the band that holds most of it."""

    def __init__(self, dictionary: Dictionary) -> None:
        self.waves, self.starts, self.lengths = dictionary.waves, dictionary.starts, dictionary.lengths
        heads = np.zeros((len(dictionary.sounds), REACH), np.float32)
        for sound, head in enumerate(heads):
            head[: dictionary.lengths[sound]] = dictionary.wave(sound)[:REACH]
        self.norms = np.maximum(np.linalg.norm(heads, axis=1), 1e-15)
        spectra = scipy.fft.rfft(heads / self.norms[:, None], SEGMENT).conj()
        energy = np.cumsum(np.abs(spectra) ** 2, axis=1)
        top = (energy < BAND_SHARE * energy[:, -1:]).sum(axis=1) + 1
        self.steps = 2 ** np.clip(np.log2(SEGMENT / 2 / (top * 1.3)), 0, 4).astype(np.int64)
        self.cycles = _cycles(scipy.fft.irfft(np.abs(spectra) ** 2)[:, :1500])
        self.groups = []
        for step in np.unique(self.steps):
            members = np.flatnonzero(self.steps == step)
            for first in range(0, len(members), 8 * step):  # few enough to stay in the processor's cache
                sounds = members[first : first + 8 * step]
                self.groups.append((step, sounds, spectra[sounds, : SEGMENT // (2 * step) + 1] / np.float32(step)))

    def candidates(
        self, residual: np.ndarray, segments: np.ndarray, least_volume: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Onsets, sounds and rough volumes that stand out in these segments; segment i starts at `(i * HOP) - BIN`."""
        shape = (-(-(len(residual) + BIN) // HOP) * (HOP // BIN), len(self.norms))
        peaks, lags = np.zeros(shape, np.float32), np.zeros(shape, np.int16)
        windows = scipy.fft.rfft(kernels.windows_at(residual, segments * HOP - BIN, SEGMENT))
        for step, sounds, spectra in self.groups:
            for segment, window in zip(segments, windows):
                correlations = scipy.fft.irfft(spectra * window[: spectra.shape[1]], overwrite_x=True)
                _keep_peaks(correlations, step, sounds, segment * (HOP // BIN), peaks, lags)
        onsets, sounds, scores = _shortlist(residual, peaks, lags, self.norms * np.float32(least_volume))
        order = np.argsort(-scores)
        onsets, sounds = onsets[order], sounds[order]
        placed = self.waves, self.starts[sounds], self.lengths[sounds]
        volumes = _pursue(residual.copy(), *placed, onsets, scores[order], self.steps[sounds], least_volume)
        return onsets[volumes > 0], sounds[volumes > 0], volumes[volumes > 0]


_scanners: WeakKeyDictionary[Dictionary, Scanner] = WeakKeyDictionary()
_building = threading.Lock()


def scanner_of(dictionary: Dictionary) -> Scanner:
    """Built on first use, and shared by all threads for as long as the dictionary lives."""
    with _building:
        if dictionary not in _scanners:
            _scanners[dictionary] = Scanner(dictionary)
        return _scanners[dictionary]


def _cycles(autocorrelations: np.ndarray) -> np.ndarray:
    """The lags at which each sound is most like itself: (sounds, CYCLES)."""
    middle = autocorrelations[:, 1:-1]
    peaks = np.where((middle > autocorrelations[:, :-2]) & (middle >= autocorrelations[:, 2:]), middle, 0)
    lags = np.argpartition(-peaks, CYCLES, axis=1)[:, :CYCLES]
    return np.where(np.take_along_axis(peaks, lags, axis=1) > 0.3, lags + 1, 0)


@kernels.kernel
def _keep_peaks(
    correlations: np.ndarray, step: int, sounds: np.ndarray, first_bin: int, peaks: np.ndarray, lags: np.ndarray
) -> None:
    width = BIN // step
    for row in range(len(sounds)):
        bits = correlations[row].view(np.int32)  # positive floats sort as their bits do, and integer maxima vectorise
        for index in range(HOP // BIN):
            part = bits[index * width : (index + 1) * width]
            best = np.int32(0)
            for at in range(width):
                best = max(best, np.int32(part[at] & -BIN | at))
            lag = best & (BIN - 1)
            peaks[first_bin + index, sounds[row]] = correlations[row, index * width + lag]
            lags[first_bin + index, sounds[row]] = lag * step


@kernels.kernel
def _shortlist(
    residual: np.ndarray, peaks: np.ndarray, lags: np.ndarray, least: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The best few sounds of each bin, leaving out peaks that are only the flank of a higher one."""
    onsets, sounds = np.empty(len(peaks) * PER_BIN, np.int64), np.empty(len(peaks) * PER_BIN, np.int64)
    scores = np.empty(len(onsets))
    found = 0
    for index in range(len(peaks)):
        under = residual[max(index - 1, 0) * BIN :][:REACH]
        floor = np.sqrt(LEAST_SHARE * kernels.dot(under, under))
        row = peaks[index].copy()
        for other in range(max(index - 2, 0), min(index + 3, len(peaks))):
            for sound in range(len(row)):
                if row[sound] < max(peaks[other, sound], least[sound]):
                    row[sound] = 0
        for _ in range(PER_BIN):
            best = np.argmax(row)
            if row[best] <= floor:
                break
            onsets[found], sounds[found], scores[found] = (index - 1) * BIN + lags[index, best], best, row[best]
            row[best] = 0
            found += 1
    return onsets[:found], sounds[:found], scores[:found]


@kernels.kernel
def _pursue(
    residual: np.ndarray,
    waves: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
    onsets: np.ndarray,
    scores: np.ndarray,
    steps: np.ndarray,
    least_volume: float,
) -> np.ndarray:
    """Matching pursuit down the shortlist. Makes `onsets` exact; a candidate that others explain gets volume 0."""
    volumes = np.zeros(len(onsets))
    for i in range(len(onsets)):
        wave = waves[starts[i] : starts[i] + lengths[i]]
        head = wave[:REACH]
        onsets[i], score = kernels.climb(residual, head, onsets[i], max(steps[i] // 2, 1))
        if score < KEPT * scores[i] * np.sqrt(kernels.dot(head, head)):
            continue
        part, placed = kernels.overlap(residual, wave, onsets[i])
        volume = kernels.dot(part, placed) / max(kernels.dot(placed, placed), 1e-30)
        if volume > max(least_volume, 0.4 * score / kernels.dot(head, head)):
            volumes[i] = volume
            kernels.add_scaled(part, placed, -volume)
    return volumes
