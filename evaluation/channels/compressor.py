"""FFmpeg's compressor, `acompressor`."""

from dataclasses import dataclass

import numpy as np

from evaluation.channels.base import Signal, db_to_factor, require_between
from evaluation.channels.ffmpeg_filter import levelled


@dataclass(frozen=True)
class Compressor:
    ratio: float = 6.0
    threshold_db: float = -24.0  # against the audio's peak, so that the headroom plays no part
    attack_ms: float = 20.0
    release_ms: float = 250.0

    def __post_init__(self) -> None:
        require_between("ratio", self.ratio, 1, 20)
        require_between("threshold_db", self.threshold_db, -60, 0)
        require_between("attack_ms", self.attack_ms, 0.01, 2_000)
        require_between("release_ms", self.release_ms, 0.01, 9_000)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        return levelled(
            signal.scaled(1 / (signal.peak or 1)),
            "acompressor",
            ratio=self.ratio,
            threshold=db_to_factor(self.threshold_db),
            attack=self.attack_ms,
            release=self.release_ms,
        )
