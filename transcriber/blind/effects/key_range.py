"""A song, or a recording that was sped up, whose notes often leave the game's two octaves."""

from collections.abc import Iterator

from transcriber.blind.effects.base import POOR, Effect
from transcriber.blind.excerpts import ExcerptFit
from transcriber.blind.model import RecordingModel
from transcriber.instruments import GAME_KEYS, NEAR_KEYS


def propose(model: RecordingModel, fit: ExcerptFit) -> Iterator[RecordingModel]:
    """An octave more on both sides. A few stray keys are left to `refine/widening.py`, which is cheaper."""
    if model.keys == GAME_KEYS and fit.certain_share < POOR:
        yield model.changed("key range", len(model.sounds), keys=NEAR_KEYS)


EFFECT = Effect("key range", "widening", propose, lambda model: f"keys {model.keys[0]} to {model.keys[-1]}")
