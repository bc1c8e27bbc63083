"""Another sample rate."""

from dataclasses import dataclass

import numpy as np

from evaluation.channels.base import Signal, require_between


@dataclass(frozen=True)
class Resample:
    sample_rate: int = 48_000

    def __post_init__(self) -> None:
        require_between("sample_rate", self.sample_rate, 4_000, 384_000)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        return signal.resampled(self.sample_rate)
