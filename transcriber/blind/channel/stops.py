"""Sounds that are stopped while they ring, by Studio's Sound Stopper or where a song was cut.

The tails that were lost are missing data, so they are put back from the fitted notes in turns with the solves.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from transcriber.blind.effect import NOISELESS, WORTH_A_TRIAL, Effect
from transcriber.blind.explanation import Explanation
from transcriber.blind.model import RecordingModel
from transcriber.fitting import kernels
from transcriber.fitting.dictionary import HEAD
from transcriber.fitting.filters import LEAD, Filters
from transcriber.fitting.fit import Fit, Restoration, Restored
from transcriber.fitting.kernels import STEP

CLICK = 2 * LEAD // STEP  # values after a stop, over which the weighting spreads the cut
SURE = 0.3  # of the residual after an onset, that a stop there must explain


def propose(model: RecordingModel, fit: Explanation) -> Iterator[RecordingModel]:
    if "stops" not in model.parameters and model.room is None and fit.explained < NOISELESS:
        lefts = [(each.residual, each.residual + _lost(each.audio, each)[0]) for each in fit.fits]
        before, after = np.sum([[left @ left for left in pair] for pair in lefts], axis=0)
        if after < (1 - WORTH_A_TRIAL) * before:
            yield model.changed("stops", 0, restorers=(*model.restorers, Stops()))


@dataclass(frozen=True)
class Stops:
    """A stop where no note starts leaves a hole, which `holes.py` fills. So only onsets are tried."""

    def restoration(self, audio: np.ndarray, filters: Filters) -> Restoration:
        def restore(heard: np.ndarray, fit: Fit) -> Restored:
            lost, count = _lost(heard, fit)
            return Restored(heard + lost, count)

        return restore

    def damaged(self, played: np.ndarray, audio: np.ndarray) -> np.ndarray:
        return played


def _lost(heard: np.ndarray, fit: Fit) -> tuple[np.ndarray, int]:
    """What the stops have taken, but for the holes that are filled already, and how many stops there are."""
    left = heard - fit.played
    lost, count = _tails(left, *fit.dictionary.placed(fit.sounds), fit.onsets, fit.volumes)
    return lost * (left != 0), count


@kernels.kernel
def _tails(
    left: np.ndarray,
    waves: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
    onsets: np.ndarray,
    volumes: np.ndarray,
) -> tuple[np.ndarray, int]:
    """At each onset in turn, the notes that ring are stopped if the residual holds their negative."""
    lost, first, count = np.zeros_like(left), 0, 0
    for last in range(1, len(onsets)):
        at = kernels.index_of(onsets[last])
        if onsets[last] == onsets[last - 1] or at < 0:
            continue
        while first < last and kernels.index_of(onsets[first]) + lengths[first] <= at:
            first += 1
        ringing = waves, starts[first:last], lengths[first:last], onsets[first:last] - STEP * at
        before = left[at : at + HEAD] + lost[at : at + HEAD]
        after = before.copy()
        kernels.mix(after, *ringing, volumes[first:last])
        if kernels.dot(after, after) < (1 - SURE) * kernels.dot(before, before):
            kernels.mix(lost[at:], *ringing, volumes[first:last])
            lost[at : at + CLICK] = -left[at : at + CLICK]
            first, count = last, count + 1
    return lost, count


EFFECT = Effect("stops", "weighting", propose, lambda model: "sounds are stopped while they ring")
