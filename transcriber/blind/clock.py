"""Where notes may start, measured before any is fitted.

A sample that is played twice leaves a peak in the whitened autocorrelation, so the peaks lie on the multiples of the
tick, or of the player's audio buffer. That needs no sounds; only the phase does, in `phase.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from transcriber.blind.repeats import ON_PERIOD, Repeats
from transcriber.fitting.blocks import FRAME, MARGIN, Span, filtered
from transcriber.fitting.cells import levelled
from transcriber.fitting.kernels import STEP
from transcriber.fitting.lattice import SHORTEST, Lattice, written_period
from transcriber.fitting.prices import ON_CLOCK, distances_to
from transcriber.fitting.threads import in_threads
from transcriber.formats.audio import SAMPLE_RATE

LONGEST_PERIOD = SAMPLE_RATE // 2
HALVED = SAMPLE_RATE / 13  # a longer period is: many songs play their odd ticks too seldom to leave a peak
LEAST_PEAKS = 4
PARTED_Z = 5.0  # of the lags between a period's multiples; chance reaches 4.4
CLOCKED = 0.35  # of the peaks that lie on a clock. Speech, an orchestra and a piano have at most 0.3
BY_CHANCE = 0.03  # of the peaks; one of the many short periods that are tried holds so many more
SURE = 200.0  # summed z-scores of a piece's peaks. A sampled piano has less, and note blocks in a room twice as much
SHORTEST_PIECE = 3 * SAMPLE_RATE
OTHER_TICKS = 20  # samples between two lattices, which no drift of a clock explains


@dataclass(frozen=True)
class Piece:
    """A stretch of a recording with one clock. Where it has no lattice, a note may start at any sample."""

    span: Span
    lattice: Lattice | None
    repeats: float = 0.0  # the summed z-scores of its autocorrelation's peaks
    contrast: float = 0.0  # how much better sounds match on its ticks than beside them; infinite once that is settled


Clock = tuple[Piece, ...]


def surest(clock: Clock, least: float = SURE) -> list[Piece]:
    """The pieces whose lattice alone can place notes, the one that repeats most first."""
    return sorted(
        (piece for piece in clock if piece.lattice and piece.repeats > least), key=lambda piece: -piece.repeats
    )


def periods_in(clock: Clock, span: Span) -> list[float]:
    """Of the lattices in a span; none if a part of it keeps to no lattice."""
    lattices = [piece.lattice for piece in clock if piece.span[0] < span[1] and span[0] < piece.span[1]]
    return [each.period for each in lattices if each] * all(lattices)


def free_in(clock: Clock, span: Span) -> list[Span]:
    """The pieces with no lattice that reach into a span."""
    return [piece.span for piece in clock if not piece.lattice and piece.span[0] < span[1] and span[0] < piece.span[1]]


def everywhere(clock: Clock, spans: Sequence[Span]) -> Clock:
    """A span that has no piece gets one with no lattice. Music that is sparse or uneven may repeat nothing."""
    bare = [span for span in spans if not any(p.span[0] <= span[0] and span[1] <= p.span[1] for p in clock)]
    return clock if any(piece.lattice for piece in clock) else (*clock, *(Piece(span, None) for span in bare))


def shifted_by(clock: Clock, samples: float) -> Clock:
    """With later ticks in the pieces that have their phase, which is then settled."""
    return tuple(
        replace(piece, lattice=replace(piece.lattice, offset=piece.lattice.offset + samples), contrast=np.inf)
        if samples and piece.lattice and piece.contrast
        else piece
        for piece in clock
    )


def ticks_of(clock: Clock, span: Span) -> np.ndarray:
    """The ascending onsets within a span.

    A lattice reaches a little past its piece. Where the next has other ticks, they may change anywhere within it.
    """
    reaches = [(p.lattice, p.span[0] - MARGIN, p.span[1] + MARGIN) for p in clock]
    for early, late in pairwise(clock):
        if early.lattice and late.lattice and early.span[1] == late.span[0]:
            near = early.lattice.between(late.span[0] - MARGIN, late.span[0] + MARGIN)
            if np.abs(late.lattice.misses(near)).max() > OTHER_TICKS:
                reaches += [(early.lattice, *late.span), (late.lattice, *early.span)]
    ticks = np.zeros(0, np.int64)
    for lattice, first, last in reaches:
        if lattice and first < span[1] and span[0] < last:
            more = lattice.between(max(first, span[0]), min(last, span[1]))
            ticks = np.union1d(ticks, more[distances_to(ticks, more) > ON_CLOCK])
    return ticks


def find_periods(audio: np.ndarray, spans: Sequence[Span], taps: np.ndarray) -> Clock:
    """Lattices that still lack their phase. A span that has no one period is halved, until its parts have.

    A span in which nothing repeats takes the nearest period. With none, it is left out until `everywhere`.
    """

    def pieces_of(span: Span, signal: np.ndarray) -> tuple[list[Piece], float]:
        """And the share of the peaks that they hold."""
        repeats = Repeats(levelled(signal)[0])
        if len(repeats.lags) < LEAST_PEAKS:  # in steady noise, the loudest cells are the notes
            repeats = Repeats(signal)
        period, share = _period_of(repeats.lags, repeats.z_scores)
        half = (span[1] - span[0]) // 2 // FRAME * FRAME
        if half > SHORTEST_PIECE and len(repeats.lags) and share < 1 - CLOCKED:
            early, early_share = pieces_of((span[0], span[0] + half), signal[: half // STEP])
            late, late_share = pieces_of((span[0] + half, span[1]), signal[half // STEP :])
            if min(early_share, late_share) > share + CLOCKED:
                return early + late, min(early_share, late_share)
        strength = float(repeats.z_scores.sum()) * (len(repeats.lags) >= LEAST_PEAKS)
        lattice = Lattice(0.0, _parted(period, repeats)) if share > CLOCKED else None
        return [Piece(span, lattice, strength)], share

    found = in_threads(lambda span: pieces_of(span, filtered(audio, span, taps))[0], spans)
    pieces = [piece for pieces in found for piece in pieces]
    clocked = [piece for piece in pieces if piece.lattice]

    def nearest(piece: Piece) -> Lattice | None:
        return min(clocked, key=lambda other: abs(other.span[0] - piece.span[0])).lattice

    return at_finest(tuple(p if p.repeats else replace(p, lattice=nearest(p)) for p in pieces if p.repeats or clocked))


def _parted(period: float, repeats: Repeats) -> float:
    """A song repeats by its beats, so the highest peaks may all lie on a multiple of its tick."""
    for parts in (2, 3, 5):
        if period / parts >= SHORTEST and repeats.between(period, parts) > PARTED_Z:
            return _parted(period / parts, repeats)
    return with_odd_ticks(period)


def with_odd_ticks(period: float) -> float:
    return period / (1 + (period > HALVED))


def at_finest(clock: Clock) -> Clock:
    """A passage may play only every second or third tick. So each lattice is split as far as any other is."""
    periods = np.array([piece.lattice.period for piece in clock if piece.lattice])

    def split(lattice: Lattice) -> Lattice:
        parts = np.rint(lattice.period / periods)
        return Lattice(
            lattice.offset, lattice.period / parts[np.abs(parts * periods / lattice.period - 1) < 1e-4].max()
        )

    return tuple(replace(piece, lattice=piece.lattice and split(piece.lattice)) for piece in clock)


def _period_of(lags: np.ndarray, scores: np.ndarray) -> tuple[float, float]:
    """The longest period that holds about as many of the peaks as any, and the share that it holds."""
    if len(lags) < LEAST_PEAKS:
        return 0.0, 0.0
    periods = np.concatenate([lag / np.arange(1, (lag + 2) // SHORTEST + 1) for lag in lags[:6]])
    periods = np.unique(periods[periods <= LONGEST_PERIOD])[:, None]
    for reach in (np.maximum(1, lags / lags[:6].max()), 1):
        steps = np.rint(lags / periods)
        steps *= np.abs(lags - steps * periods) <= ON_PERIOD * reach
        periods = np.where(steps.any(axis=1), (steps @ lags) / np.maximum((steps**2).sum(axis=1), 1), 1e9)[:, None]
    shares = (steps > 0) @ scores / scores.sum()
    best = np.argmax(periods[:, 0] * (shares >= shares.max() - BY_CHANCE))
    if np.count_nonzero(steps[best]) < LEAST_PEAKS:
        return 0.0, 0.0
    return written_period(float(periods[best, 0]), steps[best].max()), float(shares[best])
