"""Tell notes from the small volumes that a fit spends on noise."""

import numpy as np

from transcriber.fitting.fit import Placements

LEAST_VOLUME = 0.005  # anything quieter would be written as 0%
DOUBTFUL, CERTAIN = 6.0, 26.0  # standard errors under which nothing is a note, and over which everything is


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    sums = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(sums, sums[-1] / 2)])


def credible(found: Placements) -> np.ndarray:
    """Which placements are notes."""
    if not len(found):
        return np.zeros(0, bool)
    scores = found.volumes / np.maximum(found.errors, 1e-30)
    return scores > np.clip(weighted_median(scores, found.volumes**2) / 8, DOUBTFUL, CERTAIN)


def surest(found: Placements) -> Placements:
    """The notes that timing can rest on: a few lost do no harm there, and a false one does."""
    if not len(found):
        return found
    return found[found.scores > np.clip(weighted_median(found.scores, found.volumes**2) / 3, DOUBTFUL, 1.5 * CERTAIN)]
