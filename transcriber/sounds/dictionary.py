"""Pitch a pack's samples into the sounds that a song can play."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
import soxr

from transcriber.compiled import kernel
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.instruments import FIRST_CUSTOM, NATURAL_KEY
from transcriber.sounds.pack import Pack, Sample

Pitching = Literal["linear", "sinc"]


@dataclass(frozen=True, order=True, slots=True)
class Sound:
    instrument: int
    key: int
    cents: int = 0
    double: int = 0  # a chorus: the cents from this pitch to that of a second copy
    share: int = 0  # and the second copy's percentage of the volume

    @property
    def pitch_cents(self) -> int:
        return 100 * self.key + self.cents

    @property
    def is_fine(self) -> bool:
        """Whether it lies between the keys by more than a resampler's error."""
        return abs(self.cents) > 2 or bool(self.double)

    @property
    def copies(self) -> dict["Sound", float]:
        """The notes that an author writes for it, and the share of the volume that each has."""
        if not self.double:
            return {self: 1.0}
        return {shifted(self, 0): 1 - self.share / 100, shifted(self, self.double): self.share / 100}


@dataclass(frozen=True)
class Tuning:
    """How far a player's pitches lie from the nominal ones, and how it resamples."""

    offset_cents: float = 0.0  # at the natural key
    stretch_cents: float = 0.0  # per semitone
    pitching: Pitching = "linear"

    def speed(self, semitones: float) -> float:
        return float(2 ** ((semitones * (100 + self.stretch_cents) + self.offset_cents) / 1200))


OLD_STRETCH = 0.8773  # cents a key: Studio up to 3.9.3 took 1.06 for the twelfth root of two
# Its versions played key 33 at half speed, at 0.495 of it, and 0.23 keys under half speed.
OLD_STUDIO = tuple(Tuning(cents, OLD_STRETCH) for cents in (10.53, -6.87, -12.67))


def sounds_of(instruments: Iterable[int], keys: Iterable[int]) -> tuple[Sound, ...]:
    keys = tuple(keys)
    return tuple(Sound(instrument, key) for instrument in instruments for key in keys)


def shifted(sound: Sound, cents: int) -> Sound:
    """A single copy that much higher, named by the nearest key."""
    key, above = divmod(sound.pitch_cents + cents + 50, 100)
    return Sound(sound.instrument, key, above - 50)


def semitones_of(sound: Sound, pack: Pack) -> float:
    """How far above its recorded speed the sample is played."""
    custom = sound.instrument - FIRST_CUSTOM
    shift = pack.custom_instruments[custom].key - NATURAL_KEY if custom >= 0 else 0
    return sound.key - NATURAL_KEY + shift + sound.cents / 100


@kernel
def interpolate(samples: np.ndarray, step: float, most: int) -> np.ndarray:
    """Read `samples` every `step` samples by linear interpolation, giving at most `most`."""
    out = np.empty(min(int((len(samples) - 1) / step) + 1, most), np.float32)
    last = np.uint32(len(samples) - 1)  # unsigned indices cannot count from the end, so the loop vectorises
    for index in range(len(out)):
        position = index * step
        left = min(np.uint32(position), last)
        right = min(np.uint32(left + 1), last)
        out[index] = samples[left] + np.float32(position - left) * (samples[right] - samples[left])
    return out


@lru_cache(maxsize=256)
def at_sample_rate(sample: Sample, side: bool = False) -> np.ndarray:
    """The mean of the channels, or half of right minus left, brought to 44.1 kHz as nbswave does it."""
    audio = (sample.audio[:, -1] - sample.audio[:, 0]) / 2 if side else sample.audio.mean(axis=1)
    return interpolate(np.ascontiguousarray(audio), sample.sample_rate / SAMPLE_RATE, 2**31)


def pitch(pack: Pack, sound: Sound, tuning: Tuning, *, side: bool = False, most: int = 2**31) -> np.ndarray:
    """The first `most` samples of a sound at full volume: float32, mono, 44.1 kHz."""
    if sound.double:
        copies = (
            pitch(pack, copy, tuning, side=side, most=most) * np.float32(share) for copy, share in sound.copies.items()
        )
        short, long = sorted(copies, key=len)
        long[: len(short)] += short
        return long
    sample = pack.samples[sound.instrument]
    speed = tuning.speed(semitones_of(sound, pack))
    if tuning.pitching == "sinc":
        return soxr.resample(sample.audio.mean(axis=1), sample.sample_rate * speed, SAMPLE_RATE)[:most]
    # nbswave rounds the rate that it resamples from to a whole number.
    return interpolate(at_sample_rate(sample, side), round(SAMPLE_RATE * speed) / SAMPLE_RATE, most)


def panning_to_sides(panning: float) -> tuple[float, float]:
    """The factors on the left and right channel, by nbswave's law: the near side gains up to 3 dB."""
    near, far = 2 ** (abs(panning) / 200), 2 - 2 ** (abs(panning) / 100)
    return (near, far) if panning < 0 else (far, near)
