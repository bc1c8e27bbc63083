"""A level that changes while notes ring: a limiter, a compressor, or a listener who walks away."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from transcriber.blind.effect import NOISELESS, WORTH_A_TRIAL, Effect
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.fitting.filters import Filters
from transcriber.fitting.fit import Fit, Restoration, Restored
from transcriber.fitting.kernels import STEP

HOP = 42  # values of a signal between two of the gain, 3 ms; a limiter's attack is about this long
SPAN = 600  # hops within which the gain is taken to return to 1, since a slower change cannot be told from volumes
HIGHEST = 1.05  # a little over 1, so that the level to which the gain returns can still rise
FITTED = 0.1  # of a hop that may be left
OVERSHOOT = 1.5  # turns of gain and volumes creep toward their goal, so each step is stretched


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    # Where sounds are stopped, a gain can play the cuts too, and most notes are then lost.
    if model.parameters.keys() & {"level", "stops"} or fit.explained > NOISELESS:
        return
    gained = np.mean([_gained(each.fit.audio[each.core], each.fit.residual[each.core]) for each in fit.blocks])
    if gained > 2 * WORTH_A_TRIAL * (1 - fit.explained):
        yield model.changed("level", 0, restorers=(*model.restorers, Level()), level_varies=True)


def _gained(audio: np.ndarray, residual: np.ndarray) -> float:
    """The share of the audio that a gain would explain besides the notes."""
    if not audio.any():
        return 0.0
    notes = audio - residual
    left = audio - notes * _spread(_gain(audio, notes), len(notes))
    return float((residual @ residual - left @ left) / (audio @ audio))


@dataclass(frozen=True)
class Level:
    """Divides the audio by a smooth gain, which is found by least squares against the notes."""

    def restoration(self, audio: np.ndarray, filters: Filters) -> Restoration:
        gain = np.ones(-(-len(audio) // (STEP * HOP)))

        def restore(heard: np.ndarray, fit: Fit) -> Restored:
            notes = fit.played
            restored = heard / _spread(gain, len(heard))
            trial = np.clip(gain * np.clip(_gain(restored, notes), 0.5, 2) ** OVERSHOOT, 0.1, 10)
            # A limiter only turns down, so the highest gain of the neighbourhood is the one that left the audio alone.
            top = ndimage.maximum_filter1d(ndimage.median_filter(trial * _well_fitted(restored, notes), 15), SPAN)
            gain[:] = np.minimum(trial / ndimage.uniform_filter1d(np.where(top > 0, top, 1), SPAN), HIGHEST)
            return Restored(heard / _spread(gain, len(heard)), len(gain) / 2)

        return restore

    def damaged(self, played: np.ndarray, audio: np.ndarray) -> np.ndarray:
        return played * _spread(_gain(audio, played, STEP * HOP), len(played), STEP * HOP)


def _sums(first: np.ndarray, second: np.ndarray, hop: int = HOP) -> np.ndarray:
    return np.add.reduceat(first * second, np.arange(0, len(first), hop)).astype(float)


def _gain(heard: np.ndarray, notes: np.ndarray, hop: int = HOP) -> np.ndarray:
    """The gain in each hop that best takes the notes to the audio."""
    power, pull = _sums(notes, notes, hop), _sums(notes, heard - notes, hop)
    near = np.abs(ndimage.uniform_filter1d(power, SPAN // 6))
    return 1 + ndimage.gaussian_filter1d(pull, 1) / (ndimage.gaussian_filter1d(power, 1) + 0.05 * near + 1e-30)


def _spread(gain: np.ndarray, size: int, hop: int = HOP) -> np.ndarray:
    """Linear interpolation between the middles of the hops."""
    edged, ramp = np.pad(gain, 1, "edge").astype(np.float32), np.arange(hop, dtype=np.float32) / hop
    return (edged[:-1, None] + np.diff(edged)[:, None] * ramp).ravel()[hop // 2 :][:size]


def _well_fitted(audio: np.ndarray, notes: np.ndarray) -> np.ndarray:
    """The hops whose gain can be believed. In a pause, or where a note is missing, it grows without bound."""
    heard, left = (ndimage.uniform_filter1d(_sums(signal, signal), 15) for signal in (audio, audio - notes))
    return left + 1e-3 * heard.mean() < FITTED * heard


EFFECT = Effect("level", "unlimiting", propose, lambda model: "a limiter, a compressor or a moving listener")
