"""Footsteps, doors and other short noises over the music."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from evaluation.channels.base import Signal, require_between
from evaluation.channels.interference import FromFiles

FADE_SECONDS = 0.02  # so that a noise that is cut short does not end in a click


@dataclass(frozen=True)
class GameNoise(FromFiles):
    every_seconds: float = 1.0  # one noise starts at a random moment of each such period
    share_of_peak: float = 0.6  # each noise's peak over the music's
    longest_seconds: float = 1.0  # longer files are cut, or they would pile up

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("every_seconds", self.every_seconds, 0.05, 3600)
        require_between("share_of_peak", self.share_of_peak, 0, 100)
        require_between("longest_seconds", self.longest_seconds, 0.05, 3600)

    def apply(self, signal: Signal, rng: np.random.Generator) -> Signal:
        audio, period = signal.audio.copy(), round(self.every_seconds * signal.sample_rate)
        peak = self.share_of_peak * signal.peak
        for first in range(0, len(audio), period):
            start, noise = first + rng.integers(period), self._noise(signal.sample_rate, rng)
            covered = audio[start : start + len(noise)]
            covered += noise[: len(covered), None] * (peak / (np.abs(noise).max() or 1))
        return replace(signal, audio=audio)

    def _noise(self, sample_rate: int, rng: np.random.Generator) -> np.ndarray:
        recorded = self.draw(sample_rate, rng)
        noise = _thud(sample_rate, rng) if recorded is None else recorded.mean(axis=1)
        left = np.arange(round(self.longest_seconds * sample_rate), 0, -1)[: len(noise)]
        return np.asarray(noise[: len(left)] * np.minimum(1, left / (FADE_SECONDS * sample_rate)))


def _thud(sample_rate: int, rng: np.random.Generator) -> np.ndarray:
    """A burst of low-passed noise that dies away."""
    length = round(rng.uniform(0.1, 0.4) * sample_rate)
    pole = np.exp(-2 * np.pi * rng.uniform(200, 4_000) / sample_rate)
    return np.asarray(lfilter([1], [1, -pole], rng.standard_normal(length)) * np.geomspace(1, 1e-3, length))
