"""Which of the user's packs the recording was made with."""

from collections.abc import Iterator, Sequence

from transcriber.blind.effects.base import Effect
from transcriber.blind.effects.tuning import spectral_tuning
from transcriber.blind.excerpts import ExcerptFit
from transcriber.blind.model import RecordingModel
from transcriber.sounds.pack import Pack


def among(packs: Sequence[Pack]) -> Effect:
    """Each pack is tried once, at the tuning that suits it, since a wrong tuning hides which pack is right."""
    untried = {pack.digest: pack for pack in reversed(packs)}

    def propose(model: RecordingModel, fit: ExcerptFit) -> Iterator[RecordingModel]:
        untried.pop(model.pack.digest, None)
        while untried:
            pack = untried.popitem()[1]
            yield model.changed("pack", 0, pack=pack, tuning=spectral_tuning(fit.excerpts, pack))

    return Effect("pack", "pack", propose, lambda model: model.pack.name, keeps_notes=False)
