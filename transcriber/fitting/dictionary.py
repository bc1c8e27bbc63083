"""Sounds as the fit sees them: pitched, filtered and in polyphase form. A dictionary only grows."""

import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from transcriber.fitting import cells, kernels
from transcriber.fitting.filters import Filters, convolve_each
from transcriber.fitting.kernels import STEP
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.song.instruments import NATURAL_KEY
from transcriber.sounds.dictionary import Sound, Tuning, pitch, sounds_of
from transcriber.sounds.pack import Pack

HEAD = 672  # values of a sound, 46 ms, that hold its attack
BODY = 4 * HEAD  # values of a sound that a search listens to: nine tenths of a harp note's energy
TAIL_SHARE = 1e-5  # of a sound's energy, cut from its end: 0.3% of its amplitude, under half a step of volume
LONGEST = 20 * SAMPLE_RATE  # the Gram cache's keys hold lags of 23 bits
GROUP = 32  # sounds that are transformed at once: several times quicker than one, and still in the processor's cache
FIRST_ROOM = 7 * 2**20  # values. The C library reuses arrays of under 32 MB, and has the system clear larger ones anew

Placed = tuple[np.ndarray, np.ndarray, np.ndarray]  # the first arguments of the kernels that work on placements


def correlations(
    rows: np.ndarray, signal: np.ndarray, onsets: np.ndarray, columns: np.ndarray | None = None
) -> np.ndarray:
    """Of polyphase `rows`, (STEP, sounds, values), with the signal at each onset."""
    scores, wanted = np.zeros((len(onsets), rows.shape[1]), np.float32), slice(None) if columns is None else columns
    for phase in np.unique(-onsets % STEP):
        chosen, part = -onsets % STEP == phase, scores[-onsets % STEP == phase]
        part[:, wanted] = kernels.windows_at(signal, onsets[chosen], rows.shape[2]) @ rows[phase, wanted].T
        scores[chosen] = part
    return scores


