"""One case's candidates, each labelled by whether the reference song has it."""

import pickle
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from evaluation.scoring.onsets import score_onsets
from evaluation.store import digest
from experiments.trials.inputs import make_problem, reference_song, scored_song, solver_pack
from experiments.yardstick.cases import Case
from transcriber.blind.confidence.features import Candidates
from transcriber.blind.notation.notes import candidates_of, first_timeline
from transcriber.files import write_bytes
from transcriber.fitting.significance import credible
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.protocol import Hints
from transcriber.solvers.auto import Auto, Fitted
from transcriber.song import Note, Song
from transcriber.transcription import Transcription

REACH = 0.045  # seconds: the game's clock and its buffers move a note this far from where it is expected


@dataclass(frozen=True, eq=False)
class Example:
    name: str
    candidates: Candidates
    played: np.ndarray  # whether each candidate is a note of the song
    scored: np.ndarray  # whether the reference can tell
    true_notes: int


def fit_case(case: Case, folder: Path) -> tuple[Song, Hints, Fitted]:
    """The reference, where it lies in the audio, and the solver's fit. They are kept in `folder`, so runs resume."""
    path = folder / f"{digest(case.name)}.pickle"
    if not path.exists():
        song = reference_song(case.item, case.conditions)
        problem = make_problem(case.item, song, solver_pack(case.conditions), replace(case.conditions, blind=False))
        fitted = Auto().fit(replace(problem, hints=Hints()))
        write_bytes(path, pickle.dumps((scored_song(song, case.conditions), problem.hints, fitted)))
    reference, hints, fitted = pickle.loads(path.read_bytes())
    return reference, hints, fitted


def example_of(case: Case, folder: Path) -> Example | None:
    reference, hints, fitted = fit_case(case, folder)
    if not fitted.outcome or not len(fitted.outcome.placements):
        return None
    candidates = candidates_of(fitted.outcome, None, first_timeline(fitted.outcome))[0]
    notes, dictionary = candidates.notes, fitted.outcome.dictionary
    sounds = [dictionary.sounds[sound] for sound in notes.sounds]
    # The reference's clock is found from the likely notes, laid on a grid of milliseconds.
    milliseconds = np.maximum(notes.onsets, 0) * 1000 // SAMPLE_RATE
    likely = [
        Note(int(milliseconds[i]), i, sounds[i].instrument, sounds[i].key) for i in np.flatnonzero(credible(notes))
    ]
    heard = Transcription(Song(tuple(likely), 1000.0))
    if case.item.recording or reference.tempo_changes or not hints.ticks_per_second:
        clock = score_onsets(reference, heard)
    else:
        rate = hints.ticks_per_second / reference.ticks_per_second
        clock = score_onsets(
            reference, heard, rate=rate, offset_seconds=-rate * (hints.offset_samples or 0) / SAMPLE_RATE
        )
    seconds, due = clock.rate * notes.onsets / SAMPLE_RATE + clock.offset_seconds, reference.tick_seconds()
    last = clock.rate * len(fitted.outcome.signal_energy) / 10 + clock.offset_seconds

    shift = dictionary.tuning.offset_cents * any(note.cents for note in reference.notes)
    waiting: dict[tuple[int, int], set[float]] = {}
    for note in reference.notes:
        wanted = case.scored is None or note.instrument in case.scored
        if wanted and reference.volume_of(note) and clock.offset_seconds - REACH < due[note.tick] < last:
            key = note.key + round((note.cents - shift) / 100)
            waiting.setdefault((note.instrument, key), set()).add(float(due[note.tick]))
    true_notes, played = sum(len(times) for times in waiting.values()), np.zeros(len(notes), bool)
    reach = 0.4 / reference.ticks_per_second if candidates.timeline.exact and not case.item.recording else REACH
    for index in np.argsort(-notes.volumes):
        times = waiting.get((sounds[index].instrument, sounds[index].key), set())
        if times and abs((nearest := min(times, key=lambda time: abs(time - seconds[index]))) - seconds[index]) < reach:
            played[index] = True
            times.remove(nearest)
    scored = np.array([case.scored is None or sound.instrument in case.scored for sound in sounds])
    if case.item.recording:
        scored &= (seconds > -REACH) & (seconds < due[-1] + REACH)
    return Example(case.name, candidates, played, scored, true_notes)
