"""Whatever else sounds: talk, game noises, an instrument that the pack lacks.

It is taken for Gaussian noise whose variance changes over time and frequency. Weighting each cell by the inverse of the
residual's power there, in turns with the solves, is iteratively reweighted least squares (Holland and Welsch, 1977).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from transcriber.blind.effect import NO_LOSS, Effect, Scope
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.fitting.cells import HOP, band_means, inverse_stft, smoothed, stft
from transcriber.fitting.filters import Filters
from transcriber.fitting.fit import Fit, Restoration, Restored

UNDISTURBED = 0.9  # the least that the short search explains of lossy audio with nothing else in it
CALM, HEADROOM = 0.25, 3.0  # the share of a band's cells that show its steady noise, and how far above it weights fall
# No weight falls where the residual is under this share of the notes' mean power, or a note that is not yet found
# would mask itself.
MISMATCH = 0.08


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    if "interference" not in model.parameters and fit.explained < UNDISTURBED:
        power = float(np.mean([np.mean(each.played**2) for each in fit.fits]))
        yield model.with_usual_sounds().changed("interference", 0, restorers=(*model.restorers, Interference(power)))


@dataclass(frozen=True)
class Interference:
    """Sets aside the part of the residual that stands above the steady noise."""

    power: float  # of the notes so far. A block in which few are found yet would set all others aside

    def restoration(self, audio: np.ndarray, filters: Filters) -> Restoration:
        def restore(heard: np.ndarray, fit: Fit) -> Restored:
            notes = fit.played
            left = stft(heard - notes)
            variances, music = smoothed(left), HOP * max(float(np.mean(notes**2)), self.power)
            steady = HEADROOM * np.quantile(variances[::7], CALM, axis=0) + MISMATCH * music + 1e-30
            weights = np.minimum(steady.astype(np.float32) / (variances + np.float32(1e-30)), 1)
            restored = notes + inverse_stft(weights * left, len(heard))
            return Restored(restored, 0, band_means(weights), heard - restored)

        return restore

    def damaged(self, played: np.ndarray, audio: np.ndarray) -> np.ndarray:
        return played


EFFECT = Effect(
    "interference",
    "weighting",
    propose,
    lambda model: "other sounds are set aside",
    least_gain=NO_LOSS,
    scope=Scope.BLOCKS,
    last_resort=True,
    assured=True,
)