@dataclass(frozen=True, eq=False)
class Templates:
    """The beginnings of some sounds at unit norm, to correlate with a signal."""

    rows: np.ndarray  # (STEP, sounds, values)
    norms: np.ndarray  # that they had
    profiles: np.ndarray  # as in `cells.profiles_of`

    def correlate(self, signal: np.ndarray, onsets: np.ndarray, columns: np.ndarray | None = None) -> np.ndarray:
        """(onsets, sounds). If `columns` are named, the others stay 0."""
        return correlations(self.rows, signal, onsets, columns)

    def variances(self, noise: np.ndarray, onsets: np.ndarray) -> np.ndarray:
        """Of the correlations with noise whose cells have these variances: (onsets, sounds)."""
        return cells.cells_at(noise, onsets, self.profiles.shape[1] // cells.BANDS) @ self.profiles.T


class Dictionary:
    """A sound gets its index from `indices`, on one thread. Its wave is made when any thread first asks for it."""

    def __init__(self, pack: Pack, filters: Filters, tuning: Tuning, *, side: bool = False) -> None:
        self.pack, self.filters, self.tuning, self.side = pack, filters, tuning, side
        self.sounds: list[Sound] = []
        self.cache = np.zeros(1 << kernels.CACHE_BITS, np.uint64)
        self._indices: dict[Sound, int] = {}
        self._bodies, self._profiles = list[np.ndarray](), np.zeros((0, cells.FOLLOWED * cells.BANDS), np.float32)
        self._waves, self._used = np.empty(FIRST_ROOM, np.float32), 0
        self._starts, self._lengths = np.zeros((2, 0), np.int64)
        self._energies = np.zeros(0)
        self._making = threading.Lock()

    def indices(self, sounds: Iterable[Sound]) -> np.ndarray:
        sounds = list(sounds)
        if new := [sound for sound in dict.fromkeys(sounds) if sound not in self._indices]:
            self._indices |= {sound: index for index, sound in enumerate(new, len(self.sounds))}
            self.sounds += new
            self._starts, self._lengths, self._energies = (
                np.pad(values, (0, len(new))) for values in (self._starts, self._lengths, self._energies)
            )
            bodies = self.beginnings(new, STEP * BODY)
            profiles = cells.profiles_of(bodies[:, ::STEP])
            self._bodies += list(bodies)
            self._profiles = np.concatenate([self._profiles, profiles])
        return np.array([self._indices[sound] for sound in sounds], np.int64)

    @property
    def instruments(self) -> np.ndarray:
        return np.array([sound.instrument for sound in self.sounds], np.int64)

    @cached_property
    def loud_norm(self) -> float:
        """Of the head of a loud instrument."""
        heads = self.beginnings(sounds_of(self.pack.instruments, [NATURAL_KEY]), STEP * HEAD)[:, ::STEP]
        return float(np.quantile(np.linalg.norm(heads, axis=1), 0.75)) + 1e-30

    def bodies(self, sounds: np.ndarray) -> np.ndarray:
        """At the full rate: (sounds, STEP * BODY)."""
        return np.array([self._bodies[sound] for sound in sounds.tolist()], np.float32).reshape(-1, STEP * BODY)

    def templates(self, sounds: np.ndarray) -> Templates:
        rows, norms = np.empty((STEP, len(sounds), BODY), np.float32), np.empty(len(sounds), np.float32)
        for column, sound in enumerate(sounds.tolist()):
            norms[column] = _to_unit_rows(self._bodies[sound], rows, column)
        return Templates(rows, norms, self._profiles[sounds])

    def means_under(self, values: np.ndarray, sounds: np.ndarray, onsets: np.ndarray) -> np.ndarray:
        """The mean of the cells' values under each placement."""
        return np.asarray(cells.means_under(values, self._profiles, sounds, onsets))

    def placed(self, sounds: np.ndarray) -> Placed:
        with self._making:
            if not (lengths := self._lengths[sounds]).all():
                self._make(np.unique(sounds[lengths == 0]).tolist())
            return self._waves, self._starts[sounds], self._lengths[sounds]

    def durations(self, sounds: np.ndarray) -> np.ndarray:
        """In samples of the recording."""
        return self.placed(sounds)[2] * STEP

    def energies(self, sounds: np.ndarray) -> np.ndarray:
        self.placed(sounds)
        return self._energies[sounds]

    def wave(self, sound: int) -> np.ndarray:
        """At the full rate."""
        waves, (start,), (length,) = self.placed(np.array([sound]))
        return kernels.rows_of(waves, start, length).T.ravel()

    def beginnings(self, sounds: Sequence[Sound], samples: int) -> np.ndarray:
        """The first samples of any sounds, at the full rate: (sounds, samples)."""
        taps = self.filters.sounds[:samples].astype(np.float32)
        size = scipy.fft.next_fast_len(samples + len(taps), real=True)
        response, out = scipy.fft.rfft(taps, size), np.empty((len(sounds), samples), np.float32)
        for first in range(0, len(sounds), GROUP):
            group = sounds[first : first + GROUP]
            raw = np.zeros((len(group), size), np.float32)
            for row, sound in zip(raw, group):
                wave = pitch(self.pack, sound, self.tuning, side=self.side, most=samples)
                row[: len(wave)] = wave
            out[first : first + GROUP] = scipy.fft.irfft(scipy.fft.rfft(raw) * response, size)[:, :samples]
        return out

    def _make(self, new: list[int]) -> None:
        for first in range(0, len(new), GROUP):
            group = new[first : first + GROUP]
            raws = [pitch(self.pack, self.sounds[i], self.tuning, side=self.side, most=LONGEST) for i in group]
            raws = [raw[: _audible_length(raw, TAIL_SHARE / 5)] for raw in raws]
            for index, wave in zip(group, convolve_each(raws, self.filters.sounds)):
                self._keep(index, wave[: _audible_length(wave, TAIL_SHARE)])

    def _keep(self, index: int, wave: np.ndarray) -> None:
        length = -(-len(wave) // STEP)
        end = self._used + STEP * length
        if end > len(self._waves):  # other threads go on with the old array, which stays right
            old, self._waves = self._waves, np.empty(4 * end, np.float32)
            self._waves[: self._used] = old[: self._used]
        self._waves[self._used : end] = kernels.polyphase(wave).ravel()
        self._starts[index], self._energies[index] = self._used, max(kernels.dot(wave, wave) / STEP, 1e-30)
        self._lengths[index], self._used = length, end


@kernels.kernel
def _to_unit_rows(body: np.ndarray, rows: np.ndarray, column: int) -> float:
    """Returns the mean of the norms that its phases had."""
    total = 0.0
    for phase in range(STEP):
        row = rows[phase, column]
        for index in range(len(row)):
            row[index] = body[STEP * index + phase]
        norm = np.sqrt(max(kernels.dot(row, row), 1e-30))
        row *= np.float32(1 / norm)
        total += norm
    return total / STEP


@kernels.kernel
def _audible_length(wave: np.ndarray, share: float) -> int:
    spare, length = kernels.dot(wave, wave) * share, len(wave)
    while length > 128:
        spare -= kernels.dot(wave[length - 64 : length], wave[length - 64 : length])
        if spare < 0:
            break
        length -= 64
    return length
