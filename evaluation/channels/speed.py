"""The audio played faster or slower, which moves tempo and pitch together."""

import math
from dataclasses import dataclass, replace

import numpy as np

from evaluation.channels.base import Signal, require_between, with_tempo_times
from transcriber.song import Song


@dataclass(frozen=True)
class Speed:
    factor: float = 1.25

    def __post_init__(self) -> None:
        require_between("factor", self.factor, 0.5, 2)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        return signal.played_at(self.factor)

    def as_heard(self, song: Song) -> Song:
        """Transposed by the nearest whole number of keys. What is left over is the recording's tuning."""
        keys = round(12 * math.log2(self.factor))
        notes = tuple(replace(note, key=note.key + keys) for note in song.notes)
        return with_tempo_times(replace(song, notes=notes), self.factor)
