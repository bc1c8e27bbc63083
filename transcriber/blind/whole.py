"""Fit the whole recording with what the probe has learnt."""

from collections.abc import Collection, Sequence
from functools import cache

import numpy as np

from transcriber.blind.calibration import Probe
from transcriber.blind.discovery import Namer
from transcriber.blind.trust import left_share, poor_frames
from transcriber.blind.widening import widen
from transcriber.fitting.blocks import SHORT_MARGIN, Outcome, Recording, Span, blocks_of, refit, spans_around
from transcriber.fitting.free_search import anywhere
from transcriber.fitting.grid_search import on_lattice
from transcriber.fitting.limiting import is_limited, unlimiting
from transcriber.fitting.selection import LEAST_VOLUME, surest, weighted_median
from transcriber.solvers.base import Progress

# The quietest note looked for, beside a typical one, for each unit of the residual's relative amplitude. Without a
# lattice every sample is a chance for a false note, and they are slow to fit.
QUIETEST_ON_LATTICE, QUIETEST_ANYWHERE = 0.05, 0.15
COMPLETE = 0.75  # of the excerpts in notes beyond doubt


def fit_whole(
    recording: Recording, probe: Probe, keys: Sequence[int], without: Collection[str], progress: Progress
) -> Outcome:
    samples, lattice, unexplained = len(recording.audio), probe.lattice, 1 - probe.explained
    sure = surest(probe.placements)
    typical = weighted_median(sure.volumes, sure.scores) if len(sure) else 1.0
    quietest = (QUIETEST_ON_LATTICE if lattice else QUIETEST_ANYWHERE) * np.sqrt(min(unexplained, 0.1))
    least = typical * max(quietest, LEAST_VOLUME)
    limited = "unlimiting" not in without and any(map(is_limited, probe.fits))
    restoring = unlimiting if limited else lambda search: search
    search = restoring(on_lattice(lattice) if lattice else anywhere(min(unexplained, 0.02) / 2))
    namer = cache(lambda fine: Namer(probe.dictionary, keys, fine=fine))

    def widened(outcome: Outcome) -> Outcome:
        if "widening" in without:
            return outcome
        ticks = lattice.between(0, samples) if lattice else None
        return widen(recording.audio, outcome, keys, namer, ticks, refitted)

    def refitted(start: Outcome, spans: Sequence[Span]) -> Outcome:
        return refit(recording, spans, start, least, search)

    dictionary = probe.dictionary
    if probe.certain_share < COMPLETE:  # a fit that lacks sounds is slow, so look for them in the excerpts first
        dictionary = widened(refitted(Outcome.empty(dictionary, samples), probe.spans)).dictionary
    outcome = widened(refit(recording, blocks_of(samples), Outcome.empty(dictionary, samples), least, search, progress))
    if lattice and "repair" not in without:
        # The excerpts may have missed ticks that few notes use, or a change of tempo.
        usual = min(left_share(outcome), 2 * unexplained)
        spans = spans_around(poor_frames(outcome, usual), samples)
        outcome = refit(recording, spans, outcome, least, restoring(anywhere(2 * usual)), margin=SHORT_MARGIN)
    return outcome
