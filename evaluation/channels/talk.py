"""Someone talks before the song and after it."""

from dataclasses import dataclass, replace

import numpy as np

from evaluation.channels.base import Signal, require_between
from evaluation.channels.interference import FromFiles
from evaluation.channels.voice import speech


@dataclass(frozen=True)
class Talk(FromFiles):
    before_seconds: float = 10.0
    after_seconds: float = 10.0
    level_db: float = 0.0  # the mean power of the talk over that of the music

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("before_seconds", self.before_seconds, 0, 3600)
        require_between("after_seconds", self.after_seconds, 0, 3600)
        require_between("level_db", self.level_db, -60, 60)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        before, after = (round(seconds * signal.sample_rate) for seconds in (self.before_seconds, self.after_seconds))
        talk = speech(self, before + after, signal, self.level_db, rng).repeat(signal.audio.shape[1], axis=1)
        audio = np.concatenate([talk[:before], signal.audio, talk[before:]])
        return replace(signal, audio=audio, offset_seconds=signal.offset_seconds + before / signal.sample_rate)
