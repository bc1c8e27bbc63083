"""The benchmark: every solver on the same audio in one run, as ratios. Nothing here is cached."""

import subprocess
import sys
import time
from dataclasses import replace

import numpy as np

from evaluation.datasets.base import Item
from evaluation.scoring.comparison import Scores
from experiments.reporting.lab import Lab, Result
from experiments.reporting.section import Section, Target, target
from experiments.results.tables import Row, Table
from experiments.trials.benchmark import Timing, time_solver
from experiments.trials.inputs import make_problem, reference_song, scored_song, solver_pack
from experiments.trials.trial import measure
from transcriber.errors import NbscribeError
from transcriber.fitting.threads import thread_count
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.solvers.auto import FEATURE_STAGES, Auto
from transcriber.solvers.base import Problem

LENGTHS_MINUTES = (6.0, 60.0)
QUICK_LENGTHS_MINUTES = (0.1, 1.0)
LOOP_TEMPO = 10.0  # a tick is a whole number of samples, so copies of the audio stay on the grid
PLAIN = "auto without its feature stages"
# The audio, the solver, and how many times Basic Pitch's speed it should reach.
GOALS = (
    ("Wynncraft, classic5", "joint", 5),
    ("community", "joint", 2),
    ("community", "auto", 1),
    ("real files", "auto", 0.25),
)


def benchmark(lab: Lab) -> Section:
    """Speed against Basic Pitch, memory, and an hour against six minutes. Run it on an idle machine."""
    plans = [replace(plan, label=plan.label.removesuffix(" (blind)")) for plan in lab.plans("benchmark")]
    lab.results += plans
    timed = [plan for plan in plans if plan.label != "loop"]
    place = next(index for index, plan in enumerate(timed) if (plan.label, plan.solver) == ("community", "auto"))
    plain = replace(timed[place].settings, solver=Auto(keys="game", without=FEATURE_STAGES))
    timed.insert(place + 1, replace(timed[place], solver=PLAIN, settings=plain))

    timings, scores = {}, {}
    for plan in timed:
        with lab.progress(f"benchmark: {plan.label}: {plan.solver}"):
            try:
                timings[plan.label, plan.solver], scores[plan.label, plan.solver] = _time_songs(plan)
            except NbscribeError as error:
                lab.results.append(replace(plan, reason=str(error)))
    ratios = {
        (label, solver): timings[label, "basic_pitch"].seconds / timing.seconds
        for (label, solver), timing in timings.items()
        if (label, "basic_pitch") in timings
    }
    rows: list[Row] = [
        {"Audio": plan.label, "Solver": plan.solver, "Told": plan.settings.told, **_columns(timings[key])}
        | {"× Basic Pitch": ratios.get(key), "Note F1 (%)": scores[key].notes.f1}
        for plan in timed
        if (key := (plan.label, plan.solver)) in timings
    ]
    targets = [
        target(what, ratios[label, solver], goal, unit="×")
        if (label, solver) in ratios
        else Target(what, "", "", "not measured")
        for label, solver, goal in GOALS
        if (what := f"{solver} on {label}: speed against Basic Pitch")
    ]
    if ("community", "auto") in timings and ("community", PLAIN) in timings:
        extra = timings["community", "auto"].seconds / timings["community", PLAIN].seconds - 1
        targets.append(
            target("auto on plain songs: time added by the feature stages", extra, 0.2, digits=1, at_most=True)
        )
    if real := timings.get(("real files", "auto")):
        targets.append(target("auto on real files: peak memory", real.peak_bytes / 1e9, 2, unit=" GB", at_most=True))

    lengths: list[Row] = []
    for plan in (plan for plan in plans if plan.label == "loop"):
        with lab.progress(f"benchmark: long audio: {plan.solver}"):
            minutes = QUICK_LENGTHS_MINUTES if lab.quick else LENGTHS_MINUTES
            short, long = (time_solver(plan.settings.solver, [_looped(plan, each)]) for each in minutes)
        lengths += [
            {"Solver": plan.solver, "Told": plan.settings.told, **_columns(timing), "Notes found": timing.notes}
            for timing in (short, long)
        ]
        what = f"{plan.solver}: {minutes[1]:g} minutes"
        targets.append(
            target(f"{what} against {minutes[0]:g}, time", long.seconds / short.seconds, 12, unit="×", at_most=True)
        )
        targets.append(target(f"{what}, peak memory", long.peak_bytes / 1e9, 2, unit=" GB", at_most=True))
    targets.append(target("nbscribe --help", _help_seconds(), 0.5, unit=" s", at_most=True))

    findings = [
        f"On {label}, {solver} runs at {ratio:.2f} times Basic Pitch's speed."
        for (label, solver), ratio in ratios.items()
        if solver != "basic_pitch"
    ]
    method = (
        f"Each solver runs warm, alone, in a new process with {thread_count()} threads. Times are wall-clock and leave "
        "out decoding; each song is solved once. Memory is the whole process's, with its audio."
    )
    tables = [
        Table("benchmark", f"The same audio for every solver, in one run. {method}", rows),
        Table("benchmark_length", "One song, repeated to two lengths; the method is the same.", lengths),
    ]
    return Section("Speed and memory", findings, tables, targets)


def _columns(timing: Timing) -> Row:
    times = {"Minutes of audio": timing.audio_seconds / 60, "Seconds": timing.seconds}
    return times | {"× real time": timing.audio_seconds / timing.seconds, "Peak memory (GB)": timing.peak_bytes / 1e9}


def _time_songs(plan: Result) -> tuple[Timing, Scores]:
    conditions = plan.settings.conditions
    pack, items = solver_pack(conditions), plan.settings.dataset.items(conditions.instruments)
    songs = [reference_song(item, conditions) for item in items]
    timing = time_solver(plan.settings.solver, (make_problem(*pair, pack, conditions) for pair in zip(items, songs)))
    measured = (
        measure(
            scored_song(song, conditions),
            solved,
            conditions.instruments,
            blind=conditions.blind,
            is_recording=bool(item.recording),
        )
        for item, song, solved in zip(items, songs, timing.solved)
    )
    return timing, sum((each.scores for each in measured), Scores())


def _looped(plan: Result, minutes: float) -> Problem:
    conditions = plan.settings.conditions
    song = reference_song(plan.settings.dataset.items(conditions.instruments)[0], conditions)
    song = replace(song, ticks_per_second=LOOP_TEMPO)
    problem = make_problem(Item("loop", song), song, solver_pack(conditions), conditions)
    padded = np.pad(problem.audio, ((0, -len(problem.audio) % round(SAMPLE_RATE / LOOP_TEMPO)), (0, 0)))
    return replace(problem, audio=np.resize(padded, (round(minutes * 60 * SAMPLE_RATE), padded.shape[1])))


def _help_seconds() -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        command = [sys.executable, "-c", "from transcriber.cli import main; main()", "--help"]
        subprocess.run(command, capture_output=True, check=True)
        times.append(time.perf_counter() - start)
    return min(times)
