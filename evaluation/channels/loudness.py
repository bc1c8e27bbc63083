"""Loudness normalisation to EBU R 128 by FFmpeg's `loudnorm`, in one pass: a slowly varying gain and a limiter."""

from dataclasses import dataclass

import numpy as np

from evaluation.channels.base import Signal, require_between
from evaluation.channels.ffmpeg_filter import levelled


@dataclass(frozen=True)
class Loudness:
    lufs: float = -14.0
    range_lu: float = 7.0
    true_peak_db: float = -1.0

    def __post_init__(self) -> None:
        require_between("lufs", self.lufs, -70, -5)
        require_between("range_lu", self.range_lu, 1, 20)
        require_between("true_peak_db", self.true_peak_db, -9, 0)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        if not signal.peak:  # the filter would give it an infinite gain
            return signal
        return levelled(signal, "loudnorm", I=self.lufs, LRA=self.range_lu, TP=self.true_peak_db, dual_mono=1)
