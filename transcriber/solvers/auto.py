"""Transcribe with nothing given but the audio and the pack. docs/auto.md has the method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import get_args

import numpy as np

from transcriber.blind.calibration import Probe, Prober, calibrate
from transcriber.blind.panning import find_leanings
from transcriber.blind.trust import judge, left_share, poor_frames
from transcriber.blind.widening import widen
from transcriber.blind.writing import require_length, write_down
from transcriber.errors import NbscribeError
from transcriber.fitting.blocks import SHORT_MARGIN, Outcome, Recording, Search, Span, blocks_of, refit, spans_around
from transcriber.fitting.clipping import find_ceiling
from transcriber.fitting.free_search import anywhere
from transcriber.fitting.grid_search import on_lattice
from transcriber.fitting.selection import LEAST_VOLUME, surest, weighted_median
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.instruments import ALL_KEYS, GAME_KEYS
from transcriber.solvers.base import KeyRange, Problem
from transcriber.sounds.dictionary import sounds_of
from transcriber.timing.lattice import Lattice, events_of, find_lattice
from transcriber.transcription import Transcription

FEATURE_STAGES = ("widening", "panning")
STAGES = ("tuning", "colouring", "weighting", "declipping", "repair", *FEATURE_STAGES)
LOG = {}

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
        import time; T=[time.process_time()]; lap=lambda: T.append(time.process_time())
        audio, pack = problem.audio, problem.pack
        recording = Recording(audio, np.inf if "declipping" in self.without else find_ceiling(audio))
        sounds = sounds_of(pack.instruments, ALL_KEYS if self.keys == "all" else GAME_KEYS)
        probe = calibrate(Prober(recording), pack, sounds, self.without); lap()
        sampled = surest(probe.placements)
        lattice = find_lattice(events_of(sampled.onsets, sampled.scores))
        loud = weighted_median(sampled.volumes, sampled.scores) if len(sampled) else 1.0
        least = loud * max(LEAST_VOLUME, (0.05 if lattice else 0.15) * np.sqrt(1 - probe.explained))
        search = on_lattice(lattice) if lattice else anywhere(min(1 - probe.explained, 0.02) / 2)
        outcome = refit(recording, blocks_of(len(audio)), Outcome.empty(probe.dictionary, len(audio)), least, search, problem.progress); lap()
        if "widening" not in self.without:
            outcome = widen(audio, outcome, GAME_KEYS if self.keys == "game" else ALL_KEYS, lattice and lattice.between(0, len(audio)), lambda start, spans: refit(recording, spans, start, least, search, margin=SHORT_MARGIN))
        lap()
        LOG['spans']=0
        if lattice and "repair" not in self.without:
            usual = min(left_share(outcome), 2 * (1 - probe.explained))
            spans = spans_around(poor_frames(outcome, usual), len(audio))
            LOG['spans']=sum(b-a for a,b in spans)/len(audio)
            outcome = refit(recording, spans, outcome, least, anywhere(2 * usual), margin=SHORT_MARGIN)
        lap()
        leanings = None if "panning" in self.without else find_leanings(audio, outcome); lap()
        result = judge(write_down(outcome, leanings, problem.hints), outcome.heard, outcome.left); lap()
        LOG.update(probe=probe,lattice=lattice,outcome=outcome,T=np.diff(T),ceiling=recording.ceiling)
        return result
