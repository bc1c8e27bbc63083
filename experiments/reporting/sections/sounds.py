"""Songs that were played with sounds that auto lacks, and what it learns of them."""

from dataclasses import dataclass, replace

import numpy as np

from evaluation.datasets.base import Item
from evaluation.scoring.learnt import with_true_instruments
from evaluation.scoring.metrics import Matches
from evaluation.scoring.onsets import score_onsets
from experiments.reporting.columns import F1, SPEED, TEMPO, lowest, plain, pooled, speed
from experiments.reporting.lab import Lab, Result
from experiments.reporting.races import each_plan, scored
from experiments.reporting.section import Section, share
from experiments.reporting.statistics import METHOD
from experiments.results.tables import Table, Value
from experiments.trials import inputs
from experiments.trials.solving import solve
from experiments.trials.trial import Outcome
from transcriber.errors import NbscribeError
from transcriber.playback import play
from transcriber.solvers.base import Problem, Solver
from transcriber.song.instruments import FIRST_CUSTOM
from transcriber.transcription import Transcription

MAPPED = "F1 once mapped (%)"


@dataclass(frozen=True)
class Recovery:
    mapped: Matches
    withheld: Matches  # the withheld part, against the notes of new sounds
    explained: float
    learnt: int


@dataclass(frozen=True)
class Learning:
    outcomes: tuple[Outcome, ...]
    recoveries: tuple[Recovery, ...]


def sounds(lab: Lab) -> Section:
    """Bedrock's sounds, a pack of synthesisers and a withheld sound."""

    def learning(plan: Result) -> Learning:
        settings = plan.settings
        items = settings.dataset.items(settings.conditions.instruments)
        done = dict(lab.map_jobs(_recover, [(item, settings.solver, settings.conditions) for item in items]))
        if None in done.values():
            raise NbscribeError("a process died")
        return Learning(*zip(*(done[index] for index in range(len(items)))))

    runs = [
        (replace(plan, outcomes=each.outcomes), each) for plan, each in each_plan(lab, "sounds", Learning, learning)
    ]
    rows = [_row(result, each.recoveries, runs[0][0]) for result, each in runs]
    findings = [
        f"With {result.label}, auto has {share(result.scores.notes.f1)} note F1, and "
        f"{share(sum((song.mapped for song in each.recoveries), Matches()).f1)} once its learnt sounds are mapped."
        for result, each in runs
    ]
    caption = (
        "The first 30 s of held-out community songs as MP3. auto was told nothing, and given the vanilla sounds less "
        "any that is withheld. It knows how Bedrock's files differ from those, except in the row that says not. "
        "Note F1 leaves out new sounds and the withheld part. Mapped, each learnt sound stands "
        "for the one true instrument and shift of key that suit it best, all parts count, and notes match within "
        "50 ms. Explained is the share of the audio's energy that the song gives when played with the sounds of its "
        f"bundle alone. {METHOD}"
    )
    return Section("Learning sounds from the recording", findings, [Table("sounds", caption, rows)])


def _row(result: Result, songs: tuple[Recovery, ...], first: Result) -> dict[str, Value]:
    row: dict[str, Value] = {"Played with": result.label, **pooled(result, [F1]), "Lowest F1 (%)": lowest(result, F1)}
    row[MAPPED] = sum((song.mapped for song in songs), Matches()).f1
    row["Lowest mapped (%)"] = min(song.mapped.f1 for song in songs)
    row |= plain(result.scores, [TEMPO]) | {"Sounds learnt": sum(song.learnt for song in songs)}
    row["Explained (%)"] = float(np.mean([song.explained for song in songs]))
    row["Lowest explained (%)"] = min(song.explained for song in songs)
    row |= {SPEED: speed(result), "× the first row's time": (speed(first) or 0) / (speed(result) or 1)}
    if result.settings.conditions.withheld:
        row["Withheld notes found (%)"] = sum((song.withheld for song in songs), Matches()).sensitivity
        row["Lowest found (%)"] = min(song.withheld.sensitivity for song in songs)
    return row


def _recover(job: tuple[Item, Solver, inputs.Conditions]) -> tuple[Outcome, Recovery]:
    item, solver, conditions = job
    song, pack = inputs.reference_song(item, conditions), inputs.solver_pack(conditions)
    signal = inputs.heard_signal(item, song, pack, conditions)
    problem = inputs.signal_to_problem(signal, item, song, pack, conditions)
    solved = solve(solver, problem)
    found, offset = solved.transcription, signal.offset_seconds

    def matches(instruments: set[int], written: Transcription) -> Matches:
        mapped = with_true_instruments(song, written, offset)
        return score_onsets(song.only(instruments), mapped, rate=1, offset_seconds=-offset).matches

    new = replace(found, song=found.song.only({each for each in found.learnt if each >= FIRST_CUSTOM}))
    whole = matches({note.instrument for note in song.notes}, found)
    part = matches(inputs.withheld_instruments(song, conditions), new)
    return scored(item, solved, conditions), Recovery(whole, part, _explained(found, problem), len(found.learnt))


def _explained(found: Transcription, problem: Problem) -> float:
    """At the best gain, and with no equaliser or other effect."""
    audio = problem.audio.mean(axis=1, dtype=float)
    played = play(found, found.sounds or problem.pack, len(audio)).astype(float)
    return float((audio @ played) ** 2 / (audio @ audio * (played @ played))) if played.any() else 0.0
