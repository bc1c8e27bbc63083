"""Transcribe with nothing given but the audio and the pack. docs/auto.md has the method."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from transcriber.arrange import arrange
from transcriber.blind.calibration import Prober, calibrate, excerpts_of
from transcriber.blind.gain import find_gain
from transcriber.blind.trust import judge, left_share, poor_frames
from transcriber.blind.writing import cells_of, gather
from transcriber.errors import NbscribeError
from transcriber.fitting.blocks import SHORT_MARGIN, Outcome, blocks_of, refit, spans_around
from transcriber.fitting.free_search import search_freely
from transcriber.fitting.grid_search import on_lattice
from transcriber.fitting.selection import LEAST_VOLUME, credible, surest, weighted_median
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.instruments import ALL_KEYS, GAME_KEYS
from transcriber.solvers.base import KeyRange, Problem
from transcriber.sounds.dictionary import sounds_of
from transcriber.timing.find import find_timeline
from transcriber.timing.lattice import events_of, find_lattice
from transcriber.transcription import Transcription

STAGES = ("tuning", "colouring", "repair")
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
        sounds = sounds_of(pack.instruments, ALL_KEYS if self.keys == "all" else GAME_KEYS)
        probe = calibrate(Prober(audio, excerpts_of(audio)), pack, sounds, self.without); lap()
        sampled = probe.placements
        sampled = surest(sampled)
        lattice = find_lattice(events_of(sampled.onsets, sampled.scores))
        loud = weighted_median(sampled.volumes, sampled.scores) if len(sampled) else 1.0
        least = loud * max(LEAST_VOLUME, (0.05 if lattice else 0.15) * np.sqrt(1 - probe.explained))
        search = on_lattice(lattice) if lattice else lambda fit, first: search_freely(fit, probe.scanner, good_enough=1e-3)
        outcome = refit(audio, blocks_of(len(audio)), Outcome.empty(probe.dictionary, len(audio)), least, search, problem.progress); lap()
        if lattice and "repair" not in self.without:
            usual = min(left_share(outcome), 1 - probe.explained)
            spans = spans_around(poor_frames(outcome, usual), len(audio))
            LOG['spans']=sum(b-a for a,b in spans)/len(audio)
            outcome = refit(audio, spans, outcome, least, lambda fit, first: search_freely(fit, probe.scanner, good_enough=2*usual), margin=SHORT_MARGIN)
        lap()
        found = outcome.placements[outcome.placements.onsets >= -2]
        sure = surest(found)
        timeline = find_timeline(events_of(sure.onsets, sure.scores), problem.hints.ticks_per_second)
        notes, _ = gather(found, outcome.dictionary.sounds, timeline)
        LOG.update(probe=probe,lattice=lattice,outcome=outcome,all=notes,timeline=timeline,sure=sure)
        notes = notes[credible(notes)]
        blur = 0.1 * np.sqrt(left_share(outcome))
        gain, known = find_gain(notes.volumes, notes.errors, blur)
        ticks = timeline.ticks_of(notes.onsets)
        cells = cells_of(ticks, [outcome.dictionary.sounds[s] for s in notes.sounds], notes.volumes / gain, 2 * np.hypot(notes.errors, blur * notes.volumes) / gain, 0 * ticks)
        song = arrange(cells, timeline.ticks_per_second, tempo_changes=timeline.tempo_changes, custom_instruments=pack.custom_instruments); lap()
        LOG.update(T=np.diff(T),known=known)
        return judge(Transcription(song, float(timeline.onsets[0]) / SAMPLE_RATE, gain, pack.name, "auto", remarks=timeline.remarks), outcome.heard, outcome.left)
