"""What a note costs, in nats, and the one rule by which it stays: it must explain more than it costs.

A price is the log of the number of choices that the thing was chosen from, so none is tuned.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from transcriber.fitting.fit import Fit
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.sounds.dictionary import Sound

PLACES_PER_SECOND = 20.0  # ticks of a usual song
KEY_PRICE = np.log(20 * 88)  # of a sound: an instrument and a key
CENTS_PRICE = np.log(100)  # more for a fine pitch, and again for a chorus
VOLUME_PRICE = np.log(20)  # authors set volumes in steps of about 5%
PARAMETER_PRICE = np.log(30)  # of a fitted number, which is known to about 3%
FREE_ONSET_PRICE = np.log(SAMPLE_RATE / PLACES_PER_SECOND)  # of an onset that no clock foretold
PROBATION = 0.5  # of its price, that a note pays while others are still missing and pass for noise
ON_CLOCK = 4  # samples within which an onset is the clock's


def sound_prices(sounds: Sequence[Sound]) -> np.ndarray:
    return np.array([KEY_PRICE + CENTS_PRICE * (bool(sound.cents) + 1.5 * bool(sound.double)) for sound in sounds])


def distances_to(places: np.ndarray, onsets: np.ndarray) -> np.ndarray:
    """From each onset to the nearest of the ascending `places`."""
    fenced = np.concatenate([[-(2**40)], places, [2**40]])
    after = np.searchsorted(fenced, onsets)
    return np.minimum(fenced[after] - onsets, onsets - fenced[after - 1])


@dataclass(frozen=True, eq=False)
class Prices:
    sounds: np.ndarray  # of each sound of a dictionary
    places: float  # at which a sound could be played in the whole recording
    ticks: np.ndarray  # the clock's onsets, ascending
    uses: np.ndarray  # how often each sound is played outside of the notes that are priced

    def of(self, onsets: np.ndarray, sounds: np.ndarray) -> np.ndarray:
        """Of each note. The notes of a sound share its price, and those of a chord the price of their onset."""
        uses = (np.bincount(sounds, minlength=len(self.uses)) + self.uses)[sounds]
        _, chords, sizes = np.unique(onsets, return_inverse=True, return_counts=True)
        onset_prices = FREE_ONSET_PRICE * (distances_to(self.ticks, onsets) > ON_CLOCK) / sizes[chords]
        own = np.log(1 + self.places / uses) + VOLUME_PRICE + self.sounds[sounds] / uses
        return np.asarray(own + onset_prices)

    def margins(self, fit: Fit, noise: np.ndarray, discount: float = 1.0) -> np.ndarray:
        """By how many nats the objective would rise without each note."""
        return (fit.volumes / np.maximum(fit.errors(noise), 1e-30)) ** 2 / 2 - discount * self.of(
            fit.onsets, fit.sounds
        )
