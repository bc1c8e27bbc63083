"""The offset of a clock whose period is known: where the sounds match best, summed over its loudest ticks."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft
from scipy import ndimage

from transcriber.blind.clock import Clock, Piece
from transcriber.fitting import cells, kernels
from transcriber.fitting.bank import Bank
from transcriber.fitting.blocks import Span, filtered
from transcriber.fitting.cells import levelled
from transcriber.fitting.dictionary import HEAD
from transcriber.fitting.kernels import STEP
from transcriber.fitting.lattice import Lattice, shared_parts
from transcriber.fitting.threads import in_threads

RISE = 128  # samples before and after an attack whose levels are compared
SOFT = 900  # samples by which an onset may come before that rise, as the flute's does
LOUDEST, PEAKS = 3, 4  # ticks that are matched at every lag, and peaks of each vote that are tried
MORE = 12  # ticks, if none of those peaks is clear
VOTERS = 32  # ticks that choose among those peaks
BESIDE = (-83, 37)  # samples; a tone that rings on matches there as well as on the tick
CLEAR = 1.6  # times the match beside the ticks. A wrong phase reaches 1.3
FAVOUR = 1.15  # by which a match may differ by chance


def with_phases(clock: Clock, spans: Sequence[Span], audio: np.ndarray, bank: Bank) -> Clock:
    """Give each piece in these spans that has no phase yet its own. Most go on with their neighbour's ticks."""
    pieces, clocked = list(clock), [index for index, piece in enumerate(clock) if piece.lattice]
    due = [i for i, p in enumerate(clock) if not p.contrast and any(a < p.span[1] and p.span[0] < b for a, b in spans)]
    if not (anchors := [index for index in clocked if clock[index].contrast]):
        if not (anchors := sorted(set(due) & set(clocked), key=lambda index: -clock[index].repeats)[:1]):
            return clock
        pieces[anchors[0]] = _phased(clock[anchors[0]], [], audio, bank)
    chains: dict[tuple[int, bool], list[int]] = {}
    for distance, anchor, index in sorted(min((abs(i - each), each, i) for each in anchors) for i in due):
        if distance:
            chains.setdefault((anchor, index > anchor), [anchor]).append(index)

    def follow(chain: list[int]) -> None:
        last = pieces[chain[0]]
        for index in chain[1:]:
            pieces[index] = _phased(clock[index], [last], audio, bank)
            last = pieces[index] if pieces[index].contrast > min(CLEAR, last.contrast) else last

    def reconsidered(index: int) -> Piece:
        piece, near = pieces[index], pieces[max(index - 2, 0) : index + 3]
        if index not in due or not piece.lattice or piece.contrast > CLEAR:
            return piece
        ticks = piece.lattice.between(*piece.span)
        others = [p for p in near if p.lattice and p.contrast > piece.contrast and not p.lattice.holds(ticks).any()]
        return _phased(piece, others, audio, bank) if others else piece

    list(in_threads(follow, list(chains.values())))
    return tuple(in_threads(reconsidered, range(len(pieces))))


def is_unmatched(clock: Clock) -> bool:
    """Whether there are ticks, and no sound matches clearly better on them than beside them."""
    return max((piece.contrast for piece in clock if piece.lattice), default=CLEAR) < CLEAR


def _phased(piece: Piece, neighbours: Sequence[Piece], audio: np.ndarray, bank: Bank) -> Piece:
    """Other sounds may have hidden a piece's period, so one with none tries its neighbours' too."""
    lattices = [each.lattice for each in neighbours if each.lattice]
    if not (own := piece.lattice or next(iter(lattices), None)):
        return piece
    signal, (first, last) = levelled(filtered(audio, piece.span, bank.weighting))[0], piece.span
    rating = _Rating(signal, own.period, bank)
    known = [tick - first for each in lattices for tick in _ticks_near((first + last) / 2, each, own.period)]
    offset, contrast = rating.best_of(known, []) if known else (0.0, 0.0)
    if contrast < CLEAR and not piece.lattice:
        return piece
    if contrast < CLEAR:
        offset = own.offset - first
        for found in [[]] if piece.contrast else _likely_offsets(signal, own.period, bank):
            offset, contrast = rating.best_of(known, [offset, *found])
            if contrast > CLEAR:
                break
    return replace(piece, lattice=Lattice(first + offset, own.period), contrast=contrast)


def _ticks_near(sample: float, lattice: Lattice, period: float) -> list[float]:
    """One for each phase that they take in another period."""
    first = round((sample - lattice.offset) / lattice.period)
    return [lattice.offset + (first + step) * lattice.period for step in range(shared_parts(period, lattice.period))]


def _periods_in(signal: np.ndarray, period: float) -> np.ndarray:
    return np.rint(np.arange(0, len(signal) - period, period)).astype(np.int64)


