"""The beginnings of every key of every instrument, as spectra, to ask which of them a signal holds at an onset.

A spectrum takes any filter by one multiplication, so the dear part is made once for a pack. With the onset known, a
change of pitch is a stretch of time, so stretching the signal gives the match at any pitch between the keys.
"""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
import scipy.fft

from transcriber.fitting import cells, kernels
from transcriber.fitting.dictionary import BODY, Dictionary
from transcriber.fitting.filters import LEAD
from transcriber.fitting.kernels import STEP
from transcriber.fitting.threads import in_threads
from transcriber.song.instruments import GAME_KEYS, NATURAL_KEY
from transcriber.sounds.dictionary import Sound, Tuning, pitch, semitones_of, sounds_of
from transcriber.sounds.pack import Pack, Sample

SHORT, LONG = 768, BODY  # values. The first bears a few cents of error; the second tells sustained tones apart
BAND = 0.85  # of the spectrum; the weighting leaves nothing above
SLACK = 1.04  # of a window that is read, so that half a key of stretch finds values


@lru_cache(maxsize=96)
def _raw_spectra(sample: Sample, first_key: int, keys: int, tuning: Tuning) -> dict[int, np.ndarray]:
    """Of so many keys in a row, at each size."""
    raw, pack = np.zeros((keys, STEP * LONG), np.float32), Pack("", {0: sample})
    for key, row in enumerate(raw, first_key):
        wave = pitch(pack, Sound(0, key), tuning, most=len(row))
        row[: len(wave)] = wave
    return {
        size: scipy.fft.rfft(raw[:, : STEP * size] * _taper(STEP * size))[:, : int(BAND * size / 2)].copy()
        for size in (SHORT, LONG)
    }


@lru_cache(maxsize=4)
def _taper(size: int) -> np.ndarray:
    """A sound that is cut off would click, and its filtered end would wrap round to its start."""
    return np.sin(np.pi / 2 * np.clip((0.97 - np.arange(size) / size) / 0.2, 0, 1)).astype(np.float32) ** 2


@kernels.kernel
def _filter(raw: np.ndarray, response: np.ndarray, edges: np.ndarray, spectra: np.ndarray, bands: np.ndarray) -> None:
    """Fills in the spectra and the bands of a bank."""
    row = np.empty(raw.shape[1], np.complex64)
    values = row.view(np.float32)
    for sound in range(len(raw)):
        for index in range(len(row)):
            row[index] = raw[sound, index] * response[index]
        energy = kernels.dot(values, values) + 1e-30
        for band in range(len(edges)):
            part = values[2 * edges[band] : 2 * edges[band + 1] if band + 1 < len(edges) else len(values)]
            bands[sound, band] = kernels.dot(part, part) / energy
        scale = np.float32(1 / np.sqrt(energy))
        for index in range(spectra.shape[1]):
            spectra[sound, index] = row[index] * scale


