"""The contract of a move of the loop."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Flag, auto

from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel

WORTH_A_TRIAL = 0.06  # of the residual that a change to the channel must promise to explain: the least gain, 0.25 dB
NOISELESS = 0.996  # the most that the fit of an exact export explains
RIGHT = 0.8  # of the audio is explained only under the right sounds
IN_TUNE = 0.93  # of a sketch is explained only at the right pitches
HARDLY_FITS = -3.0  # decibels of the objective. Like samples gain more, and so do the others beside one that is missing
LEAST_GAIN = 0.25  # decibels; two searches under one model differ by less
NO_LOSS = -LEAST_GAIN  # for a simpler model, and for one of the noise, which the objective grants to every fit


class Scope(Flag):
    """The stages of the loop in which an effect takes turns."""

    SKETCH = auto()  # the loud notes of two short excerpts
    BLOCKS = auto()  # all notes of the two blocks that hold them
    WHOLE = auto()  # for what may differ from one passage to the next


@dataclass(frozen=True)
class Effect:
    """One part of a recording's model. It only proposes: `loop.py` decides."""

    name: str
    stage: str  # the word in `Auto.without` that leaves it out
    # Given the best model so far and its fit, the models worth a trial, likeliest first.
    propose: Callable[[RecordingModel, Explanation], Iterable[RecordingModel]]
    describe: Callable[[RecordingModel], str]  # this effect's part of a model, in a few words
    keeps_notes: bool = True  # whether a trial may start from the notes found so far
    least_gain: float = LEAST_GAIN
    scope: Scope = Scope.SKETCH | Scope.BLOCKS
    last_resort: bool = False  # whether its proposals are so dear that it waits until no other effect is due
    assured: bool = False  # whether it gets a turn even after the others have used up the trials
