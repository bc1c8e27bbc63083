"""A clock from the notes, for a sparse song that repeats too little to show one under talk or noise.

The scan at every sample misses the onsets that are covered, and a lattice through the others foretells them.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from transcriber.blind.clock import Piece, free_in, with_odd_ticks
from transcriber.blind.effect import HARDLY_FITS, Effect, Scope
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.blind.off_clock import HELD
from transcriber.blind.onsets import describe
from transcriber.fitting.blocks import blocks_of
from transcriber.fitting.fit import Placements
from transcriber.fitting.lattice import Lattice
from transcriber.notation.notes import KEPT, events_of
from transcriber.notation.timing.steady import find_lattice

LEAST_EVENTS = 6  # onsets; fewer lie on some lattice by chance


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """Only what was fitted gets the lattice, since the tempo may change elsewhere."""
    if any(p.lattice and p.repeats for p in model.clock) or not any(free_in(model.clock, span) for span in fit.spans):
        return
    if lattice := lattice_through(fit.placements[fit.check.outcome.chances > KEPT]):
        lattice = replace(lattice, period=with_odd_ticks(lattice.period))
        spans = sorted({*fit.spans, *blocks_of(len(fit.audio))})
        clock = tuple(Piece(span, lattice if span in fit.spans else None, contrast=np.inf) for span in spans)
        if clock != model.clock:
            yield model.but(clock=clock)


def propose_in_doubt(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """A sketch that gains little is refused, unless its notes keep to a lattice as no voice and no player does."""
    return propose(model, fit) if fit.objective_db > HARDLY_FITS else iter(())


def lattice_through(notes: Placements) -> Lattice | None:
    """One that holds nearly all evidence. Talk passes for weak notes, so ever fewer of the strongest are tried."""
    evidence = notes.z_scores**2
    strengths = {int(onset): each for each, onset in sorted(zip(evidence, notes.onsets))}
    events = sorted(events_of(notes.onsets, evidence).tolist(), key=strengths.__getitem__, reverse=True)
    for count in np.geomspace(len(events), LEAST_EVENTS, 3).round() if len(events) >= LEAST_EVENTS else ():
        lattice = find_lattice(np.sort(events[: int(count)]))
        if lattice and evidence @ lattice.holds(notes.onsets) > HELD * evidence.sum():
            return lattice
    return None


EFFECT = Effect("clock", "clock", propose, describe, least_gain=0.0, scope=~Scope.SKETCH)
IN_DOUBT = replace(EFFECT, propose=propose_in_doubt, scope=Scope.SKETCH, last_resort=True)
