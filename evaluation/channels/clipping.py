"""Hard clipping."""

from dataclasses import dataclass, replace

import numpy as np

from evaluation.channels.base import Signal, db_to_factor, require_between


@dataclass(frozen=True)
class Clipping:
    over_db: float = 6.0  # how far the peak is driven over full scale

    def __post_init__(self) -> None:
        require_between("over_db", self.over_db, 0, 60)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        driven = signal.scaled(db_to_factor(self.over_db) / (signal.peak or 1))
        return replace(driven, audio=np.clip(driven.audio, -1, 1))
