"""Choose among packs by listening."""

from collections.abc import Sequence

import numpy as np

from transcriber.blind.calibration import first_sketch
from transcriber.blind.probe import Prober
from transcriber.fitting.blocks import Recording
from transcriber.instruments import GAME_KEYS
from transcriber.sounds.dictionary import Tuning, sounds_of
from transcriber.sounds.pack import Pack

RETUNED_PACKS = 2


def best_pack(audio: np.ndarray, packs: Sequence[Pack]) -> Pack:
    """The pack that explains most of a few excerpts; the first of equals."""
    packs = [pack for index, pack in enumerate(packs) if pack.digest not in [other.digest for other in packs[:index]]]
    if len(packs) == 1:
        return packs[0]
    prober = Prober(Recording(audio))
    sketches = [prober.sketch(pack, sounds_of(pack.instruments, GAME_KEYS), Tuning(), 1.0) for pack in packs]
    if not any(sketch.promising for sketch in sketches):  # a wrong tuning hides which pack is right
        for sketch in sorted(sketches, key=lambda sketch: -sketch.explained)[:RETUNED_PACKS]:
            found = first_sketch(prober, sketch.dictionary.pack, sketch.dictionary.sounds)
            if found.promising:
                guess = found.dictionary.tuning, found.equaliser
                sketches = [prober.sketch(pack, old.dictionary.sounds, *guess) for pack, old in zip(packs, sketches)]
                break
    return packs[int(np.argmax([sketch.explained for sketch in sketches]))]
