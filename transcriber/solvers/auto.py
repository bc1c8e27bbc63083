"""Transcribe with nothing given but the audio and the pack. docs/auto.md has the method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import get_args

from transcriber.blind.effects import EFFECTS, pack
from transcriber.blind.excerpts import Excerpts
from transcriber.blind.full_fit import fit_whole
from transcriber.blind.model import RecordingModel
from transcriber.blind.music import may_hold_music
from transcriber.blind.notation.panning import find_leanings
from transcriber.blind.notation.writing import require_length, write_down
from transcriber.blind.selection import select
from transcriber.blind.trust import has_attacks, judge, refusal, with_passages
from transcriber.errors import NbscribeError
from transcriber.fitting.blocks import Outcome
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.instruments import ALL_KEYS, GAME_KEYS
from transcriber.protocol import KeyRange, Problem
from transcriber.sounds.pack import Pack
from transcriber.transcription import Decision, Transcription

FEATURE_STAGES = ("widening", "panning")
STAGES = tuple(dict.fromkeys([*(effect.stage for effect in EFFECTS), "repair", *FEATURE_STAGES]))

WORTH_FITTING = 0.015  # of the excerpts in notes beyond doubt; a song under loud talk has little more
PROBING, FITTING = 0.15, 0.8  # shares of the progress bar
ADAPTED = (
    "The pack only resembles this recording, so its sounds were adapted to it. "
    "Instruments, volumes and the keys of drums are less sure than usual."
)


@dataclass(frozen=True, eq=False)
class Fitted:
    model: RecordingModel
    decisions: tuple[Decision, ...] = ()
    outcome: Outcome | None = None  # none if the audio is refused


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

    def fit(self, problem: Problem, other_packs: Sequence[Pack] = ()) -> Fitted:
        """Select a model on excerpts, and fit the whole recording under it."""
        audio, progress = problem.audio, problem.progress
        model = RecordingModel.plain(audio, problem.pack, ALL_KEYS if self.keys == "all" else GAME_KEYS)
        if not has_attacks(audio) or not may_hold_music(excerpts := Excerpts.of(audio, model), model):
            return Fitted(model)
        without = {*self.without, *(["widening"] if self.keys == "game" else [])}
        effects = [pack.among([model.pack, *other_packs]), *(each for each in EFFECTS if each.stage not in without)]
        sketch, decisions = select(excerpts, model, effects, lambda done: progress(PROBING * done))
        probe = sketch.thorough
        if probe.certain_share < WORTH_FITTING:
            return Fitted(probe.model, decisions)
        if probe.lattice and probe.lattice.period > SAMPLE_RATE / 30:  # a finer one may be an old exporter's buffers
            require_length(len(audio) / probe.lattice.period, SAMPLE_RATE / probe.lattice.period)
        keys = GAME_KEYS if self.keys == "game" else ALL_KEYS
        outcome = fit_whole(probe, keys, self.without, lambda done: progress(PROBING + FITTING * done))
        return Fitted(probe.model, decisions, outcome)

    def _write(self, problem: Problem, fitted: Fitted) -> Transcription:
        model, outcome = fitted.model, fitted.outcome
        if not outcome:
            return replace(refusal(model.pack), decisions=fitted.decisions)
        adapted = "samples" in model.parameters
        centred = "panning" in self.without or adapted or model.room is not None
        leanings = None if centred else find_leanings(problem.audio, outcome)
        found = write_down(outcome, leanings, problem.hints, compressed="level" in model.parameters)
        found = replace(found, remarks=(ADAPTED,) * adapted + found.remarks, decisions=fitted.decisions)
        problem.progress(1.0)
        if not found.song.notes:
            return replace(refusal(model.pack), decisions=fitted.decisions)
        return judge(with_passages(found, problem.audio, outcome), outcome.signal_energy, outcome.residual_energy)
