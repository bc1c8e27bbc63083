"""What the pack has that is like a seed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
import scipy.fft
from scipy import ndimage

from transcriber.blind.channel.seeds import SHIFTS, Seed
from transcriber.blind.model import RecordingModel
from transcriber.fitting import cells, kernels
from transcriber.fitting.bank import SHORT
from transcriber.fitting.filters import convolve
from transcriber.fitting.kernels import STEP
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.song.instruments import DRUMS, FIRST_CUSTOM, GAME_KEYS, NATURAL_KEY
from transcriber.sounds.dictionary import Sound, at_sample_rate, interpolate, semitones_of

CENTS, FINE_CENTS = np.arange(-24, 25, 8), np.arange(-6, 6.1, 0.5)
COARSE, FINE = 3072, 8192  # samples over which those are tried, and then the fine ones
LAG, TOP_HERTZ = 400, 5500  # samples by which a recording may be trimmed otherwise
UNTRIMMED = 3  # samples that the phase may be off
USUAL = 5  # the first instruments, which most songs are made of
SAME_USUAL, SAME_RARE = 0.84, 0.92  # the likeness of two recordings of one instrument. A harp's to a cow bell is 0.87
ALIKE = 0.8  # the likeness of a seed that is a tone, and not noise like any drum
SAME_RECORDING = 0.45  # a match that no other sound reaches
OWN = 0.6  # the match of a seed that needs no learning
FRAME, COMPARED = 4096, 16384  # samples of a spectrogram's frames, and of the whole
TILT = 0.7  # the power of the frequency by which it is lifted


@dataclass(frozen=True)
class Cut:
    """A sound of the pack, retuned and trimmed. Bedrock Edition has such cuts of Java Edition's recordings."""

    sound: Sound
    cents: float
    lag: int  # samples of the seed
    match: float  # the correlation of the two when whitened, which is negative if one is upside down

    @property
    def is_own(self) -> bool:
        """Whether a song can play it with the pack as it is."""
        return self.match > SAME_RECORDING and abs(self.lag) <= UNTRIMMED

    @property
    def may_be_new(self) -> bool:
        return (abs(self.lag) > UNTRIMMED or self.match < 0) and abs(self.match) > SAME_RECORDING / 2

    @property
    def is_new(self) -> bool:
        return self.may_be_new and abs(self.match) > SAME_RECORDING

    def sample(self, model: RecordingModel) -> np.ndarray:
        lag = round(self.lag * model.tuning.speed(semitones_of(self.sound, model.pack)))
        return recut(at_sample_rate(model.pack.samples[self.sound.instrument]), self.cents, lag, np.sign(self.match))


def recut(wave: np.ndarray, cents: float, lag: int, gain: float) -> np.ndarray:
    wave = kernels.stretched(wave, float(cents), 0, 1) if cents else wave
    return np.pad(wave, (max(lag, 0), 0))[max(-lag, 0) :] * np.float32(gain)


