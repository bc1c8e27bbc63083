"""Grow a fit whose notes may start at any sample."""

from collections.abc import Sequence

import numpy as np

from transcriber.fitting import kernels
from transcriber.fitting.blocks import Search
from transcriber.fitting.dictionary import HEAD
from transcriber.fitting.fit import Fit
from transcriber.fitting.grid_search import candidates_at
from transcriber.fitting.scan import BIN, HOP, Scanner, scanner_of

SIGNIFICANCE = 4.0
FALLEN = 0.85  # a segment is scanned again once its residual has fallen to this share
# The quietest note kept in each round, beside the notes around it. Faint notes that come early prop up a misplaced
# loud one, which then never moves.
FLOORS = (0.3, 0.3, 0.3, 0.3, 0.2, 0.2, 0.1, 0.1, 0.04, 0.0)
NEIGHBOURS = 1500  # samples within which a note may belong with another note's onset


def anywhere(good_enough: float = 3e-4) -> Search:
    return lambda fit, first: search_freely(fit, good_enough=good_enough)


def search_freely(fit: Fit, *, floors: Sequence[float] = FLOORS, good_enough: float = 0.0) -> None:
    """Add notes wherever the residual holds more than the share `good_enough` of the audio's energy."""
    scanner, least_volume = scanner_of(fit.dictionary), fit.least_volume
    firsts = np.arange(-BIN, len(fit.audio), HOP)
    heard = kernels.energies_at(fit.audio, firsts, HOP + HEAD)
    scanned = np.full(len(firsts), np.inf)
    for floor, floor_before in zip(floors, (1, *floors)):
        left = kernels.energies_at(fit.residual, firsts, HOP + HEAD)
        due = np.flatnonzero(((left < FALLEN * scanned) | (floor < floor_before)) & (left > good_enough * heard))
        if not len(due):
            continue
        scanned[due] = left[due]
        onsets, sounds, volumes = scanner.candidates(fit.residual, due, least_volume)
        loud = volumes >= 0.5 * floor * fit.loudness(onsets)
        fit.add(onsets[loud], sounds[loud], volumes[loud])
        fit.solve(0.1)
        for _ in range(2):
            _relocate(fit, scanner, due)
            onsets = np.unique(fit.onsets[_near(fit, due)])
            fit.add(*candidates_at(fit, onsets, kernels.energies_at(fit.residual, onsets, HEAD))[:2])
            fit.solve(0.1)
            faint = _near(fit, due) & (fit.volumes < floor * fit.loudness(fit.onsets))
            fit.remove(faint | (fit.volumes < SIGNIFICANCE * fit.errors()))
        fit.solve(0.1)
    fit.prune(SIGNIFICANCE)


def _near(fit: Fit, segments: np.ndarray) -> np.ndarray:
    return np.isin((fit.onsets + BIN + HEAD) // HOP, segments) | np.isin((fit.onsets - HEAD) // HOP, segments)


def _relocate(fit: Fit, scanner: Scanner, segments: np.ndarray) -> None:
    """A tone matches itself a cycle later almost as well; once its neighbours are fitted, the true onset shows."""
    chosen = np.flatnonzero(_near(fit, segments))
    order = chosen[np.argsort(-(fit.volumes**2 * fit.dictionary.energies[fit.sounds])[chosen])]
    onsets = fit.onsets.copy()
    placed = fit.dictionary.placed(fit.sounds)
    _best_onsets(fit.residual.copy(), *placed, onsets, fit.volumes, scanner.cycles[fit.sounds], order)
    fit.move(onsets, fit.sounds)
    fit.solve(0.1)


@kernels.kernel
def _best_onsets(
    residual: np.ndarray,
    waves: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
    onsets: np.ndarray,
    volumes: np.ndarray,
    cycles: np.ndarray,
    order: np.ndarray,
) -> None:
    before = onsets.copy()
    for i in order:
        wave = waves[starts[i] : starts[i] + lengths[i]]
        part, placed = kernels.overlap(residual, wave, onsets[i])
        kernels.add_scaled(part, placed, volumes[i])
        near = onsets[np.searchsorted(before, onsets[i] - NEIGHBOURS) : np.searchsorted(before, onsets[i] + NEIGHBOURS)]
        head = wave[:8192]
        best, score = kernels.climb(residual, head, onsets[i], 1)
        other, other_score = best, -np.inf
        for onset in np.unique(np.concatenate((near, best + cycles[i], best - cycles[i]))):
            trial = kernels.match(residual, head, onset)
            if onset != best and trial > other_score:
                other, other_score = onset, trial
        other, other_score = kernels.climb(residual, head, other, 1)
        if other_score > score and kernels.match(residual, wave, other) > kernels.match(residual, wave, best):
            best = other
        onsets[i] = best
        part, placed = kernels.overlap(residual, wave, best)
        kernels.add_scaled(part, placed, -kernels.dot(part, placed) / max(kernels.dot(placed, placed), 1e-30))
