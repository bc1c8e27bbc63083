"""A recording that was captured twice. With no clock, the second capture passes for notes, and they give its lag."""

from collections.abc import Iterator

import numpy as np

from transcriber.blind.channel.room import describe
from transcriber.blind.clock import free_in
from transcriber.blind.effect import Effect, Scope
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.fitting.prices import ON_CLOCK
from transcriber.fitting.wiener import TAPS

STEPS = np.arange(1, 4)  # the next notes of its sound, among which a note's copy is looked for
PAIRED = 0.8  # of the evidence. A drum's steady beat pairs its own notes, and not those of the tune
LEAST_PAIRS = 8
FREEDOM = 3.0  # decibels that twice the notes may gain, on a codec's noise and on the errors of both captures


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    if model.room is not None or not any(free_in(model.clock, span) for span in fit.spans):
        return
    notes = fit.placements[np.lexsort((fit.placements.onsets, fit.placements.sounds))]
    firsts, steps = np.nonzero(
        np.append(notes.sounds, -STEPS)[np.arange(len(notes))[:, None] + STEPS] == notes.sounds[:, None]
    )
    seconds = firsts + STEPS[steps]
    lags, evidence = notes.onsets[seconds] - notes.onsets[firsts], notes.z_scores**2
    weights = np.minimum(evidence[firsts], evidence[seconds]) * (lags > ON_CLOCK)
    lag = int(np.argmax(np.bincount(lags, weights, TAPS)[:TAPS]))
    firsts, seconds, lags, weights = (each[np.abs(lags - lag) <= 1] for each in (firsts, seconds, lags, weights))
    is_paired = np.bincount(np.append(firsts, seconds), minlength=len(notes)) == 1  # a run of notes is no pair
    if np.count_nonzero(weights) >= LEAST_PAIRS and evidence @ is_paired > PAIRED * evidence.sum():
        # After a change of sample rate, the lag lies between two samples.
        room = np.bincount(lags, weights / weights.sum()) * np.median(notes.volumes[seconds] / notes.volumes[firsts])
        room[0] = 1
        yield model.changed("room", 2, room=room)


EFFECT = Effect("room", "room", propose, describe, least_gain=-FREEDOM, scope=Scope.SKETCH)
