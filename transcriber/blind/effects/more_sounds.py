"""Fine pitches and far keys, where so many notes have them that the fit is poor everywhere."""

from collections.abc import Iterator

from transcriber.blind.effects.base import Effect
from transcriber.blind.excerpts import ExcerptFit
from transcriber.blind.full_fit import sounds_for
from transcriber.blind.model import RecordingModel

COMPLETE = 0.75  # of the excerpts in notes beyond doubt; the fit of the whole recording finds what is then missing


def propose(model: RecordingModel, fit: ExcerptFit) -> Iterator[RecordingModel]:
    if fit.thorough.certain_share < COMPLETE and not model.parameters.keys() & {
        "more sounds",
        "interference",
        "samples",
    }:
        more = sounds_for(fit)[len(model.sounds) :]
        if more:
            yield model.changed("more sounds", len(more) / 4, more_sounds=more)


EFFECT = Effect("more sounds", "widening", propose, lambda model: f"{len(model.more_sounds)} besides the usual ones")
