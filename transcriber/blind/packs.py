"""Choose among packs by listening, for a solver that cannot."""

from collections.abc import Sequence

import numpy as np

from transcriber.blind.effects import pack, polarity, tuning
from transcriber.blind.excerpts import Excerpts
from transcriber.blind.model import RecordingModel
from transcriber.blind.selection import select
from transcriber.sounds.pack import Pack


def best_pack(audio: np.ndarray, packs: Sequence[Pack]) -> Pack:
    """The pack that describes a few excerpts best; the first of equals."""
    if len({each.digest for each in packs}) == 1:
        return packs[0]
    effects = (pack.among(packs), tuning.EFFECT, polarity.EFFECT)
    model = RecordingModel.plain(audio, packs[0])
    return select(Excerpts.of(audio, model), model, effects)[0].model.pack