def rise_of(whitened: np.ndarray, period: float) -> int:
    """The sample of a period at which the energy rises most, on average."""
    energies = _summed(np.diff(whitened) ** 2, _periods_in(whitened, period), int(period))
    levels = np.log(np.abs(ndimage.uniform_filter1d(energies, RISE, mode="wrap")) + 1e-30)
    return int(np.argmax(np.roll(levels, -RISE // 2) - np.roll(levels, RISE // 2)))


def _likely_offsets(signal: np.ndarray, period: float, bank: Bank) -> Iterator[list[float]]:
    """The sounds are matched at every lag with the mean of all ticks, and with the loudest where the energy rises.

    In legato it hardly rises. So the second, dearer list is from more ticks, at every lag.
    """
    size = scipy.fft.next_fast_len(len(signal), real=True)
    whitened = scipy.fft.irfft(scipy.fft.rfft(signal, size), STEP * size)[: STEP * len(signal)]
    starts, rise = _periods_in(whitened, period), rise_of(whitened, period)
    loudest = starts[np.argsort(-attacks_at(signal, starts + rise))]

    def peaks(groups: Iterable[np.ndarray], first: int, lags: int) -> list[float]:
        size = scipy.fft.next_fast_len(bank.size + lags // STEP, real=True)
        spectra, votes = scipy.fft.rfft(bank.usual_waves, size).conj(), np.zeros(2 * lags // STEP)
        for group in groups:
            window = scipy.fft.rfft(_summed(whitened, group + first, STEP * size)[::STEP])
            window /= (np.abs(ndimage.uniform_filter1d(cells.power_of(window), 9)) + np.float32(1e-30)) ** 0.3
            window /= np.linalg.norm(window) + np.float32(1e-30)
            votes += scipy.fft.irfft(window * spectra, 2 * size)[:, : len(votes)].max(axis=0) ** 2
        tops = np.flatnonzero(votes == ndimage.maximum_filter1d(votes, 5))
        return list(first + tops[np.argsort(-votes[tops])[:PEAKS]] * STEP / 2 + 0.5)

    yield peaks([starts], 0, int(period)) + peaks(loudest[:LOUDEST, None], (rise - SOFT) % int(period), SOFT + RISE)
    yield peaks(loudest[:MORE, None], 0, int(period))


@dataclass(frozen=True, eq=False)
class _Rating:
    """How well one sound on each of a signal's loudest ticks fits, for ticks at any offset."""

    signal: np.ndarray
    period: float
    bank: Bank

    def best_of(self, known: Sequence[float], others: Sequence[float]) -> tuple[float, float]:
        """The best offset to a quarter of a sample, and its contrast. Those `known` from elsewhere are favoured.

        Sustained tones match at any offset, so the best match must also be clear, if any is.
        """
        offsets = np.array([*known, *others]) % self.period
        voters = [self._voters_at(offset) for offset in offsets]
        matches, sounds = self._matches([offset + starts for offset, starts in zip(offsets, voters)])
        favours, contrasts = np.where(np.arange(len(offsets)) < len(known), FAVOUR, 1), np.zeros(len(offsets))
        for index in np.argsort(-matches * favours):
            beside = self._matches([offsets[index] + shift + voters[index] for shift in BESIDE])[0]
            contrasts[index] = (matches[index] + 1e-9) / (beside.max() + 1e-9)
            if contrasts[index] > CLEAR:
                break
        best = int(np.argmax(contrasts * favours))
        offset, starts = offsets[best], voters[best]
        for step in (1, 0.5, 0.25):
            trials = offset + np.array([0, -step, step])
            offset = trials[np.argmax(self._matches([each + starts for each in trials], np.unique(sounds[best]))[0])]
        return float(offset), float(contrasts[best])

    @cached_property
    def _usual_energy(self) -> float:
        return float(np.median(kernels.energies_at(self.signal, STEP * np.arange(0, len(self.signal), HEAD), HEAD)))

    def _weights_at(self, onsets: np.ndarray) -> np.ndarray:
        """So that talk, however loud, has no more say than the music."""
        return np.asarray(1 / (kernels.energies_at(self.signal, onsets, HEAD) + self._usual_energy + 1e-30))

    def _voters_at(self, offset: float) -> np.ndarray:
        starts = np.arange(0, max(STEP * len(self.signal) - self.period, 1), self.period)
        onsets = (offset + starts).astype(np.int64)
        return starts[np.argsort(-attacks_at(self.signal, onsets) * self._weights_at(onsets))[:VOTERS]]

    def _matches(self, groups: list[np.ndarray], sounds: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Of each group of onsets, and the sound that matches each onset best."""
        onsets = np.floor(np.concatenate(groups)).astype(np.int64)
        scores = self.bank.match(self.bank.windows_at(self.signal, onsets), sounds)
        shares = np.maximum(scores.max(axis=1), 0) ** 2 * self._weights_at(onsets)
        return shares.reshape(len(groups), -1).sum(axis=1), scores.argmax(axis=1).reshape(len(groups), -1)


def attacks_at(signal: np.ndarray, onsets: np.ndarray) -> np.ndarray:
    """By how much the energy rises at each onset."""
    after, before = (kernels.windows_at(signal, firsts, HEAD // STEP) for firsts in (onsets, onsets - HEAD))
    return np.asarray(np.einsum("ij,ij->i", after - before, after + before))


@kernels.kernel
def _summed(signal: np.ndarray, starts: np.ndarray, size: int) -> np.ndarray:
    total = np.zeros(size, np.float32)
    for start in starts:
        part = signal[start : start + size]
        kernels.add_scaled(total[: len(part)], part, 1.0)
    return total
