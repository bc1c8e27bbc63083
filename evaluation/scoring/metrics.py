"""The thesis's metrics, exactly as it defines them.

A cell is (tick, instrument, key) for the game's 25 keys, and its volume is the sum of velocity times layer volume of
its notes. Cells run to the last tick of either song. Only cells that hold a note are stored.
"""

from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from transcriber.instruments import FIRST_CUSTOM, GAME_KEYS
from transcriber.song import Song

_CELLS_PER_TICK = (FIRST_CUSTOM, len(GAME_KEYS))


def ratio(part: float, whole: float) -> float:
    """`part / whole`; 1 where there was nothing to get wrong."""
    return part / whole if whole else 1.0


@dataclass(frozen=True)
class Sums:
    """Figures that pool over songs with `+`, so that a corpus figure is a ratio of sums and not a mean of songs."""

    def __add__(self, other: Self) -> Self:
        return replace(self, **{f.name: getattr(self, f.name) + getattr(other, f.name) for f in fields(self)})


@dataclass(frozen=True)
class Matches(Sums):
    """How many notes two songs share."""

    true_positives: int = 0
    false_positives: int = 0
    false_negatives: int = 0

    @property
    def reference_notes(self) -> int:
        return self.true_positives + self.false_negatives

    @property
    def precision(self) -> float:
        """0 for an estimate that is empty and should not be."""
        found = self.true_positives + self.false_positives
        return self.true_positives / found if found else float(not self.false_negatives)

    @property
    def sensitivity(self) -> float:
        return ratio(self.true_positives, self.reference_notes)

    @property
    def f1(self) -> float:
        return ratio(2 * self.true_positives, 2 * self.true_positives + self.false_positives + self.false_negatives)


@dataclass(frozen=True)
class Score(Matches):
    true_negatives: int = 0
    silence_error: float = 0.0  # the sum of squared reference volumes: the volume error of an empty estimate
    volume_error: float = 0.0

    @property
    def accuracy(self) -> float:
        """1 - volume error / silence error. Negative for an estimate that is worse than silence."""
        return 1 - self.volume_error / self.silence_error if self.silence_error else float(not self.volume_error)


@dataclass(frozen=True, eq=False)
class Cells:
    """Every cell in which either song has a note, sorted by tick. All arrays have shape (cells,)."""

    tick: np.ndarray
    instrument: np.ndarray
    key: np.ndarray
    reference: np.ndarray  # volumes
    estimate: np.ndarray

    @property
    def best_gain(self) -> float:
        """The factor on the estimate's volumes that gives the least volume error; 1 if no note is shared."""
        overlap = float(self.reference @ self.estimate)
        return overlap / float(self.estimate @ self.estimate) if overlap else 1.0

    def score(self, instrument_count: int, ticks: int, gain: float = 1.0) -> Score:
        played, found = self.reference > 0, self.estimate > 0
        return Score(
            true_positives=int(np.sum(played & found)),
            false_positives=int(np.sum(found & ~played)),
            false_negatives=int(np.sum(played & ~found)),
            true_negatives=ticks * instrument_count * len(GAME_KEYS) - len(self.tick),
            silence_error=float(np.sum(self.reference**2)),
            volume_error=float(np.sum((self.reference - gain * self.estimate) ** 2)),
        )

    def of_instrument(self, instrument: int) -> "Cells":
        chosen = self.instrument == instrument
        return Cells(*(getattr(self, field.name)[chosen] for field in fields(self)))


def scored_instruments(reference: Song, estimate: Song, instruments: Collection[int] | None) -> list[int]:
    """Those of the game's instruments that were asked for, or else that either song plays."""
    if instruments is None:
        instruments = {note.instrument for song in (reference, estimate) for note in song.notes}
    return sorted({instrument for instrument in instruments if instrument < FIRST_CUSTOM})


def paired_cells(reference: Song, estimate: Song, instruments: Collection[int] | None = None) -> Cells:
    chosen = set(scored_instruments(reference, estimate, instruments))
    shape = (_tick_count(reference, estimate), *_CELLS_PER_TICK)
    indices, volumes = [], []
    for song in (reference, estimate):
        notes = [n for n in song.notes if n.instrument in chosen and n.key in GAME_KEYS and song.volume_of(n) > 0]
        places = np.array([(n.tick, n.instrument, n.key - GAME_KEYS.start) for n in notes], np.int64).reshape(-1, 3)
        indices.append(np.ravel_multi_index(tuple(places.T), shape))
        volumes.append(np.array([song.volume_of(note) for note in notes], float))
    occupied = np.union1d(*indices)
    sums = [np.bincount(np.searchsorted(occupied, i), v, len(occupied)) for i, v in zip(indices, volumes)]
    tick, instrument, key = np.unravel_index(occupied, shape)
    return Cells(tick, instrument, key + GAME_KEYS.start, *sums)


def score(reference: Song, estimate: Song, instruments: Collection[int] | None = None, *, gain: float = 1.0) -> Score:
    """Compare tick for tick, with the estimate's volumes times `gain`. By default every played instrument counts."""
    chosen = scored_instruments(reference, estimate, instruments)
    return paired_cells(reference, estimate, chosen).score(len(chosen), _tick_count(reference, estimate), gain)


def _tick_count(reference: Song, estimate: Song) -> int:
    return max(reference.last_tick, estimate.last_tick) + 1
