"""Seeds among many unknown sounds, where no two ticks are alike but for the music that repeats.

Over the logarithm of frequency a change of key is a shift. A tick matches a transposed one only by the notes that
start on both, whatever rings on or repeats with them. So the mean of a tick's matches, each shifted back, is cleaner
than the tick, and a few such turns leave one sound. This is shift-invariant k-means.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft
from scipy import ndimage

from transcriber.blind.channel.samples import LEAST_NOTES, LOUD
from transcriber.blind.channel.seeds import (
    KEYS,
    LOWEST_HERTZ,
    REACH,
    SHIFTS,
    Seed,
    at_each_shift,
    chords_of,
    shifted_back,
)
from transcriber.blind.phase import attacks_at
from transcriber.fitting import cells, kernels
from transcriber.fitting.kernels import STEP
from transcriber.formats.audio import SAMPLE_RATE

SIZE = 2048  # values of a window
PER_KEY = 50  # frequencies
CYCLES = LOWEST_HERTZ / SAMPLE_RATE * 2 ** (np.arange(KEYS * PER_KEY) / (12 * PER_KEY))  # for each sample
FINE = 16 * SIZE  # the size of a spectrum that has a bin near each of the `CYCLES`
BINS = np.rint(CYCLES * STEP * FINE).astype(int)
_TO_CYCLES = np.exp(1j * np.pi * SIZE * (BINS / FINE - CYCLES * STEP)).astype(np.complex64)
TICKS, MOST = 400, 2  # that rise most, and seeds of one turn
ALIKE = 0.35  # the correlation from which two ticks are taken for the same music
KEPT = 10, 5, 3, 2, 2, 1, 1, 1, 1  # guesses in each turn of learning
NOTE_Z = 4.0  # of a match; chance gives one in thirty thousand
WORTH = 0.007  # of all windows, that a seed explains


def seeds_in_crowd(signals: Sequence[np.ndarray], onsets: Sequence[np.ndarray], taps: np.ndarray) -> Iterator[Seed]:
    """The signals have gone through these taps. Each seed is learnt from what the earlier ones leave."""
    windows = np.vstack([kernels.windows_at(signal, each, SIZE) for signal, each in zip(signals, onsets)])
    rises = np.concatenate([attacks_at(signal, each) for signal, each in zip(signals, onsets)])
    norms = np.linalg.norm(windows, axis=1)
    chosen = np.argsort(-rises / (norms + 1e-30))[: min(TICKS, np.count_nonzero(norms))]
    if len(chosen) < LEAST_NOTES:
        return
    learner = _Learner.of(windows[chosen], -np.concatenate(onsets)[chosen] % STEP, taps)
    for _ in range(MOST):
        # A match on one key proves less: a tail, or a chord, repeats as well.
        if not (best := learner.best(transposed=True) or learner.best(transposed=False)):
            return
        best = learner.lowered(best)
        if not (volumes := best.matches * np.sqrt(learner.energies)[:, None] / best.norms).any():
            return
        loud, (rows, columns) = np.quantile(volumes.max(axis=1)[volumes.any(axis=1)], LOUD), np.nonzero(volumes)
        notes = list(zip(chosen[rows].tolist(), SHIFTS[columns].tolist()))
        yield Seed(_wave_of(best.spectrum * loud), np.sum(volumes**2, axis=0), notes)
        learner = replace(learner, spectra=learner.spectra - volumes @ best.rows)


def _spectra_of(windows: np.ndarray) -> np.ndarray:
    """At the `CYCLES`."""
    parts = np.array_split(windows, len(windows) // 16 + 1)
    return np.vstack([scipy.fft.rfft(part, FINE).take(BINS, axis=1) * _TO_CYCLES for part in parts])


def _wave_of(spectrum: np.ndarray) -> np.ndarray:
    """A spectrum is smooth between its frequencies once the wave is centred."""
    cycles, centre = np.fft.rfftfreq(2 * STEP * SIZE), 1j * np.pi * STEP * SIZE
    even = np.interp(cycles, CYCLES, spectrum * np.exp(centre * CYCLES), 0, 0) * np.exp(-centre * cycles)
    return np.asarray(STEP * scipy.fft.irfft(even)[: STEP * SIZE], np.float32)


@dataclass(frozen=True, eq=False)
class _Atom:
    spectrum: np.ndarray  # unfiltered
    rows: np.ndarray  # filtered, at each shift, with real and imaginary parts in turn
    norms: np.ndarray  # of the rows
    matches: np.ndarray  # each note's amplitude beside its window's: (ticks, shifts)


@dataclass(frozen=True, eq=False)
class _Learner:
    spectra: np.ndarray  # (ticks, real and imaginary parts), whitened
    response: np.ndarray  # that a sound has gone through to become one of those

    @staticmethod
    def of(windows: np.ndarray, phases: np.ndarray, taps: np.ndarray) -> "_Learner":
        """The windows begin `phases` samples after their onsets. Tones that ring in all of them are flattened."""
        spectra = _spectra_of(windows * np.cos(np.pi / 2 * np.linspace(0, 1, SIZE, dtype=np.float32) ** 3))
        power = ndimage.uniform_filter1d(cells.power_of(spectra).mean(axis=0, dtype=float), 9)
        weights = np.sqrt(CYCLES / CYCLES[-1] / (np.abs(power) + 0.1 * np.median(power) + 1e-30))
        spectra *= (weights * np.exp(-2j * np.pi * np.outer(range(STEP), CYCLES))).astype(np.complex64)[phases]
        response = scipy.fft.rfft(taps, STEP * FINE)[BINS] * weights
        return _Learner(spectra.view(np.float32), response.astype(np.complex64))

    @cached_property
    def energies(self) -> np.ndarray:
        """With a floor, so that a tick of next to nothing has no say."""
        energies = np.einsum("ij,ij->i", self.spectra, self.spectra)
        return np.asarray(energies + np.float32(0.1 * energies.mean() + 1e-30))

    @cached_property
    def _likeness(self) -> np.ndarray:
        return np.asarray(self.spectra @ self.spectra.T / np.sqrt(np.outer(self.energies, self.energies)))

    @cached_property
    def _repeats(self) -> np.ndarray:
        """How often each tick comes. All those together count once, or the rest of their music would be learnt."""
        return np.asarray(np.maximum(np.sum(self._likeness**2 * (self._likeness > ALIKE), axis=1), 1))

    def best(self, *, transposed: bool) -> _Atom | None:
        """Starting from the loudest ticks that differ, if it is worth a seed."""
        firsts: list[int] = []
        for tick in np.argsort(-self.energies * self._repeats**0.3).tolist():
            if len(firsts) < KEPT[0] and not np.any(self._likeness[tick, firsts] > ALIKE):
                firsts.append(tick)
        power = cells.power_of(self.response)
        starts = self.spectra[firsts].view(np.complex64) * self.response.conj() / (power + 0.01 * power.max())
        guesses = [(0.0, start) for start in starts]
        for turn, kept in enumerate(KEPT):
            atoms = [self.atom_of(spectrum) for _, spectrum in guesses[:kept]]
            if transposed and not turn:  # a tick and its repeats would outweigh all others
                atoms = [replace(atom, matches=atom.matches * (SHIFTS != 0)) for atom in atoms]
            guesses = sorted((self._mean_of(atom, by_keys=transposed) for atom in atoms), key=lambda guess: -guess[0])
            if guesses[0][0] < WORTH * np.sum(self._likeness.diagonal()) * min(turn / 3, 1):
                return None
        atom = self.atom_of(guesses[0][1])
        return atom if atom.matches.any() else None

    def lowered(self, atom: _Atom) -> _Atom:
        """At one of its lower keys. Those bring down a treble that the higher ones have lost."""
        uses = np.sum(atom.matches**2, axis=0)
        middle = np.average(SHIFTS, weights=uses)
        shift = max(round(middle - np.sqrt(np.average((SHIFTS - middle) ** 2, weights=uses))), -REACH)
        return self.atom_of(self._mean_of(self.atom_of(at_each_shift(atom.spectrum)[REACH + shift]), by_keys=True)[1])

    def atom_of(self, spectrum: np.ndarray) -> _Atom:
        rows = (at_each_shift(spectrum.astype(np.complex64)) * self.response).view(np.float32)
        norms = np.sqrt(np.einsum("ij,ij->i", rows, rows) + np.float32(1e-20))
        matches = self.spectra @ rows.T / np.outer(np.sqrt(self.energies), norms)
        spreads = np.maximum(1.48 * np.median(np.abs(matches), axis=0), 1.1 / np.sqrt(SIZE))
        spreads = np.minimum(spreads, 3 * np.median(spreads))  # or a key that plays on most ticks would pass for chance
        least, found = np.full(len(matches), (NOTE_Z * spreads.min()) ** 2), matches > NOTE_Z * spreads
        chords = chords_of(matches * found, rows @ rows.T / np.outer(norms, norms), least)
        return _Atom(spectrum, rows, norms, chords * found * (chords > NOTE_Z * spreads))

    def _mean_of(self, atom: _Atom, *, by_keys: bool) -> tuple[float, np.ndarray]:
        """The windows that it explains, times how far two halves of its matches agree, and the mean of those."""
        volumes = (atom.matches * np.sqrt(self.energies)[:, None] / atom.norms).astype(np.float32)
        weights = volumes / (self.energies * self._repeats)[:, None]
        ranks = np.argsort(np.argsort(-np.sum(weights * volumes, axis=0) * atom.norms**2))
        is_first = (ranks if by_keys else np.cumsum(volumes > 0).reshape(volumes.shape)) % 2 == 0
        pulls, powers = np.array(
            [self._sums(atom, volumes, weights * half) for half in (is_first, ~is_first)]
        ).swapaxes(0, 1)
        mean, *parts = (
            pull / (power + 0.01 * power.real.max() + 1e-30)
            for pull, power in [(pulls.sum(axis=0), powers.sum(axis=0)), *zip(pulls, powers)]
        )
        first, second = (part * self.response for part in parts)
        agreement = np.vdot(first, second).real / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-30)
        return float(agreement * np.sum(atom.matches**2)), mean

    def _sums(self, atom: _Atom, volumes: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the ticks under these weights, shifted back and without their chords' other notes; and of their power."""
        used = np.flatnonzero(weights.any(axis=0))
        shared = weights[:, used].T.astype(np.float32) @ volumes
        own = shared[np.arange(len(used)), used]
        shared[np.arange(len(used)), used] = 0
        sums = (weights[:, used].T.astype(np.float32) @ self.spectra - shared @ atom.rows).view(np.complex64)
        return shifted_back(sums * self.response.conj(), used), shifted_back(
            np.outer(own, cells.power_of(self.response)), used
        )