@dataclass(frozen=True, eq=False)
class Bank:
    sounds: tuple[Sound, ...]
    size: int  # values of each
    spectra: np.ndarray  # (sounds, bins), filtered, at unit norm
    bands: np.ndarray  # each sound's share of energy in the cells' bands
    cents: float  # by which the recording is sharper than these spectra
    weighting: np.ndarray  # the taps that a signal must have gone through
    _likeness: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)

    @staticmethod
    def of(dictionary: Dictionary, keys: range, size: int) -> "Bank":
        pack, tuning = dictionary.pack, dictionary.tuning

        def spectra_of(instrument: int) -> np.ndarray:
            first_key = NATURAL_KEY + round(semitones_of(Sound(instrument, keys[0]), pack))
            return _raw_spectra(pack.samples[instrument], first_key, len(keys), Tuning(0.0, tuning.stretch_cents))[size]

        sounds, taps = sounds_of(pack.instruments, keys), dictionary.filters.sounds[: STEP * size].astype(np.float32)
        spectra = np.empty((len(sounds), int(BAND * size / 2)), np.complex64)
        bands, response = np.empty((len(sounds), cells.BANDS), np.float32), scipy.fft.rfft(taps, STEP * size)
        for index, raw in enumerate(in_threads(spectra_of, pack.instruments)):
            own = slice(index * len(keys), (index + 1) * len(keys))
            _filter(raw, response, cells.EDGES * size // cells.SIZE, spectra[own], bands[own])
        return Bank(sounds, size, spectra, bands, tuning.offset_cents, dictionary.filters.audio)

    @cached_property
    def usual_waves(self) -> np.ndarray:
        """The sounds on the game's keys, in time, and at the recording's pitch."""
        usual = self.spectra[[sound.key in GAME_KEYS for sound in self.sounds]]
        if not self.cents:
            return np.asarray(scipy.fft.irfft(usual, self.size))
        return np.array(
            [kernels.stretched(w, self.cents, LEAD, STEP) for w in scipy.fft.irfft(usual, STEP * self.size)]
        )

    def windows_at(self, signal: np.ndarray, onsets: np.ndarray, detunings: np.ndarray | int = 0) -> np.ndarray:
        """What follows each onset, as rows that `match` takes, lowered by each of so many cents in turn."""
        windows = kernels.windows_at(signal, onsets, scipy.fft.next_fast_len(int(SLACK * self.size), real=True))
        return self.rows_of(windows, -onsets % STEP, detunings)

    def rows_of(self, windows: np.ndarray, phases: np.ndarray, detunings: np.ndarray | int = 0) -> np.ndarray:
        """The same for windows that begin `phases` samples after their onsets."""
        cents, bins = np.atleast_1d(detunings) + self.cents, self.spectra.shape[1]
        if cents.any() and len(windows):
            fine = scipy.fft.irfft(scipy.fft.rfft(windows), STEP * windows.shape[1]) * np.float32(STEP)
            windows = np.array([kernels.stretched(row, -each, LEAD, STEP) for each in cents for row in fine])
        delays = np.exp(-2j * np.pi * np.outer(np.arange(STEP), np.arange(bins)) / (STEP * self.size))
        spectra = scipy.fft.rfft(np.atleast_2d(windows)[:, : self.size], self.size)[: len(phases) * len(cents), :bins]
        spectra = spectra * (delays * np.sqrt(2 / self.size)).astype(np.complex64)[np.tile(phases, len(cents))]
        return np.asarray(spectra.view(np.float32))

    def match(self, rows: np.ndarray, columns: np.ndarray | None = None) -> np.ndarray:
        """Their inner products with all sounds, or with these: (rows, sounds)."""
        return np.asarray(rows @ (self.spectra if columns is None else self.spectra[columns]).view(np.float32).T)

    def likeness(
        self, dictionary: Dictionary, sounds: np.ndarray, cents: int, windows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The inner products of some sounds, and of some windows, with the bank's sounds and then with those sounds.

        They are of the bank's dictionary, and are lowered by so many cents. One pass over the bank serves both.
        """
        new = np.array([sound for sound in sounds.tolist() if (sound, cents) not in self._likeness], np.int64)
        rows = self.rows_of(dictionary.bodies(new)[:, ::STEP], 0 * new, cents)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True) + np.float32(1e-30)
        matches, scores = np.split(self.match(np.vstack([rows, windows])), [len(new)])
        both = np.hstack([rows, matches])
        self._likeness.update({(sound, cents): row for sound, row in zip(new.tolist(), both)})
        both = np.vstack([both[:0], *(self._likeness[sound, cents] for sound in sounds.tolist())])
        played, alike = np.hsplit(both, [rows.shape[1]])
        return np.hstack([alike, played @ played.T]), np.hstack([scores, windows @ played.T])

    def variances(self, noise: np.ndarray, onsets: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Of one match at each onset, in noise whose cells have these variances."""
        frames = self.size // cells.HOP
        near = cells.cells_at(noise, onsets, frames).reshape(len(onsets), frames, cells.BANDS).mean(axis=1)
        return np.asarray(np.einsum("ij,ij->i", near, self.bands[columns]) + 1e-30)
