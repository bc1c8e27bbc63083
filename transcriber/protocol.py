"""What every solver is given, and what it must offer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from transcriber.sounds.pack import Pack
from transcriber.transcription import Transcription

Progress = Callable[[float], None]  # receives the share of the work done, 0 to 1
KeyRange = Literal["auto", "game", "all"]


def no_progress(done: float) -> None:
    """The callback of a caller who does not watch."""


@dataclass(frozen=True)
class Hints:
    """What the solver is told. None means that it must find out, or assume."""

    ticks_per_second: float | None = None
    offset_samples: float | None = None  # where tick 0 starts in the audio
    gain: float | None = None  # the factor between the pack and a note at full volume


@dataclass(frozen=True, eq=False)
class Problem:
    audio: np.ndarray  # float32, shape (samples, 1 or 2 channels), 44.1 kHz
    pack: Pack  # holds just the instruments to look for
    hints: Hints = Hints()
    progress: Progress = no_progress


class Solver(Protocol):
    """A frozen dataclass whose fields are its settings."""

    def solve(self, problem: Problem) -> Transcription: ...
