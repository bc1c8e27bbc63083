"""Someone talks over the music."""

from dataclasses import dataclass, replace

import numpy as np

from evaluation.channels.base import Signal, require_between
from evaluation.channels.interference import FromFiles
from evaluation.channels.voice import speech


@dataclass(frozen=True)
class Speech(FromFiles):
    level_db: float = 0.0  # the mean power of the speech over that of the music

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("level_db", self.level_db, -60, 60)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        return replace(signal, audio=signal.audio + speech(self, len(signal.audio), signal, self.level_db, rng))
