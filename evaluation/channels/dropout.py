"""A hole of silence, as a lost packet leaves it. What follows keeps its time."""

from dataclasses import dataclass, replace

import numpy as np

from evaluation.channels.base import Signal, require_between
from transcriber.errors import NbscribeError


@dataclass(frozen=True)
class Dropout:
    at_seconds: float = 2.0  # from the start of the audio
    length_ms: float = 26.0  # one frame of MP3

    def __post_init__(self) -> None:
        require_between("at_seconds", self.at_seconds, 0, 36_000)
        require_between("length_ms", self.length_ms, 0, 60_000)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        audio, start = signal.audio.copy(), round(self.at_seconds * signal.sample_rate)
        if start >= len(audio):
            raise NbscribeError(f"the audio ends before the dropout at {self.at_seconds:g} s")
        audio[start : start + round(self.length_ms / 1000 * signal.sample_rate)] = 0
        return replace(signal, audio=audio)
