"""The contract of an effect."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from transcriber.blind.excerpts import ExcerptFit
from transcriber.blind.model import RecordingModel

WORTH_A_TRIAL = 0.06  # of the residual that a change must promise to explain, since each trial is a new fit
NOISELESS = 0.996  # the most that the short search of an exact export explains
RIGHT = 0.8  # of the cells are explained only under the right sounds
LEAST_GAIN = 0.25  # decibels; two searches under one model differ by less
NO_LOSS = -4 * LEAST_GAIN  # for a model of the noise, which the score already grants to every fit


@dataclass(frozen=True)
class Effect:
    """One way in which a recording may differ from an exact export. It only proposes: `selection.py` decides."""

    name: str
    stage: str  # the word in `Auto.without` that leaves it out
    # Given the best model so far and its sketch, the models worth a trial, likeliest first.
    propose: Callable[[RecordingModel, ExcerptFit], Iterable[RecordingModel]]
    describe: Callable[[RecordingModel], str]  # this effect's part of a model, in a few words
    keeps_notes: bool = True  # whether a trial may start from the notes found so far
    least_gain: float = LEAST_GAIN
