"""Bootstrap intervals over songs and seeds, for figures that pool their sums."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import astuple
from operator import attrgetter
from typing import Any

import numpy as np

from evaluation.scoring.metrics import Sums
from experiments.results.tables import Interval

RESAMPLES = 2_000
LEVEL = 0.95
METHOD = f"Brackets are {LEVEL:.0%} bootstrap intervals over songs."

Figure = str | Callable[[Any], float]  # a property of the sums, or a function of them
Units = Sequence[tuple[Hashable, Hashable]]  # the song and the seed that each of the sums comes from


def bootstrap(songs: Sequence[Sums], figure: Figure, units: Units | None = None) -> Interval | float:
    """The pooled value of `figure`, with its percentile interval if there are several songs or seeds."""
    values = _resampled(songs, figure, units)
    return _interval(values) if len(songs) > 1 else float(values[0])


def paired_difference(
    first: Sequence[Sums], second: Sequence[Sums], figure: Figure, units: Units | None = None
) -> Interval:
    """First minus second, where both list the same songs: each resample draws the same songs for both."""
    if len(first) != len(second):
        raise ValueError("a paired comparison needs the same songs on both sides")
    return _interval(_resampled(first, figure, units) - _resampled(second, figure, units))


def _resampled(songs: Sequence[Sums], figure: Figure, units: Units | None) -> np.ndarray:
    """The figure of all songs, and then that of each resample."""
    kind, read = type(songs[0]), attrgetter(figure) if isinstance(figure, str) else figure
    draws = _draws(units or [(index, 0) for index in range(len(songs))])
    sums = np.vstack([np.ones(len(songs)), draws]) @ np.array([astuple(song) for song in songs], float)
    return np.array([read(kind(*row)) for row in sums.tolist()])


def _draws(units: Units) -> np.ndarray:
    """How often each unit counts in each resample; shape (resamples, units).

    A song that is run under several seeds is still one song. Then songs and seeds are drawn independently, and a unit
    counts by the product. If each seed has songs of its own, drawing the songs draws the seeds' effects with them.
    """
    rng = np.random.default_rng(0)

    def drawn(labels: Sequence[Hashable]) -> np.ndarray:
        places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
        counts = rng.multinomial(len(places), np.full(len(places), 1 / len(places)), RESAMPLES)
        return counts[:, [places[label] for label in labels]]

    songs, seeds = zip(*units)
    draws = drawn(songs) * (drawn(seeds) if len(set(songs)) < len(units) else 1)
    return draws[draws.any(axis=1)]


def _interval(values: np.ndarray) -> Interval:
    return Interval(float(values[0]), *np.quantile(values[1:], [(1 - LEVEL) / 2, (1 + LEVEL) / 2]).tolist())
