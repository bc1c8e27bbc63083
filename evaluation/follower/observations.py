"""What the follower hears in each frame, from that frame and earlier ones alone."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from transcriber.formats.audio import SAMPLE_RATE

Tracker = Literal["pitch", "chroma"]

FRAME_SECONDS = 1024 / SAMPLE_RATE
CLASSES = 12
_WINDOW_FRAMES = 4
_NOTES = np.arange(42, 111)  # MIDI; 92 Hz to 4.7 kHz, below which the window cannot tell semitones apart
_PITCH_RANGE_HZ = (88.0, 3200.0)  # from two periods in the tracker's half window to the bell's highest key
_QUIET = 0.003  # of the recent peak level: below it a frame is silent
_LEVEL_DECAY = 0.5 ** (FRAME_SECONDS / 10)  # the peak level halves in ten seconds
_ATTACK_DECAY = 0.5 ** (FRAME_SECONDS / 1)  # and the peak attack in one, so that soft passages keep their onsets
_ATTACK_FLOOR = 0.15  # of the frame's own size: the beating of held notes stays below it
_NOISE_LEVEL = 1e-5  # of full scale; keeps the dither before a first note from being scaled up


@dataclass(frozen=True, eq=False)
class Observations:
    classes: np.ndarray  # shape (frames, 12): the pitch classes that sound, with mean 0 and length 1; 0 in silence
    attacks: np.ndarray  # shape (frames, 12): how much each has just risen, with a length of up to 1
    levels: np.ndarray  # shape (frames,): amplitude

    @property
    def vectors(self) -> np.ndarray:
        return np.hstack([self.classes, self.attacks]).astype(np.float32)


class Listener:
    """Turns blocks of any length into frames. Frame i ends at (i + 1) * FRAME_SECONDS."""

    def __init__(self, tracker: Tracker, sample_rate: int = SAMPLE_RATE) -> None:
        self._tracker, self._sample_rate = tracker, sample_rate
        self._hop = round(FRAME_SECONDS * sample_rate)
        size, fall = _WINDOW_FRAMES * self._hop, self._hop // 2
        # A long rise and a short fall: a symmetric window would hide a new note for twice as long.
        self._window = (
            np.concatenate([np.hanning(2 * (size - fall))[: size - fall], np.hanning(2 * fall)[fall:]]) / size
        )
        centres = 440 * 2 ** ((_NOTES - 69) / 12) * size / sample_rate
        widths = np.maximum(centres * (2 ** (1 / 12) - 1), 1)
        self._bands = np.maximum(0, 1 - np.abs(np.arange(int(centres[-1] * 1.06))[:, None] - centres) / widths)
        self._fold = (_NOTES[:, None] % CLASSES == np.arange(CLASSES)).astype(float)
        self._samples = np.zeros(size - self._hop, np.float32)
        self._earlier = np.zeros((2, len(_NOTES)))
        self._peak_level = self._peak_attack = 0.0

    def hear(self, mono: np.ndarray) -> Observations:
        samples = np.concatenate([self._samples, mono])
        count = (len(samples) - len(self._window)) // self._hop + 1
        self._samples = samples[count * self._hop :].copy()
        if not count:
            return Observations(np.zeros((0, CLASSES)), np.zeros((0, CLASSES)), np.zeros(0))
        frames = sliding_window_view(samples, len(self._window))[:: self._hop]
        power = np.abs(scipy.fft.rfft(frames * self._window)[:, : len(self._bands)]) ** 2 @ self._bands
        levels = np.sqrt(power.sum(axis=1))
        peak_levels = _recent_peaks(levels, self._peak_level, _LEVEL_DECAY)
        silence = np.maximum(_QUIET * peak_levels, _NOISE_LEVEL)

        notes = np.vstack([self._earlier, np.sqrt(power)])
        attacks = np.maximum(0, notes[2:] - notes[:-2]) @ self._fold
        strengths = np.linalg.norm(attacks, axis=1)
        peak_attacks = _recent_peaks(strengths, self._peak_attack, _ATTACK_DECAY)
        attacks /= (np.sqrt(peak_attacks * strengths) + _ATTACK_FLOOR * levels + silence)[:, None]

        classes = notes[2:] @ self._fold if self._tracker == "chroma" else self._pitch_classes(frames)
        classes -= classes.mean(axis=1, keepdims=True)
        classes *= (levels / (levels + silence) / (np.linalg.norm(classes, axis=1) + 1e-20))[:, None]
        self._earlier, self._peak_level, self._peak_attack = notes[-2:], peak_levels[-1], peak_attacks[-1]
        return Observations(classes, attacks, levels)

    def _pitch_classes(self, frames: np.ndarray) -> np.ndarray:
        """One class a frame, from YIN's autocorrelation of the window's newer half."""
        import librosa

        newer, (lowest, highest) = frames[:, frames.shape[1] // 2 :], _PITCH_RANGE_HZ
        hertz = librosa.yin(
            newer, fmin=lowest, fmax=highest, sr=self._sample_rate, frame_length=newer.shape[1], center=False
        )
        return np.eye(CLASSES)[np.rint(librosa.hz_to_midi(hertz[:, 0])).astype(int) % CLASSES]


def _recent_peaks(values: np.ndarray, peak: float, decay: float) -> np.ndarray:
    return np.array([peak := max(value, decay * peak) for value in values.tolist()])


def join(parts: list[Observations]) -> Observations:
    return Observations(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))


def observe(mono: np.ndarray, tracker: Tracker, sample_rate: int = SAMPLE_RATE) -> Observations:
    """All the frames of some audio."""
    listener, block = Listener(tracker, sample_rate), 4 * sample_rate
    return join([listener.hear(mono[start : start + block]) for start in range(0, len(mono), block)])
