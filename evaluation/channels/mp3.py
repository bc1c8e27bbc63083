"""MP3 at a constant bitrate, by LAME."""

from dataclasses import dataclass

import numpy as np

from evaluation.channels.base import Signal, require_between
from evaluation.channels.codec import round_trip


@dataclass(frozen=True)
class Mp3:
    bitrate: int = 128  # kbit/s

    def __post_init__(self) -> None:
        require_between("bitrate", self.bitrate, 8, 320)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        return round_trip(signal, "libmp3lame", "mp3", self.bitrate)
