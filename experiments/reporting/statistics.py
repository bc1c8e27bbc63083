"""Bootstrap intervals over songs, for figures that pool their sums."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from evaluation.scoring.metrics import Sums
from experiments.results.tables import Interval

RESAMPLES = 2_000
LEVEL = 0.95
METHOD = f"Brackets are {LEVEL:.0%} bootstrap intervals over songs."


def bootstrap(songs: Sequence[Sums], figure: str) -> Interval | float:
    """The pooled value of the property `figure`, with its percentile interval if there are several songs."""
    values = _resampled(songs, figure)
    return _interval(values) if len(songs) > 1 else float(values[0])


def paired_difference(first: Sequence[Sums], second: Sequence[Sums], figure: str) -> Interval:
    """First minus second, where both list the same songs: each resample draws the same songs for both."""
    if len(first) != len(second):
        raise ValueError("a paired comparison needs the same songs on both sides")
    return _interval(_resampled(first, figure) - _resampled(second, figure))


def _resampled(songs: Sequence[Sums], figure: str) -> np.ndarray:
    """The figure of all songs, and then that of each resample."""
    count, kind = len(songs), type(songs[0])
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), RESAMPLES)
    sums = np.vstack([np.ones(count), draws]) @ np.array([astuple(song) for song in songs], float)
    return np.array([getattr(kind(*row), figure) for row in sums.tolist()])


def _interval(values: np.ndarray) -> Interval:
    return Interval(float(values[0]), *np.quantile(values[1:], [(1 - LEVEL) / 2, (1 + LEVEL) / 2]).tolist())
