"""Clipped peaks. A clipped sample is only a bound: the true one was at least that loud (Adler and others, 2012)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from transcriber.blind.effect import Effect, Scope
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.fitting import kernels
from transcriber.fitting.filters import TAPS, Filters
from transcriber.fitting.fit import Fit, Restoration, Restored
from transcriber.fitting.kernels import STEP

BINS = 200
# Samples at the ceiling. Music that repeats itself repeats its peaks, so it takes more unless their tops are flat.
LEAST_FLAT, LEAST_BLURRED = 12, 400
PILE = 3.0  # times as many samples at the ceiling as just under it
LONGEST_RUN = 96  # clipped samples that are solved for at once
SWEEPS = 2
RIDGE = 1e-4  # the weighting is deaf to the highest frequencies, which would otherwise be free to grow


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    if "clipping" not in model.parameters and np.isfinite(ceiling := find_ceiling(fit.audio)):
        yield model.changed("clipping", 1, restorers=(Clipping(ceiling), *model.restorers))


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


@dataclass(frozen=True)
class Clipping:
    """Raises each run of clipped samples by whatever leaves the least residual."""

    ceiling: float

    def restoration(self, audio: np.ndarray, filters: Filters) -> Restoration:
        signs = np.sign((np.sign(audio) * (np.abs(audio) >= self.ceiling)).sum(axis=1)).astype(np.float32)
        taps, excess = kernels.polyphase(filters.audio.astype(np.float32)), np.zeros(len(signs), np.float32)
        raised, inverses = np.zeros(kernels.index_of(len(signs)), np.float32), _inverse_factors(filters)

        def restore(heard: np.ndarray, fit: Fit) -> Restored:
            notes = fit.played
            residual = heard + raised - notes
            for _ in range(SWEEPS):
                _raise_runs(residual, excess, signs, taps, inverses)
            raised[:] = residual + notes - heard
            return Restored(heard + raised, np.count_nonzero(signs) / STEP)

        return restore

    def damaged(self, played: np.ndarray, audio: np.ndarray) -> np.ndarray:
        return np.where(np.abs(audio) >= self.ceiling, audio, played)


@lru_cache(maxsize=4)
def _inverse_factors(filters: Filters) -> np.ndarray:
    """For a run that starts at each phase, the inverse Cholesky factor of its samples' Gram matrix.

    The leading corner of one serves every shorter run.
    """
    placed = np.array([np.pad(filters.audio, (lag, LONGEST_RUN + STEP - lag)) for lag in range(LONGEST_RUN + STEP)])
    gram = placed[:, ::STEP] @ placed[:, ::STEP].T
    gram += RIDGE * gram[0, 0] * np.eye(len(gram))
    corners = [gram[phase:, phase:][:LONGEST_RUN, :LONGEST_RUN] for phase in range(STEP)]
    return np.linalg.inv(np.linalg.cholesky(np.array(corners))).astype(np.float32)


@kernels.kernel
def _raise_runs(
    residual: np.ndarray, excess: np.ndarray, signs: np.ndarray, taps: np.ndarray, inverses: np.ndarray
) -> None:
    first = 0
    while first < len(signs):
        count = 0
        while first + count < len(signs) and signs[first + count] and count < LONGEST_RUN:
            count += 1
        if count:
            pull, change = np.empty(count, np.float32), np.zeros(count, np.float32)
            for index in range(count):
                pull[index] = -kernels.match(residual, taps, first + index, TAPS)
            for index in range(count):
                row = inverses[first % STEP, index, : index + 1]
                kernels.add_scaled(change[: index + 1], row, kernels.dot(row, pull[: index + 1]))
            run = excess[first : first + count]
            if kernels.dot(run + change, signs[first : first + count]) < 0:
                change = -run  # the bound holds for the run as a whole, which keeps its shape smooth
            for index in range(count):
                part, placed = kernels.overlap(residual, taps, first + index, TAPS)
                kernels.add_scaled(part, placed, change[index])
            run += change
        first += max(count, 1)


EFFECT = Effect("clipping", "declipping", propose, lambda model: "peaks are cut off", scope=Scope.SKETCH)
