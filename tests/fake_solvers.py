"""Solvers that misbehave on purpose, for the harness's tests. Workers import them by this module's name."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

from transcriber.song import Note, Song
from transcriber.transcription import Transcription

WARM_UP_SAMPLES = 3.5 * 44_100  # the harness's warm-up song is shorter, and the tests' songs are longer


@dataclass(frozen=True)
class Fake:
    """Writes one note whose key depends on the audio. Each call adds a line to the file named by FAKE_CALLS."""

    raise_at: float = 0.0  # the tempo of the song to fail on
    die_at: float = 0.0

    def solve(self, problem):
        tempo, offset = problem.hints.ticks_per_second, problem.hints.offset_samples
        if len(problem.audio) > WARM_UP_SAMPLES:
            if tempo == self.raise_at:
                raise ZeroDivisionError("on purpose")
            if tempo == self.die_at:
                os._exit(9)
            if calls := os.environ.get("FAKE_CALLS"):
                with Path(calls).open("a") as file:
                    print(problem.hints, file=file)
            if tempo == float(os.environ.get("FAKE_HANG_AT", 0)):
                time.sleep(120)
        song = Song((Note(0, 0, 0, 33 + len(problem.audio) % 25),), tempo or 10)
        return Transcription(song, (offset or 0) / 44_100)


@dataclass(frozen=True)
class Hungry:
    BYTES = 500_000_000

    def solve(self, problem):
        held = b"x" * self.BYTES
        time.sleep(0.2)
        return Transcription(Song((), 10), method=held[:1].decode())


@dataclass(frozen=True)
class Signing:
    def solve(self, problem):
        return Transcription(Song((Note(0, 0, 0, 45),), 10), warnings=(f"process {os.getpid()}",))
