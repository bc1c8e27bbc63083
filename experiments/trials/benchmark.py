"""Time a solver on all cores, in a process of its own whose memory is watched."""

import os
import tempfile
from collections.abc import Iterable
from concurrent.futures import wait
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import psutil

from experiments.executors.local import start_process
from experiments.trials.solving import Solved, timed_solve, warm_up
from transcriber.solvers.base import Problem, Solver

WATCH_SECONDS = 0.01


@dataclass(frozen=True)
class Timing:
    solved: tuple[Solved, ...]
    peak_bytes: int

    @property
    def seconds(self) -> float:
        return sum(each.solver_seconds for each in self.solved)

    @property
    def audio_seconds(self) -> float:
        return sum(each.audio_seconds for each in self.solved)

    @property
    def notes(self) -> int:
        return sum(len(each.transcription.song.notes) for each in self.solved)


def time_solver(solver: Solver, problems: Iterable[Problem]) -> Timing:
    """The audio goes through a file, as a pipe would hold a second copy of it in the watched process."""
    pool = start_process()
    solved, peak = [], 0
    try:
        process = psutil.Process(pool.submit(os.getpid).result())
        with tempfile.TemporaryDirectory() as folder:
            for problem in problems:
                np.save(path := Path(folder, "audio.npy"), problem.audio)
                future = pool.submit(_solve, solver, replace(problem, audio=np.empty((0, 1), np.float32)), path)
                while not wait([future], WATCH_SECONDS).done:
                    peak = max(peak, process.memory_info().rss)
                solved.append(future.result())
    finally:
        pool.shutdown(kill_workers=True)
    return Timing(tuple(solved), peak)


def _solve(solver: Solver, problem: Problem, audio: Path) -> Solved:
    warm_up(solver, problem.pack, blind=problem.hints.ticks_per_second is None)
    return timed_solve(solver, replace(problem, audio=np.load(audio)))
