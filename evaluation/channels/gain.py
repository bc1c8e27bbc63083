"""A change of volume."""

from dataclasses import dataclass

import numpy as np

from evaluation.channels.base import Signal, db_to_factor, require_between


@dataclass(frozen=True)
class Gain:
    gain_db: float = -4.3

    def __post_init__(self) -> None:
        require_between("gain_db", self.gain_db, -120, 120)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        return signal.scaled(db_to_factor(self.gain_db))
