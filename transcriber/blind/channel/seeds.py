"""The beginnings of sounds that a fit has missed, from what it leaves at its ticks.

Ticks whose residuals are alike give a first guess, as in Kilosort (Pachitariu and others, 2016). That is often a
chord. Over the logarithm of frequency a change of key is a shift, so a few turns of dictionary learning there leave
the one note that also plays the other ticks.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import scipy.fft

from transcriber.blind.channel.samples import LOUD
from transcriber.blind.phase import attacks_at
from transcriber.fitting import cells, kernels
from transcriber.fitting.kernels import STEP
from transcriber.formats.audio import SAMPLE_RATE

SIZE = 1024  # values of a window
PER_KEY, REACH = 25, 18  # frequencies to a key, and keys by which a seed is transposed each way
LOWEST_HERTZ, KEYS = 45, 85  # of a spectrum
HERTZ = LOWEST_HERTZ * 2 ** (np.arange(KEYS * PER_KEY) / (12 * PER_KEY))
SHIFTS = np.arange(-REACH, REACH + 1)
TICKS, GROUPS, TRIED, MOST = 300, 64, 8, 4  # that rise most; of alike ones; that may seed; seeds of one turn
ALIKE = 0.8  # the correlation of two ticks of a group
KEPT = 8, 4, 3, 2, 1, 1  # guesses in each turn of learning
CHORD = 4  # the most notes of one seed on a tick
FINE = 2**16  # the size of a spectrum that has a bin near each of the `HERTZ`
NOTE = 0.08  # of a window, that a note explains
WORTH = 0.06  # of all windows, that a seed explains


@dataclass(frozen=True, eq=False)
class Seed:
    wave: np.ndarray  # unfiltered, at the full rate, and as loud as its louder notes
    energies: np.ndarray  # of its notes at each of the `SHIFTS`
    notes: Sequence[tuple[int, int]] = ()  # if they are known: each one's place among all the onsets, and its shift


def seeds_in(signals: Sequence[np.ndarray], onsets: Sequence[np.ndarray], taps: np.ndarray) -> Iterator[Seed]:
    """The signals have gone through these taps. Each seed is learnt from what the earlier ones leave."""
    means, counts = _groups_in(signals, onsets)
    response = scipy.fft.rfft(taps, FINE)[np.rint(HERTZ * FINE / SAMPLE_RATE).astype(int)].astype(np.complex64)
    learner = _Learner((means @ _transform()).view(np.complex64), counts.astype(np.float32), response)
    least = WORTH * (counts @ learner.energies)
    for _ in range(MOST if len(means) else 0):
        firsts = learner.spectra[np.argsort(-counts * learner.energies)[:TRIED]]
        atoms = [learner.atom_of(spectrum) for spectrum in learner.unfiltered(firsts)]
        for kept in KEPT:
            atoms = [learner.mended(atom) for atom in sorted(atoms, key=lambda atom: -atom.merit)[:kept]]
            if max(atom.merit for atom in atoms) < least / 2:
                return
        if (best := atoms[0]).merit < least:
            return
        learner = replace(learner, spectra=learner.spectra - (best.volumes @ best.rows).view(np.complex64))
        loud = np.quantile(np.repeat(best.volumes.max(axis=1), counts * best.volumes.any(axis=1)), LOUD)
        yield Seed(_wave_of(best.spectrum * loud), counts @ best.volumes**2)


def _groups_in(signals: Sequence[np.ndarray], onsets: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The mean window of each group of alike ticks, and how many it has."""
    rises = np.concatenate([attacks_at(signal, each) for signal, each in zip(signals, onsets)])
    chosen = np.argsort(-rises)[: min(TICKS, np.count_nonzero(rises > 0.02 * rises.max(initial=0)))]
    windows = np.vstack([kernels.windows_at(signal, each, SIZE) for signal, each in zip(signals, onsets)])[chosen]
    turns = np.fft.rfftfreq(SIZE) * (-np.concatenate(onsets)[chosen, None] % STEP) / STEP
    windows = scipy.fft.irfft(scipy.fft.rfft(windows) * np.exp(-2j * np.pi * turns).astype(np.complex64))
    windows *= np.cos(np.pi / 2 * (np.arange(SIZE, dtype=np.float32) / SIZE) ** 2)
    norms = np.linalg.norm(windows, axis=1) + np.float32(1e-30)
    alike, groups = windows @ windows.T > ALIKE * np.outer(norms, norms), list[np.ndarray]()
    while len(groups) < GROUPS and alike.any():
        groups.append(alike[np.argmax(alike @ rises[chosen])].copy())
        alike[:, groups[-1]] = alike[groups[-1]] = False
    members = np.array(groups, np.float32).reshape(len(groups), len(windows))
    return members @ windows / members.sum(axis=1, keepdims=True), members.sum(axis=1).astype(int)


