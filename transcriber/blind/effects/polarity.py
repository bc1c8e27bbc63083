"""A recording that is upside down."""

from collections.abc import Iterator

from transcriber.blind.effects.base import POOR, Effect
from transcriber.blind.effects.tuning import spectral_tuning
from transcriber.blind.excerpts import ExcerptFit
from transcriber.blind.model import RecordingModel
from transcriber.fitting.filters import polarity


def propose(model: RecordingModel, fit: ExcerptFit) -> Iterator[RecordingModel]:
    """An inverted tone matches itself half a cycle later, so only the attacks are left unexplained."""
    if fit.certain_share < POOR and "polarity" not in model.parameters:
        yield model.changed("polarity", 1, response=-model.response, tuning=spectral_tuning(fit.excerpts, model.pack))


def describe(model: RecordingModel) -> str:
    return "inverted" if polarity(model.dictionary.filters) < 0 else "upright"


EFFECT = Effect("polarity", "colouring", propose, describe)
