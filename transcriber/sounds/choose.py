"""Choose among packs by listening."""

from collections.abc import Sequence

import numpy as np

from transcriber.blind.calibration import PROMISING, Prober, first_sketch
from transcriber.fitting.blocks import Recording
from transcriber.instruments import GAME_KEYS
from transcriber.sounds.dictionary import Tuning, sounds_of
from transcriber.sounds.pack import Pack


def best_pack(audio: np.ndarray, packs: Sequence[Pack]) -> Pack:
    """The pack that explains most of a few excerpts; the first of equals."""
    packs = [pack for index, pack in enumerate(packs) if pack.digest not in [other.digest for other in packs[:index]]]
    if len(packs) == 1:
        return packs[0]
    prober = Prober(Recording(audio))
    sounds = [sounds_of(pack.instruments, GAME_KEYS) for pack in packs]
    sketches = [prober.sketch(pack, own, Tuning(), 1.0) for pack, own in zip(packs, sounds)]
    if max(sketch.explained for sketch in sketches) < PROMISING:  # a wrong tuning hides which pack is right
        sketches = [first_sketch(prober, pack, own) for pack, own in zip(packs, sounds)]
    return packs[int(np.argmax([prober.continued(sketch).explained for sketch in sketches]))]
