"""AAC in an M4A file, by FFmpeg's encoder."""

from dataclasses import dataclass

import numpy as np

from evaluation.channels.base import Signal, require_between
from evaluation.channels.codec import round_trip


@dataclass(frozen=True)
class Aac:
    bitrate: int = 128  # kbit/s

    def __post_init__(self) -> None:
        require_between("bitrate", self.bitrate, 16, 512)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        return round_trip(signal, "aac", "mp4", self.bitrate)
