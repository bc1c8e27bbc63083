"""librosa's beat tracker as a solver, so that its tempo is cached and tabulated like any other result."""

from dataclasses import dataclass

from evaluation.baselines.beat_tracker import beat_tracker_tempo
from transcriber import limits
from transcriber.solvers.base import Problem
from transcriber.song import Song
from transcriber.transcription import Transcription


@dataclass(frozen=True)
class BeatTracker:
    """It ignores the hints, and its song has a tempo but no notes."""

    def solve(self, problem: Problem) -> Transcription:
        tempo = max(beat_tracker_tempo(problem.audio), limits.MIN_TICKS_PER_SECOND)
        return Transcription(Song((), tempo), method="beat_tracker")
