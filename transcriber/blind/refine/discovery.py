"""Name the sounds at one onset from all 88 keys and every fine pitch, where the dictionary's do not fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
import scipy.fft

from transcriber.fitting import kernels
from transcriber.fitting.dictionary import HEAD, Dictionary
from transcriber.fitting.filters import LEAD
from transcriber.fitting.kernels import STEP
from transcriber.instruments import ALL_KEYS
from transcriber.sounds.dictionary import Sound, shifted, sounds_of

WINDOW = 2 * HEAD  # values of a signal
FINE_CENTS = range(-48, 50, 12)  # close enough that 1,024 samples of the highest bell still match their neighbour
DELAYS = (-0.6, -0.3, 0.0, 0.3, 0.6)  # samples
MOST_PICKS, MOST_HEADS = 8, 2000
SHORTLIST = 3
FIRST_WORTH, PICK_WORTH = 0.15, 0.04  # of what is left, that the first new sound and a further one must explain
DETUNING_WORTH = 0.1  # of what its key's own pitch would leave, that a fine pitch must explain
RETUNING_WORTH = 0.35  # the same for a note that the fit has, where a codec's noise must not pass for a pitch


@dataclass(frozen=True)
class Naming:
    sounds: tuple[Sound, ...]
    energies: np.ndarray  # that each sound has in the window
    advantages: np.ndarray  # what each explains more than at its key's own pitch
    left: float  # energy that they leave
    left_at_first: float  # and that the sure ones alone leave


class Namer:
    """Greedy least squares on the first samples of far more sounds than a fit could hold."""

    def __init__(self, dictionary: Dictionary, instruments: Sequence[int], keys: Sequence[int]) -> None:
        self.dictionary, self.sounds = dictionary, sounds_of(instruments, keys)
        self.heads = np.ascontiguousarray(dictionary.beginnings(self.sounds, STEP * HEAD // 2)[:, ::STEP])
        self.heads /= np.maximum(np.linalg.norm(self.heads, axis=1, keepdims=True), 1e-15)

    def name(self, heard: np.ndarray, sure: Sequence[Sound]) -> Naming:
        """`heard` is WINDOW filtered values from the onset, with other onsets' notes taken out."""
        sounds = list(sure)
        waves = [head_of(self.dictionary, sound) for sound in sounds]
        volumes, left = _least_squares(waves, heard)
        at_first = kernels.dot(left, left)
        for _ in range(MOST_PICKS):
            shortlist = self._shortlist(left, FIRST_WORTH if len(sounds) == len(sure) else 2 * PICK_WORTH)
            if not shortlist:
                break
            options = [tuned(self.dictionary, sound, left) for sound in shortlist]
            sound, wave = max(options, key=lambda option: _gain(left, option[1]))
            if sound in sounds or _gain(left, wave) <= PICK_WORTH * kernels.dot(left, left):
                break
            sounds, waves = [*sounds, sound], [*waves, wave]
            volumes, left = _least_squares(waves, heard)
        for _ in range(
            2 * (len(sounds) > len(sure))
        ):  # each pitch shows better once the other sounds are out of the way
            for index in np.argsort(-volumes):
                left += np.float32(volumes[index]) * waves[index]
                sounds[index], waves[index] = tuned(self.dictionary, sounds[index], left)
                volumes, left = _least_squares(waves, heard)
        energies = np.array([max(volume, 0) ** 2 * kernels.dot(wave, wave) for volume, wave in zip(volumes, waves)])
        advantages = np.zeros(len(sounds))
        for index in np.flatnonzero([sound.cents for sound in sounds]):
            plain = head_of(self.dictionary, Sound(sounds[index].instrument, sounds[index].key))
            worse = _least_squares([*waves[:index], plain, *waves[index + 1 :]], heard)[1]
            advantages[index] = kernels.dot(worse, worse) - kernels.dot(left, left)
        return Naming(tuple(sounds), energies, advantages, kernels.dot(left, left), at_first)

    def _shortlist(self, left: np.ndarray, worth: float) -> list[Sound]:
        """The best sounds that explain this share. Detuning the window is far cheaper than detuning every sound."""
        full = scipy.fft.irfft(scipy.fft.rfft(left), STEP * len(left))[: STEP * HEAD]
        windows = np.array([kernels.stretched(full, -cents, LEAD, STEP)[: HEAD // 2] for cents in FINE_CENTS])
        scores = self.heads @ windows.T
        best = np.argpartition(-scores.max(axis=1), SHORTLIST)[:SHORTLIST]
        peaks = scores[best].max(axis=1)
        best = best[(peaks**2 > worth * kernels.dot(windows[0], windows[0])) & (peaks > 0.8 * peaks.max())]
        return [replace(self.sounds[index], cents=FINE_CENTS[np.argmax(scores[index])]) for index in best]


_heads: WeakKeyDictionary[Dictionary, dict[Sound, np.ndarray]] = WeakKeyDictionary()


def _full_head(dictionary: Dictionary, sound: Sound) -> np.ndarray:
    heads = _heads.setdefault(dictionary, {})
    if (head := heads.get(sound)) is None:
        if len(heads) > MOST_HEADS:
            heads.clear()
        head = heads[sound] = dictionary.beginnings([sound], STEP * WINDOW)[0]
    return head


def head_of(dictionary: Dictionary, sound: Sound) -> np.ndarray:
    """The first WINDOW values of any sound, filtered like the dictionary's."""
    return _full_head(dictionary, sound)[::STEP].copy()


def tuned(dictionary: Dictionary, sound: Sound, heard: np.ndarray) -> tuple[Sound, np.ndarray]:
    """The sound at the fine pitch that `heard` has, or at its key's own pitch if that is nearly as good; its head."""
    wave = head_of(dictionary, sound)
    detuned = shifted(sound, _best_cents(heard, _full_head(dictionary, sound)))
    nominal = Sound(sound.instrument, detuned.key)
    if detuned.key not in ALL_KEYS or sound == detuned == nominal:
        return sound, wave
    plain, wave = head_of(dictionary, nominal), head_of(dictionary, detuned)
    in_tune = _gain_nearby(heard, _full_head(dictionary, nominal))
    # A quiet note in a loud chord is judged by itself.
    worth = min(DETUNING_WORTH * (kernels.dot(heard, heard) - in_tune), 0.03 * _gain(heard, wave))
    return (detuned, wave) if _gain(heard, wave) - in_tune > worth else (nominal, plain)


def retuned_note(dictionary: Dictionary, sound: Sound, heard: np.ndarray) -> Sound:
    """The sound of a fitted note, moved by some cents if that explains much of what it leaves of `heard`."""
    other, wave = tuned(dictionary, sound, heard)
    if other == sound:
        return sound
    before = _gain_nearby(heard, _full_head(dictionary, sound))
    return other if _gain(heard, wave) - before > RETUNING_WORTH * (kernels.dot(heard, heard) - before) else sound


def _gain_nearby(heard: np.ndarray, wave: np.ndarray) -> float:
    """A short sound a few cents off is much the same as one that resampling has put between two samples."""
    slope = np.gradient(wave)[::STEP]
    return max(_gain(heard, wave[::STEP] + np.float32(delay) * slope) for delay in DELAYS)


def _least_squares(waves: Sequence[np.ndarray], heard: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    matrix = np.array(waves, float).reshape(-1, len(heard))
    volumes = np.linalg.lstsq(matrix @ matrix.T, matrix @ heard, rcond=1e-6)[0] if len(waves) else np.zeros(0)
    return volumes, (heard - volumes @ matrix).astype(np.float32)


@kernels.kernel
def _gain(heard: np.ndarray, wave: np.ndarray) -> float:
    return max(kernels.dot(heard, wave), 0.0) ** 2 / max(kernels.dot(wave, wave), 1e-30)


@kernels.kernel
def _best_cents(heard: np.ndarray, wave: np.ndarray) -> int:
    best, most = 0, 0.0
    for step, count in ((3, 7), (1, 2)):
        centre = best
        for cents in range(centre - step * count, centre + step * count + 1, step):
            gain = _gain(heard, kernels.stretched(wave, cents, LEAD, STEP))
            if gain > most:
                best, most = cents, gain
    return best
