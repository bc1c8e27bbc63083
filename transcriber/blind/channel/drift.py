"""A short response that changes over time, as between the two ears of a listener who walks or turns."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from transcriber.blind import off_clock, onsets
from transcriber.blind.effect import IN_TUNE, Effect, Scope
from transcriber.blind.explanation import WRONG, Explanation
from transcriber.blind.model import RecordingModel
from transcriber.fitting.cells import BANDS, HOP, WIDTHS, band_means, inverse_stft, power_of, stft
from transcriber.fitting.filters import Filters
from transcriber.fitting.fit import Fit, Restoration, Restored

FRAMES, NEIGHBOURS = 10.0, 1.2  # standard deviations of the window over which the response is taken, in cells
RIDGE = 0.02  # of the notes' mean power: under that, a cell keeps the plain response
POOR = 0.15  # of a frame that is left
PROMISE = 0.1  # of the residual. Wrong notes leave some that any response seems to explain


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    if "drift" in model.parameters or model.room is not None or fit.explained > IN_TUNE or fit.leaves_music(WRONG):
        return
    lefts = [(each.residual, each.residual - _drift(each.audio, each.played)) for each in fit.fits]
    before, after = np.sum([[left @ left for left in pair] for pair in lefts], axis=0)
    if after < (1 - PROMISE) * before:
        yield model.changed("drift", 0, restorers=(*model.restorers, Drift()), level_varies=True)


def propose_free(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    """Where the ears are furthest apart in time, a note comes twice, and off the clock."""
    if "drift" in model.parameters:
        yield from off_clock.freed(fit, off_clock.poor_frames(fit, POOR))


@dataclass(frozen=True)
class Drift:
    """Takes out of the audio what the changing response has added to the notes."""

    def restoration(self, audio: np.ndarray, filters: Filters) -> Restoration:
        def restore(heard: np.ndarray, fit: Fit) -> Restored:
            notes = fit.played
            windows = len(heard) / HOP * BANDS / (4 * np.pi * FRAMES * NEIGHBOURS)
            return Restored(heard - _drift(heard, notes), 2 * windows)

        return restore

    def damaged(self, played: np.ndarray, audio: np.ndarray) -> np.ndarray:
        return played


def _drift(heard: np.ndarray, notes: np.ndarray) -> np.ndarray:
    """The residual's regression on the notes, with a complex gain for each neighbourhood of cells."""
    played, left = stft(np.stack([notes, heard - notes]))
    pull, power = (
        ndimage.gaussian_filter(band_means(each) * WIDTHS.astype(np.float32), (FRAMES, NEIGHBOURS), truncate=3)
        for each in (left * played.conj(), power_of(played))
    )
    ridged = power + np.float32(RIDGE * power.mean() + 1e-30)
    # What all bands share is the volumes' part, or they and the response could grow against each other without bound.
    gains = (pull - power * (pull.real.sum(axis=1) / (power.sum(axis=1) + np.float32(1e-30)))[:, None]) / ridged
    return inverse_stft(np.repeat(gains, WIDTHS, axis=1) * played, len(heard))


EFFECT = Effect("drift", "colouring", propose, lambda model: "a response that changes over time")
FREE = Effect("clock", "repair", propose_free, onsets.describe, scope=~Scope.SKETCH)
