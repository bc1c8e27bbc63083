"""A fit that takes clipped samples as bounds: the true sample was at least that loud."""

import numpy as np

from transcriber.fitting import kernels
from transcriber.fitting.dictionary import Dictionary
from transcriber.fitting.fit import Fit

BINS = 200
# Samples at the ceiling. Music that repeats itself repeats its peaks, so it takes more unless their tops are flat.
LEAST_FLAT, LEAST_BLURRED = 12, 400
PILE = 3.0  # times as many samples at the ceiling as just under it
LONGEST_RUN = 96  # clipped samples that are solved for at once
MOST_TURNS = 6
RIDGE = 1e-4  # the weighting is deaf to the highest frequencies, which would otherwise be free to grow


def find_ceiling(audio: np.ndarray) -> float:
    """The level from which samples count as clipped, or infinity. A codec blurs the ceiling into a narrow hill."""
    peak = max(float(audio.max()), -float(audio.min()))
    counts, flat = np.zeros(BINS + 1, np.int64), 0
    for first in range(0, len(audio) if peak else 0, 2**20):
        levels = np.abs(audio[first : first + 2**20])
        flat += np.count_nonzero((levels[1:] >= peak * 0.9999) & (levels[:-1] >= peak * 0.9999))
        counts += np.bincount((levels[levels > peak / 2] * (BINS / peak)).astype(int), minlength=BINS + 1)
    least = LEAST_FLAT if flat >= LEAST_FLAT else LEAST_BLURRED
    near = np.convolve(counts, np.ones(3), "same")
    for top in range(BINS, BINS * 6 // 10, -1):
        below = near[top - BINS // 10 : top]
        if near[top] >= max(least, PILE * np.quantile(below, 0.25) + 6) and near[top] >= below.max():
            foot = top - 1 - int(np.argmax(below[::-1] <= 1.3 * np.quantile(below, 0.25) + 1))
            return (foot + 1) * peak / BINS
    return np.inf


class ClippedFit(Fit):
    """After each solve, raises the clipped samples by whatever leaves the least residual."""

    def __init__(self, audio: np.ndarray, dictionary: Dictionary, least_volume: float, signs: np.ndarray) -> None:
        """`signs` is 1 or -1 at each clipped sample of the unfiltered audio, and 0 elsewhere."""
        super().__init__(audio, dictionary, least_volume)
        self._signs, self._excess = signs, np.zeros(len(audio), np.float32)
        self._taps = dictionary.filters.audio.astype(np.float32)
        likeness = np.correlate(self._taps, self._taps, "full")[len(self._taps) - 1 :].astype(float)
        likeness[0] *= 1 + RIDGE
        lags = np.arange(LONGEST_RUN)
        # The leading corner of a Cholesky factor's inverse serves every shorter run.
        self._inverse = np.linalg.inv(np.linalg.cholesky(likeness[np.abs(lags[:, None] - lags)])).astype(np.float32)
        self._raise()

    def solve(self, precision: float = 0.02, *, step: float = 0.0) -> None:
        for _ in range(MOST_TURNS):
            before = kernels.dot(self.residual, self.residual)
            super().solve(precision, step=step)
            self._raise()
            if kernels.dot(self.residual, self.residual) > 0.9 * before:
                break

    def _raise(self) -> None:
        residual = self.residual.copy()
        _raise_runs(residual, self._excess, self._signs, self._taps, self._inverse)
        self.replace_audio(self.audio + (residual - self.residual))


@kernels.kernel
def _raise_runs(
    residual: np.ndarray, excess: np.ndarray, signs: np.ndarray, taps: np.ndarray, inverse: np.ndarray
) -> None:
    first = 0
    while first < len(signs):
        count = 0
        while first + count < len(signs) and signs[first + count] and count < len(inverse):
            count += 1
        if count:
            pull, change = np.empty(count, np.float32), np.zeros(count, np.float32)
            for index in range(count):
                pull[index] = -kernels.match(residual, taps, first + index)
            for index in range(count):
                row = inverse[index, : index + 1]
                kernels.add_scaled(change[: index + 1], row, kernels.dot(row, pull[: index + 1]))
            run = excess[first : first + count]
            if kernels.dot(run + change, signs[first : first + count].astype(np.float32)) < 0:
                change = -run  # the bound holds for the run as a whole, which keeps its shape smooth
            for index in range(count):
                part, placed = kernels.overlap(residual, taps, first + index)
                kernels.add_scaled(part, placed, change[index])
            run += change
        first += max(count, 1)
