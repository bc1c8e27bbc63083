"""A song, or a recording that was sped up, whose notes often leave the game's two octaves."""

from collections.abc import Iterator

import numpy as np

from transcriber.blind.effects.base import WORTH_A_TRIAL, Effect
from transcriber.blind.excerpts import ExcerptFit
from transcriber.blind.model import RecordingModel
from transcriber.fitting import kernels
from transcriber.fitting.dictionary import HEAD
from transcriber.instruments import GAME_KEYS, NEAR_KEYS
from transcriber.sounds.dictionary import sounds_of

COMPLETE = 0.95  # a sketch that explains this much lacks few notes


def propose(model: RecordingModel, fit: ExcerptFit) -> Iterator[RecordingModel]:
    """An octave more on both sides. A few stray keys are left to `refine/widening.py`, which is cheaper."""
    if model.keys != GAME_KEYS or fit.explained > COMPLETE:
        return
    left = np.concatenate([kernels.windows_at(each.residual, np.unique(each.onsets), HEAD) for each in fit.fits])
    sounds = sounds_of(model.pack.instruments, [key for key in NEAR_KEYS if key not in GAME_KEYS])
    heads = model.dictionary.beginnings(sounds, kernels.STEP * HEAD)[:, :: kernels.STEP]
    outside = (left @ heads.T / (np.linalg.norm(heads, axis=1) + 1e-30)).max(axis=1)
    inside = (left @ model.dictionary.heads.rows[0].T).max(axis=1)
    if np.sum(np.maximum(outside**2 - inside**2, 0)) > WORTH_A_TRIAL / 2 * np.sum(left**2):
        yield model.changed("key range", len(model.sounds) / 4, keys=NEAR_KEYS)


EFFECT = Effect("key range", "widening", propose, lambda model: f"keys {model.keys[0]} to {model.keys[-1]}")
