"""Leading silence."""

from dataclasses import dataclass, replace

import numpy as np

from evaluation.channels.base import Signal, require_between


@dataclass(frozen=True)
class Silence:
    seconds: float = 1.234

    def __post_init__(self) -> None:
        require_between("seconds", self.seconds, 0, 3600)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        samples = round(self.seconds * signal.sample_rate)
        offset_seconds = signal.offset_seconds + samples / signal.sample_rate
        return replace(signal, audio=np.pad(signal.audio, ((samples, 0), (0, 0))), offset_seconds=offset_seconds)
