"""Which of the user's packs the recording was made with."""

from collections.abc import Iterator, Sequence

from transcriber.blind.effects.base import RIGHT, Effect
from transcriber.blind.effects.tuning import spectral_tunings
from transcriber.blind.excerpts import ExcerptFit
from transcriber.blind.model import RecordingModel
from transcriber.sounds.dictionary import Tuning
from transcriber.sounds.pack import Pack


def among(packs: Sequence[Pack]) -> Effect:
    """Each pack is tried at the tunings that suit it, since a wrong tuning hides which pack is right."""
    tried: set[tuple[str, Tuning]] = set()

    def propose(model: RecordingModel, fit: ExcerptFit) -> Iterator[RecordingModel]:
        tried.add((model.pack.digest, model.tuning))
        for pack in packs if fit.pure_share < RIGHT and "samples" not in model.parameters else ():
            for tuning in _tunings(model, fit, pack):
                if pack.digest != model.pack.digest and (pack.digest, tuning) not in tried:
                    tried.add((pack.digest, tuning))
                    yield model.changed("pack", 0, pack=pack, tuning=tuning)

    return Effect("pack", "pack", propose, lambda model: model.pack.name, keeps_notes=False)


def _tunings(model: RecordingModel, fit: ExcerptFit, pack: Pack) -> list[Tuning]:
    return [model.tuning] if "tuning" in model.parameters else spectral_tunings(fit.excerpts, pack) or [Tuning()]