@dataclass(frozen=True, eq=False)
class Kin:
    model: RecordingModel
    seed: Seed

    @cached_property
    def _closest(self) -> list[Sound]:
        """Each instrument's key with the most like magnitudes, if possible one that keeps the notes playable."""
        bank, head = self.model.bank(SHORT), _sized(self.seed.wave, STEP * SHORT)
        head = convolve(head, self.model.dictionary.filters.sounds)[None, ::STEP] * _fade(SHORT)
        own = np.abs(bank.rows_of(head, np.zeros(1, int)).view(np.complex64))
        magnitudes = ndimage.uniform_filter1d(np.vstack([np.abs(bank.spectra), own]), 3, axis=1)
        magnitudes /= np.linalg.norm(magnitudes, axis=1, keepdims=True) + np.float32(1e-30)
        keys = np.array(self.model.keys)
        merits = (magnitudes[:-1] @ magnitudes[-1]).reshape(-1, len(keys)) * (3 + self._playable(keys))
        return [Sound(index, int(keys[row.argmax()])) for index, row in zip(self.model.pack.instruments, merits)]

    def _playable(self, keys: np.ndarray) -> np.ndarray:
        return np.asarray(np.isin(keys[:, None] + SHIFTS, GAME_KEYS) @ self.seed.energies / self.seed.energies.sum())

    @cached_property
    def _likenesses(self) -> dict[Sound, float]:
        """The cosines between spectrograms. Two recordings of one instrument share those, if little else."""
        vanilla = [sound for sound in self._closest if sound.instrument < FIRST_CUSTOM] or [Sound(0, NATURAL_KEY)]
        sounds = [replace(sound, key=sound.key + shift) for sound in vanilla for shift in range(-2, 3)]
        waves = self._waves([(sound, 0) for sound in sounds], min(len(self.seed.wave), COMPARED))
        frames = np.lib.stride_tricks.sliding_window_view(np.pad(waves, ((0, 0), (FRAME // 2, FRAME))), FRAME, axis=1)
        spectra = scipy.fft.rfft(frames[:, :: FRAME // 2] * np.hanning(FRAME).astype(np.float32))
        lift = np.arange(FRAME * TOP_HERTZ // SAMPLE_RATE, dtype=np.float32) ** TILT
        magnitudes = (np.abs(spectra[..., : len(lift)]) * lift).reshape(len(waves), -1)
        magnitudes /= np.linalg.norm(magnitudes, axis=1, keepdims=True) + np.float32(1e-30)
        return dict(zip(sounds, (magnitudes[1:] @ magnitudes[0]).tolist()))

    @cached_property
    def nearest(self) -> Sound:
        """Of the vanilla sounds."""
        merits = np.array(list(self._likenesses.values()))
        merits *= 3 + self._playable(np.array([sound.key for sound in self._likenesses]))
        return list(self._likenesses)[np.argmax(merits)]

    @property
    def likeness(self) -> float:
        return self._likenesses[self.nearest]

    @property
    def is_played(self) -> bool:
        """Whether the pack plays it well as it is."""
        return self.cut.is_own and self.cut.match > OWN

    def resembles(self, other: "Kin") -> bool:
        return self.nearest.instrument == other.nearest.instrument and min(self.likeness, other.likeness) > ALIKE

    @property
    def is_same_instrument(self) -> bool:
        return self.likeness > (SAME_USUAL if self.nearest.instrument < USUAL else SAME_RARE)

    @cached_property
    def cut(self) -> Cut:
        """The best one. A seed may hold a part that doubles its own in octaves, so those are tried too."""
        sounds = [Sound(i, self.nearest.key + step) for i in self.model.pack.instruments for step in (-12, 0, 12)]
        sounds = list(compress(sounds, self._playable(np.array([sound.key for sound in sounds])) > 0.5))
        # A drum's click is like any attack, and its pitch does not show.
        sounds = [self.nearest, *(sound for sound in [*self._closest, *sounds] if sound.instrument not in DRUMS)]
        sounds = list(dict.fromkeys(sounds))
        rough = self._cuts([(sound, cents) for sound in sounds for cents in CENTS], COARSE)[:3]
        return self._cuts([(cut.sound, cut.cents + cents) for cut in rough for cents in FINE_CENTS], FINE)[0]

    def _cuts(self, tried: Sequence[tuple[Sound, float]], samples: int) -> list[Cut]:
        """The best first. Far from the game's keys a sound is a click or a hum, and matches anything at some lag."""
        samples = min(samples, len(self.seed.wave))
        size = scipy.fft.next_fast_len(samples + LAG, real=True)
        spectra = scipy.fft.rfft(self._waves(tried, samples), size)[:, : size * TOP_HERTZ // SAMPLE_RATE]
        power = np.abs(ndimage.uniform_filter1d(cells.power_of(spectra), 3, axis=1))
        spectra /= np.sqrt(power + np.float32(0.05) * power.mean(axis=1, keepdims=True) + np.float32(1e-30))
        spectra /= np.linalg.norm(spectra, axis=1, keepdims=True) + np.float32(1e-30)
        lags, sounds = np.arange(-LAG, LAG + 1), [sound for sound, _ in tried]
        is_playable = self._playable(np.array([sound.key for sound in sounds])) > 0.5
        is_playable &= [sound.instrument not in self.model.learnt for sound in sounds]
        matches = scipy.fft.irfft(spectra[0] * spectra[1:].conj(), size)[:, lags] * size / 2
        matches *= is_playable[:, None] | ((np.abs(lags) <= UNTRIMMED) & (matches > 0))
        best = np.argmax(np.abs(matches), axis=1)
        cuts = [Cut(*each, int(lags[at]), float(row[at])) for each, row, at in zip(tried, matches, best)]
        return sorted(cuts, key=lambda cut: -abs(cut.match))

    def _waves(self, tried: Sequence[tuple[Sound, float]], size: int) -> np.ndarray:
        """The seed, and then each sound so many cents higher, faded out."""
        waves = [self.seed.wave, *(self._pitched(sound, cents, size) for sound, cents in tried)]
        return np.asarray(np.array([_sized(wave, size) for wave in waves]) * _fade(size))

    def _pitched(self, sound: Sound, cents: float, most: int) -> np.ndarray:
        speed = self.model.tuning.speed(semitones_of(sound, self.model.pack) + cents / 100)
        return interpolate(at_sample_rate(self.model.pack.samples[sound.instrument]), speed, most)

    def sample(self) -> np.ndarray:
        """That plays the seed on the nearest sound's key."""
        speed = self.model.tuning.speed(semitones_of(self.nearest, self.model.pack))
        return interpolate(self.seed.wave.astype(np.float32), 1 / speed, 2**31)


def _sized(wave: np.ndarray, size: int) -> np.ndarray:
    sized = np.zeros(size, np.float32)
    sized[: len(wave)] = wave[:size]
    return sized


def _fade(size: int) -> np.ndarray:
    return np.asarray(np.hanning(2 * size)[size:].astype(np.float32) ** 0.4)