@cache
def _transform() -> np.ndarray:
    """From a window to its spectrum at `HERTZ`, real and imaginary parts in turn. It keeps inner products."""
    turns = np.outer(np.arange(SIZE) * STEP / SAMPLE_RATE, HERTZ)
    widths = 2 * np.gradient(HERTZ) * STEP / SAMPLE_RATE
    angles = (-2 * np.pi * (turns % 1)).astype(np.float32)
    return (np.dstack([np.cos(angles), np.sin(angles)]) * np.sqrt(widths, dtype=np.float32)[:, None]).reshape(SIZE, -1)


def _wave_of(spectrum: np.ndarray) -> np.ndarray:
    window = _transform() @ spectrum.astype(np.complex64).view(np.float32)
    return np.asarray(scipy.fft.irfft(scipy.fft.rfft(window, 2 * SIZE), 2 * STEP * SIZE)[: STEP * SIZE] * STEP)


@dataclass(frozen=True, eq=False)
class _Atom:
    spectrum: np.ndarray  # unfiltered
    rows: np.ndarray  # filtered, at each shift, with real and imaginary parts in turn
    volumes: np.ndarray  # (groups, shifts)
    merit: float  # the energy that it explains, less that of the one tick which any seed can be made to explain


@dataclass(frozen=True, eq=False)
class _Learner:
    spectra: np.ndarray  # (groups, frequencies)
    counts: np.ndarray
    response: np.ndarray

    @cached_property
    def energies(self) -> np.ndarray:
        return np.asarray(cells.power_of(self.spectra).sum(axis=1))

    def unfiltered(self, spectra: np.ndarray) -> np.ndarray:
        power = cells.power_of(self.response)
        return np.asarray(spectra * self.response.conj() / (power + np.float32(1e-4 * power.max())))

    def atom_of(self, spectrum: np.ndarray) -> _Atom:
        rows = (at_each_shift(spectrum) * self.response).view(np.float32)
        scores, gram = self.spectra.view(np.float32) @ rows.T, rows @ rows.T
        volumes = chords_of(scores.copy(), gram, NOTE * self.energies)
        gains = np.sum(volumes * (2 * scores - volumes @ gram), axis=1)
        return _Atom(spectrum, rows, volumes, float(self.counts @ gains - gains.max()))

    def mended(self, atom: _Atom) -> _Atom:
        """By the mean of the residual under its notes. Those of a chord pull together, so each counts the others."""
        shifts = np.flatnonzero(atom.volumes.any(axis=0))
        volumes = atom.volumes[:, shifts].T * self.counts
        pulls = (volumes @ self.spectra.view(np.float32) - (volumes @ atom.volumes) @ atom.rows).view(np.complex64)
        weights = shifted_back(np.outer(volumes @ atom.volumes.sum(axis=1), cells.power_of(self.response)), shifts)
        step = shifted_back(pulls * self.response.conj(), shifts) / (weights + np.float32(1e-3 * weights.max() + 1e-30))
        return self.atom_of(atom.spectrum + step)


def at_each_shift(spectrum: np.ndarray) -> np.ndarray:
    per_key = len(spectrum) // KEYS
    return np.lib.stride_tricks.sliding_window_view(np.pad(spectrum, REACH * per_key), len(spectrum))[::-per_key]


def shifted_back(rows: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """The adjoint of `at_each_shift`, for some of its rows."""
    per_key = rows.shape[1] // KEYS
    total = np.zeros(rows.shape[1] + 2 * REACH * per_key, rows.dtype)
    for index, row in zip(2 * REACH - shifts, rows):
        total[index * per_key :][: len(row)] += row
    return total[REACH * per_key :][: rows.shape[1]]


@kernels.kernel
def chords_of(scores: np.ndarray, gram: np.ndarray, least_gains: np.ndarray) -> np.ndarray:
    """Matching pursuit in each row, whose chosen volumes are solved again after each note."""
    volumes = np.zeros(scores.shape, np.float32)
    for row in range(len(scores)):
        score, volume = scores[row], volumes[row]
        for _ in range(CHORD):
            best, gain = -1, least_gains[row]
            for key in range(len(score)):
                if score[key] > 0 and score[key] ** 2 > gain * gram[key, key]:
                    best, gain = key, score[key] ** 2 / gram[key, key]
            for key in range(len(score) if best >= 0 else 0):
                if key == best or volume[key] > 0:
                    change = max(score[key] / gram[key, key], -volume[key])
                    volume[key] += change
                    kernels.add_scaled(score, gram[key], -change)
    return volumes
