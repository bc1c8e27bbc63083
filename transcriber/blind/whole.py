"""Fit the whole recording with what the probe has learnt."""

from collections.abc import Collection, Sequence

import numpy as np

from transcriber.blind.calibration import Probe
from transcriber.blind.trust import left_share, poor_frames
from transcriber.blind.widening import widen
from transcriber.fitting.blocks import SHORT_MARGIN, Outcome, Recording, Span, blocks_of, refit, spans_around
from transcriber.fitting.free_search import anywhere
from transcriber.fitting.grid_search import on_lattice
from transcriber.fitting.selection import LEAST_VOLUME, surest, weighted_median
from transcriber.solvers.base import Progress

# The quietest note looked for, beside a typical one, for each unit of the residual's relative amplitude. Without a
# lattice every sample is a chance for a false note, and they are slow to fit.
QUIETEST_ON_LATTICE, QUIETEST_ANYWHERE = 0.05, 0.15


def fit_whole(
    recording: Recording, probe: Probe, keys: Sequence[int], without: Collection[str], progress: Progress
) -> Outcome:
    samples, lattice, unexplained = len(recording.audio), probe.lattice, 1 - probe.explained
    sure = surest(probe.placements)
    typical = weighted_median(sure.volumes, sure.scores) if len(sure) else 1.0
    quietest = (QUIETEST_ON_LATTICE if lattice else QUIETEST_ANYWHERE) * np.sqrt(unexplained)
    least = typical * max(quietest, LEAST_VOLUME)
    search = on_lattice(lattice) if lattice else anywhere(min(unexplained, 0.02) / 2)
    outcome = refit(recording, blocks_of(samples), Outcome.empty(probe.dictionary, samples), least, search, progress)

    def again(start: Outcome, spans: Sequence[Span]) -> Outcome:
        return refit(recording, spans, start, least, search, margin=SHORT_MARGIN)

    if "widening" not in without:
        outcome = widen(recording.audio, outcome, keys, lattice.between(0, samples) if lattice else None, again)
    if lattice and "repair" not in without:
        # The excerpts may have missed ticks that few notes use, or a change of tempo.
        usual = min(left_share(outcome), 2 * unexplained)
        spans = spans_around(poor_frames(outcome, usual), samples)
        outcome = refit(recording, spans, outcome, least, anywhere(2 * usual), margin=SHORT_MARGIN)
    return outcome
