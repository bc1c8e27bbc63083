"""Another tempo at the same pitch, by FFmpeg's `atempo` (waveform-similarity overlap-add)."""

from dataclasses import dataclass

import numpy as np

from evaluation.channels.base import Signal, require_between, with_tempo_times
from evaluation.channels.ffmpeg_filter import filtered
from transcriber.song import Song


@dataclass(frozen=True)
class Stretch:
    factor: float = 1.25  # on the tempo

    def __post_init__(self) -> None:
        require_between("factor", self.factor, 0.5, 2)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        return signal.retimed(filtered(signal, "atempo", tempo=self.factor), self.factor)

    def as_heard(self, song: Song) -> Song:
        return with_tempo_times(song, self.factor)
