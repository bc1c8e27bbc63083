"""A clock that runs fast or slow, which moves tempo and pitch together."""

from dataclasses import dataclass

import numpy as np

from evaluation.channels.base import Signal, require_between


@dataclass(frozen=True)
class Drift:
    parts_per_million: float = 50.0  # positive is fast

    def __post_init__(self) -> None:
        require_between("parts_per_million", self.parts_per_million, -100_000, 100_000)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        return signal.played_at(1 + self.parts_per_million / 1e6)
