"""Fit the whole recording under the model that was selected, within a budget of work."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import ndimage

from transcriber.blind.excerpts import ExcerptFit
from transcriber.blind.music import music_blocks
from transcriber.blind.refine.discovery import Namer
from transcriber.blind.refine.widening import widen
from transcriber.blind.trust import left_share, poor_frames
from transcriber.fitting.blocks import FRAME, MARGIN, SHORT_MARGIN, Outcome, Recording, Span, refit, spans_around
from transcriber.fitting.free_search import anywhere
from transcriber.fitting.grid_search import on_lattice
from transcriber.fitting.significance import LEAST_VOLUME, surest, weighted_median
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.instruments import ALL_KEYS
from transcriber.protocol import Progress, no_progress
from transcriber.sounds.dictionary import Sound

WORK_PER_SECOND = 3e9  # multiplications for one search. Widening ends once as many are spent in all
# The quietest note looked for, beside a typical one, for each unit of the residual's relative amplitude. Without a
# lattice every sample is a chance for a false note, and they are slow to fit.
QUIETEST_ON_LATTICE, QUIETEST_ANYWHERE = 0.05, 0.15
HALVED_UP_TO = 15  # ticks per second
LACKING = 0.08  # of a frame left
MILD_FRAMES = 10  # with less that are searched at every sample, besides one frame in a hundred


def fit_whole(probe: ExcerptFit, keys: Sequence[int], without: Collection[str], progress: Progress) -> Outcome:
    whole = _Whole(probe, keys, without)
    outcome = whole.refitted(Outcome.empty(probe.model.dictionary, whole.samples), music_blocks(probe), progress)
    return whole.repaired(whole.widened(whole.on_finer_lattice(outcome)))


def sounds_for(probe: ExcerptFit) -> tuple[Sound, ...]:
    """The model's sounds, and after them those that the excerpts ask for."""
    whole = _Whole(probe, ALL_KEYS, ())
    whole.margin, whole.recording = FRAME, replace(whole.recording, work_per_second=WORK_PER_SECOND / 4)
    if whole.lattice and whole.lattice.period > SAMPLE_RATE / HALVED_UP_TO:  # missing sounds may hide the odd ticks
        whole.lattice = replace(whole.lattice, period=whole.lattice.period / 2)
    return whole.widened(probe.outcome).dictionary.sounds


class _Whole:
    def __init__(self, probe: ExcerptFit, keys: Sequence[int], without: Collection[str]) -> None:
        model = probe.model
        self.recording = Recording(probe.excerpts.dry(model), model.restorers, WORK_PER_SECOND)
        self.keys, self.without, self.likely = keys, without, probe.main_sounds
        self.samples, self.lattice, self.unexplained = len(self.recording.audio), probe.lattice, 1 - probe.explained
        self.disturbed, self.margin = "interference" in model.parameters, MARGIN
        self.detuned = bool(model.more_sounds)
        sure = surest(probe.placements)
        typical = weighted_median(sure.volumes, sure.z_scores) if len(sure) else 1.0
        quietest = (QUIETEST_ON_LATTICE if self.lattice else QUIETEST_ANYWHERE) * np.sqrt(min(self.unexplained, 0.1))
        quietest *= not self.disturbed  # a masked note starts out faint
        self.least = typical * max(quietest, LEAST_VOLUME)
        self.namer = cache(lambda: Namer(model.dictionary, model.pack.instruments, keys))

    def refitted(self, start: Outcome, spans: Sequence[Span], progress: Progress = no_progress) -> Outcome:
        search = on_lattice(self.lattice) if self.lattice else anywhere(min(self.unexplained, 0.02) / 2, self.likely)
        return refit(self.recording, spans, start, self.least, search, progress, self.margin)

    def on_finer_lattice(self, outcome: Outcome) -> Outcome:
        """Many songs put only a few notes on odd ticks, and the excerpts may have had none."""
        if not self.lattice or "repair" in self.without or self.lattice.period < SAMPLE_RATE / HALVED_UP_TO:
            return outcome
        coarse, self.lattice = self.lattice, replace(self.lattice, period=self.lattice.period / 2)
        trial = self.refitted(outcome, self._spans(outcome, poor_frames(outcome, self._usual_share(outcome))))
        if np.any(self.lattice.ticks_of(surest(trial.placements).onsets) % 2):
            return self.on_finer_lattice(trial)
        self.lattice = coarse
        return outcome

    def widened(self, outcome: Outcome) -> Outcome:
        # With no lattice, some fine pitch always matches other sounds, and each refit is dear.
        if "widening" in self.without or (self.disturbed and not self.lattice and not self.detuned):
            return outcome
        ticks = self.lattice.between(0, self.samples) if self.lattice else None
        budget = WORK_PER_SECOND * self.samples / SAMPLE_RATE - outcome.work
        return widen(self.recording.audio, outcome, self.keys, self.namer, ticks, self.refitted, budget)

    def repaired(self, outcome: Outcome) -> Outcome:
        """Search every sample where much is left: for lags, grace notes, changes of tempo and misplaced chords."""
        if "repair" in self.without:
            return outcome
        search = anywhere(2 * self._usual_share(outcome), self.likely)
        margin = MARGIN if self.recording.restorers else SHORT_MARGIN  # a limiter's gain is known from where it lets go
        poor = _worst_frames(outcome, poor_frames(outcome, self._usual_share(outcome)))
        if self.disturbed:  # other sounds leave most frames poor, so only those with no notes are worth it
            played = np.bincount(np.maximum(surest(outcome.placements).onsets, 0) // FRAME, minlength=len(poor))
            poor &= ndimage.maximum_filter1d(played, 11) == 0
        return refit(self.recording, self._spans(outcome, poor), outcome, self.least, search, margin=margin)

    def _usual_share(self, outcome: Outcome) -> float:
        return min(left_share(outcome), 2 * self.unexplained)

    def _spans(self, outcome: Outcome, frames: np.ndarray) -> list[Span]:
        return spans_around(frames, self.samples, outcome.signal_energy > 0)


def _worst_frames(outcome: Outcome, poor: np.ndarray) -> np.ndarray:
    """The poor frames that plainly lack a note, and the worst of the rest, which a codec can leave everywhere."""
    shares = poor * outcome.residual_energy / (outcome.signal_nearby + 1e-30)
    worst = shares > LACKING
    mild = np.flatnonzero(poor & ~worst)
    worst[mild[np.argsort(-shares[mild])[: MILD_FRAMES + len(poor) // 100]]] = True
    return worst
