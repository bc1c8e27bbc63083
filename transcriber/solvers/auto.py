"""Transcribe with nothing given but the audio and the pack. docs/auto.md has the method."""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from transcriber.blind.adaptation import adapt
from transcriber.blind.calibration import calibrate
from transcriber.blind.panning import find_leanings
from transcriber.blind.probe import Probe, Prober
from transcriber.blind.trust import has_attacks, judge, refusal
from transcriber.blind.whole import fit_whole
from transcriber.blind.writing import require_length, write_down
from transcriber.errors import NbscribeError
from transcriber.fitting.blocks import Outcome, Recording
from transcriber.fitting.clipping import find_ceiling
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.instruments import ALL_KEYS, GAME_KEYS
from transcriber.solvers.base import KeyRange, Problem
from transcriber.sounds.dictionary import sounds_of
from transcriber.transcription import Transcription

FEATURE_STAGES = ("widening", "panning")
STAGES = ("tuning", "colouring", "weighting", "declipping", "unlimiting", "repair", "adaptation", *FEATURE_STAGES)

WORTH_FITTING = 0.25  # of the excerpts in notes beyond doubt, where they show no lattice
FITS = 0.8  # of the audio explained; a pack that explains less may only resemble the recording's
ADAPTED_LEAVES = 0.6  # of the residual, at most: samples learnt from the audio always fit it a little better
PROBING, FITTING = 0.15, 0.8  # shares of the progress bar
ADAPTED = (
    "The pack only resembles this recording, so its sounds were adapted to it. "
    "Instruments, volumes and the keys of drums are less sure than usual."
)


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
        audio, pack = problem.audio, problem.pack
        if not has_attacks(audio):
            return refusal(pack)
        recording = Recording(audio, np.inf if "declipping" in self.without else find_ceiling(audio))
        sounds = sounds_of(pack.instruments, ALL_KEYS if self.keys == "all" else GAME_KEYS)
        probe = calibrate(Prober(recording), pack, sounds, self.without)
        problem.progress(PROBING)
        if probe.lattice and probe.lattice.period > SAMPLE_RATE / 30:  # a finer one may be an old exporter's buffers
            require_length(len(audio) / probe.lattice.period, SAMPLE_RATE / probe.lattice.period)

        outcome = self._fitted(recording, probe, problem)
        remarks: tuple[str, ...] = ()
        if "adaptation" not in self.without and (outcome is None or outcome.explained < FITS):
            learnt = adapt(recording, probe)
            adapted = self._fitted(recording, learnt, problem) if learnt else None
            if adapted and 1 - adapted.explained < ADAPTED_LEAVES * (1 - outcome.explained if outcome else 1):
                outcome, remarks = adapted, (ADAPTED,)
        if outcome is None:
            return refusal(pack)

        leanings = None if "panning" in self.without or remarks else find_leanings(audio, outcome)
        found = write_down(outcome, leanings, problem.hints)
        problem.progress(1.0)
        return judge(replace(found, remarks=remarks + found.remarks), outcome.heard, outcome.left)

    def _fitted(self, recording: Recording, probe: Probe, problem: Problem) -> Outcome | None:
        if probe.certain_share < (WORTH_FITTING / 3 if probe.lattice else WORTH_FITTING):
            return None
        keys = GAME_KEYS if self.keys == "game" else ALL_KEYS
        return fit_whole(recording, probe, keys, self.without, lambda done: problem.progress(PROBING + FITTING * done))
