"""Opus, which always works at 48 kHz."""

from dataclasses import dataclass

import numpy as np

from evaluation.channels.base import Signal, require_between
from evaluation.channels.codec import round_trip


@dataclass(frozen=True)
class Opus:
    bitrate: int = 96  # kbit/s

    def __post_init__(self) -> None:
        require_between("bitrate", self.bitrate, 6, 510)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        return round_trip(signal.resampled(48_000), "libopus", "ogg", self.bitrate)
