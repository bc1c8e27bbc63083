"""Sounds as the fit sees them: pitched, filtered and packed into one array."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.fft

from transcriber.fitting import kernels
from transcriber.fitting.filters import TAPS, Filters, convolve
from transcriber.fitting.threads import in_threads
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.sounds.dictionary import Sound, Tuning, pitch
from transcriber.sounds.pack import Pack

HEAD = 2048  # samples of a sound that the search for candidates looks at
TAIL_SHARE = 1e-5  # of a sound's energy, cut from its end: 0.3% of its amplitude, under half a step of volume
LONGEST = 20 * SAMPLE_RATE  # the Gram cache's keys hold lags of 23 bits


class Dictionary:
    """Sound i is `waves[starts[i] : starts[i] + lengths[i]]`."""

    def __init__(
        self,
        pack: Pack,
        sounds: Sequence[Sound],
        filters: Filters,
        tuning: Tuning,
        *,
        side: bool = False,
        longest: int = LONGEST,
    ) -> None:
        self.pack, self.sounds, self.filters, self.tuning = pack, tuple(sounds), filters, tuning
        groups = [self.sounds[first : first + 25] for first in range(0, len(self.sounds), 25)]
        waves = [
            wave for group in in_threads(lambda group: self._filtered(group, side, longest), groups) for wave in group
        ]
        self.lengths = np.array([len(wave) for wave in waves], np.int64)
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.waves = np.concatenate([*waves, np.zeros(0, np.float32)])
        self.energies = np.array([max(kernels.dot(wave, wave), 1e-30) for wave in waves])
        self.instruments = np.array([sound.instrument for sound in self.sounds], np.int64)
        self.cache = np.zeros(1 << kernels.CACHE_BITS, np.uint64)

    def _filtered(self, sounds: Sequence[Sound], side: bool, longest: int) -> list[np.ndarray]:
        gap = np.zeros(TAPS, np.float32)
        raw = [pitch(self.pack, sound, self.tuning, side=side, most=longest) for sound in sounds]
        joined = convolve(np.concatenate([part for wave in raw for part in (wave, gap)]), self.filters.sounds)
        waves = np.split(joined, np.cumsum([len(wave) + TAPS for wave in raw[:-1]], dtype=int))
        return [wave[: _audible_length(wave)] for wave in waves]

    def wave(self, sound: int) -> np.ndarray:
        return self.waves[self.starts[sound] : self.starts[sound] + self.lengths[sound]]

    def placed(self, sounds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The first arguments of the kernels that work on placements of these sounds."""
        return self.waves, self.starts[sounds], self.lengths[sounds]

    @cached_property
    def head_norms(self) -> np.ndarray:
        heads = [self.wave(sound)[:HEAD] for sound in range(len(self.sounds))]
        return np.sqrt([max(kernels.dot(head, head), 1e-30) for head in heads])

    @cached_property
    def heads(self) -> np.ndarray:
        """The start of each sound at unit norm: (sounds, HEAD)."""
        heads = np.zeros((len(self.sounds), HEAD), np.float32)
        for sound, norm in enumerate(self.head_norms):
            heads[sound, : self.lengths[sound]] = self.wave(sound)[:HEAD] / norm
        return heads

    @cached_property
    def head_gram(self) -> np.ndarray:
        return self.heads @ self.heads.T

    @cached_property
    def head_bands(self) -> np.ndarray:
        return band_shares(self.heads)


def band_shares(heads: np.ndarray) -> np.ndarray:
    """How the energy of each row is spread over bands 86 Hz wide."""
    parts = scipy.fft.rfft(heads)[:, 1:].view(np.float32).reshape(len(heads), HEAD // 8, 8)
    energies = np.einsum("ijk,ijk->ij", parts, parts)
    return energies / np.maximum(energies.sum(axis=1, keepdims=True), 1e-30)


@kernels.kernel
def _audible_length(wave: np.ndarray) -> int:
    spare, length = kernels.dot(wave, wave) * TAIL_SHARE, len(wave)
    while length > 128:
        spare -= kernels.dot(wave[length - 64 : length], wave[length - 64 : length])
        if spare < 0:
            break
        length -= 64
    return length
