"""Transcribe with nothing given but the audio and the pack. docs/auto.md has the method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from transcriber.blind import tuning
from transcriber.blind.channel import ears, packs
from transcriber.blind.clock import surest
from transcriber.blind.confidence import expected_f1, song_inputs
from transcriber.blind.effects import EFFECTS
from transcriber.blind.loop import completed, first_sketch, sketched
from transcriber.blind.model import RecordingModel
from transcriber.blind.refusal import (
    beats_no_note_blocks,
    has_attacks,
    has_sure_notes,
    is_hopeless,
    refusal,
    repeats_itself,
)
from transcriber.blind.trust import judge, with_learnt, with_passages
from transcriber.errors import NbscribeError
from transcriber.fitting.blocks import Outcome
from transcriber.fitting.threads import one_blas_thread
from transcriber.notation.notes import KEPT
from transcriber.notation.panning import find_sides
from transcriber.notation.writing import write_down
from transcriber.protocol import KeyRange, Problem
from transcriber.song.instruments import ALL_KEYS, GAME_KEYS
from transcriber.sounds.pack import Pack
from transcriber.transcription import Decision, Missing, Transcription

STAGES = tuple(dict.fromkeys([*(effect.stage for effect in EFFECTS), "panning"]))
COMPLETE = 0.03  # of the repeats, that talk and noise seem to leave
SKETCHING, FITTING = 0.2, 0.75  # shares of the progress bar


@dataclass(frozen=True, eq=False)
class Fitted:
    model: RecordingModel
    decisions: tuple[Decision, ...] = ()
    outcome: Outcome | None = None  # none if the audio is refused
    missing: tuple[Missing, ...] = ()
    missing_share: float = 0.0


@dataclass(frozen=True)
class Auto:
    keys: KeyRange = "auto"
    without: tuple[str, ...] = ()  # stages to leave out, to measure what they earn

    def __post_init__(self) -> None:
        if self.keys not in get_args(KeyRange):
            raise NbscribeError(f"unknown keys {self.keys!r}; choose from {', '.join(get_args(KeyRange))}")
        if unknown := set(self.without) - set(STAGES):
            raise NbscribeError(f"unknown stage {min(unknown)!r}; choose from {', '.join(STAGES)}")

    def solve(self, problem: Problem) -> Transcription:
        return self.explain(problem)[0]

    def explain(self, problem: Problem, other_packs: Sequence[Pack] = ()) -> tuple[Transcription, RecordingModel]:
        """The song, and the model of the recording that plays it. One of `other_packs` may replace the problem's."""
        fitted = self.fit(problem, other_packs)
        return self._write(problem, fitted), fitted.model

    @one_blas_thread()
    def fit(self, problem: Problem, other_packs: Sequence[Pack] = ()) -> Fitted:
        """Measure the clock and the tuning, let the loop find the rest, and check what is left."""
        audio, progress = problem.audio, problem.progress
        audio = audio if "colouring" in self.without else ears.aligned(audio)
        model = RecordingModel.plain(audio, problem.pack, GAME_KEYS if self.keys == "game" else ALL_KEYS)
        if not has_attacks(audio):
            return Fitted(model)
        model = replace(model, tunable="tuning" not in self.without)
        best = first_sketch(audio, tuning.measured(audio, model) if model.tunable else model)
        model = replace(model)  # without its dictionary and banks, which are large where the pack is
        choice, effects = packs.among([model.pack, *other_packs]), [e for e in EFFECTS if e.stage not in self.without]
        first = [each for each in effects if each in (tuning.EARLY_FINE, tuning.ROUGH)]
        if is_hopeless(best) or not (repeats_itself(best) or has_sure_notes(best := sketched(best, [choice, *first]))):
            return Fitted(model)
        best = sketched(best, [*first, choice, *effects[len(first) :]])
        if not beats_no_note_blocks(best):
            return Fitted(best.model, best.decisions)
        progress(SKETCHING)
        best = completed(best, effects, lambda share: progress(SKETCHING + FITTING * share))
        check = best.check
        return Fitted(best.model, best.decisions, check.outcome, check.missing, check.missing_share)

    def _write(self, problem: Problem, fitted: Fitted) -> Transcription:
        model, judged = fitted.model, fitted.outcome
        if not judged or not np.any((judged.chances > KEPT) & (judged.placements.onsets >= 0)):
            return replace(refusal(model), decisions=fitted.decisions)
        outcome = judged.without_choruses()
        sides = (
            None
            if "panning" in self.without or model.learnt or model.room is not None
            else find_sides(problem.audio, outcome)
        )
        peak = float(max(problem.audio.max(), -problem.audio.min()))
        found = write_down(outcome, sides, problem.hints, peak, compressed=model.level_varies)
        estimate = expected_f1(song_inputs(judged, fitted.missing_share, model.learnt))
        found = replace(found, decisions=fitted.decisions, missing=fitted.missing, estimated_f1=estimate)
        found = with_passages(with_learnt(found, model, problem.pack), problem.audio, outcome)
        problem.progress(1.0)
        is_complete = bool(surest(model.clock)) and not model.learnt and fitted.missing_share < COMPLETE
        return judge(found, outcome.signal_energy, outcome.residual_energy, is_complete=is_complete)
