"""A clock that runs fast or slow, which moves tempo and pitch together."""

from dataclasses import dataclass, replace

import numpy as np
import soxr

from evaluation.channels.base import Signal, require_between


@dataclass(frozen=True)
class Drift:
    parts_per_million: float = 50.0  # positive is fast

    def __post_init__(self) -> None:
        require_between("parts_per_million", self.parts_per_million, -100_000, 100_000)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        speed = 1 + self.parts_per_million / 1e6
        audio = soxr.resample(signal.audio, signal.sample_rate * speed, signal.sample_rate)
        return replace(signal, audio=audio, offset_seconds=signal.offset_seconds / speed, speed=signal.speed * speed)
