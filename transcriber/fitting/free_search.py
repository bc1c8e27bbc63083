"""Grow a fit whose notes may start at any sample.

One note fixes the onset of its whole chord, so only the sounds in use are scanned at every sample. Every sound is then
tried at the onsets that were found, as on a grid. A segment that stays unexplained is scanned for every sound.
"""

from collections.abc import Sequence

import numpy as np

from transcriber.fitting import kernels
from transcriber.fitting.blocks import Search
from transcriber.fitting.dictionary import HEAD
from transcriber.fitting.fit import Fit
from transcriber.fitting.grid_search import SIGNIFICANCE, candidates_at, finish
from transcriber.fitting.kernels import STEP
from transcriber.fitting.scan import BIN, HOP, Scanner, scanner_of, segment_onsets

FALLEN = 0.8  # a segment is scanned again once its residual has fallen to this share
# The quietest note kept, beside the notes around it, and the most rounds at that floor. Faint notes that come early
# prop up a misplaced loud one, which then never moves.
FLOORS = ((0.3, 4), (0.12, 3), (0.0, 2))
IN_USE = 40  # sounds of the fit's own that are scanned for
NEIGHBOURS = 1500  # samples within which a note may belong with another note's onset
COMPARED = 2048  # values of a sound that decide between its onsets
NO_SOUNDS = np.zeros(0, np.int64)

Floors = Sequence[tuple[float, int]]


def anywhere(good_enough: float, likely: np.ndarray = NO_SOUNDS) -> Search:
    def search(fit: Fit, first: int) -> None:
        search_freely(fit, FLOORS, good_enough, likely)
        if fit.masked:
            finish(fit, np.unique(fit.onsets[fit.volumes > 2 * SIGNIFICANCE * fit.errors()]))

    return search


def search_freely(fit: Fit, floors: Floors, good_enough: float, likely: np.ndarray = NO_SOUNDS) -> None:
    """Add notes wherever the residual holds more than the share `good_enough` of the audio's energy.

    `likely` are sounds that the recording is known to use.
    """
    scanner, firsts, every = scanner_of(fit.dictionary), segment_onsets(fit), np.arange(len(fit.dictionary.sounds))
    signal = kernels.energies_at(fit.audio, firsts, HOP + HEAD)
    scanned_for_all = np.full(len(firsts), np.inf)  # the residual's energy at the time
    for floor, rounds in floors:
        scanned = np.full(len(firsts), np.inf)
        for _ in range(rounds):
            residual = kernels.energies_at(fit.residual, firsts, HOP + HEAD)
            in_use = np.union1d(likely, main_sounds(fit.sounds, fit.energies(), IN_USE))
            due = (residual < FALLEN * scanned) & (residual > good_enough * signal) & bool(len(in_use))
            poor = residual > max(2 * floor**2, 6 * good_enough) * signal
            stalled = np.flatnonzero(poor & ~due & (residual < scanned_for_all / 2))
            stalled = stalled[np.argsort(-residual[stalled])[: len(firsts) // 3 + 1]]
            segments = np.union1d(np.flatnonzero(due), stalled)
            if not len(segments) or fit.exhausted:
                break
            scanned[segments], scanned_for_all[stalled] = residual[segments], residual[stalled]
            fit.add(*scanner.candidates(fit, [(np.flatnonzero(due), in_use), (stalled, every)], floor / 2))
            fit.solve(0.1)
            _complete_chords(fit, scanner, segments, floor)
        fit.restore()
    fit.prune(SIGNIFICANCE)


def glance(fit: Fit, sounds: np.ndarray) -> None:
    """One scan for these sounds alone."""
    if len(sounds):
        fit.add(*scanner_of(fit.dictionary).candidates(fit, [(np.arange(len(segment_onsets(fit))), sounds)], 0.0))
        fit.solve(0.1)


def settle(fit: Fit) -> None:
    """Give placements that were found under another model their volumes and onsets under this one."""
    fit.solve(0.1)
    _relocate(fit, scanner_of(fit.dictionary), np.arange(len(segment_onsets(fit))))
    fit.restore()


def main_sounds(sounds: np.ndarray, energies: np.ndarray, count: int) -> np.ndarray:
    """Up to `count` sounds that the placements of these `sounds` and `energies` use most."""
    uses = np.bincount(sounds, np.sqrt(energies))
    return np.argsort(-uses, kind="stable")[: min(count, np.count_nonzero(uses))]


def _complete_chords(fit: Fit, scanner: Scanner, segments: np.ndarray, floor: float) -> None:
    for _ in range(2):
        _relocate(fit, scanner, segments)
        onsets = np.unique(fit.onsets[_near(fit, segments)])
        fit.add(*candidates_at(fit, onsets, kernels.energies_at(fit.residual, onsets, HEAD), floor)[:2])
        fit.solve(0.1)
        faint = _near(fit, segments) & (fit.volumes < floor * fit.loudness(fit.onsets))
        fit.remove(faint | (fit.volumes < SIGNIFICANCE * fit.errors()))
    fit.solve(0.1)


def _near(fit: Fit, segments: np.ndarray) -> np.ndarray:
    chosen = np.bincount(segments, minlength=len(fit.audio) // HOP + 3) > 0
    places = fit.onsets // STEP
    return chosen[np.maximum(places + BIN + HEAD, 0) // HOP] | chosen[np.maximum(places - HEAD, 0) // HOP]


def _relocate(fit: Fit, scanner: Scanner, segments: np.ndarray) -> None:
    """A tone matches itself a cycle later almost as well; once its neighbours are fitted, the true onset shows."""
    chosen = np.flatnonzero(_near(fit, segments))
    order = chosen[np.argsort(-fit.energies()[chosen])]
    onsets, d = fit.onsets.copy(), fit.dictionary
    _best_onsets(fit.residual.copy(), *d.placed(fit.sounds), onsets, fit.volumes, scanner.cycles(d, fit.sounds), order)
    fit.spend(30 * COMPARED * len(order))
    if (onsets != fit.onsets).any():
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
        rows, whole = kernels.rows_of(waves, starts[i], lengths[i]), lengths[i]
        part, placed = kernels.overlap(residual, rows, onsets[i], whole)
        kernels.add_scaled(part, placed, volumes[i])
        best, score = kernels.climb(residual, rows, onsets[i], 1, COMPARED)
        other, other_score = best, -np.inf
        first, last = np.searchsorted(before, onsets[i] - NEIGHBOURS), np.searchsorted(before, onsets[i] + NEIGHBOURS)
        for trial in range(first - 2 * cycles.shape[1], last):
            if trial < first:
                onset = best + cycles[i, (first - 1 - trial) // 2] * (1 if trial % 2 else -1)
            else:
                onset = best if trial > first and onsets[trial] == onsets[trial - 1] else onsets[trial]
            trial_score = kernels.match(residual, rows, onset, COMPARED * (onset != best))
            if onset != best and trial_score > other_score:
                other, other_score = onset, trial_score
        other, other_score = kernels.climb(residual, rows, other, 1, COMPARED)
        if other_score > score:
            gained = kernels.match(residual, rows, other, whole) - kernels.match(residual, rows, best, whole)
            best = other if gained > 0 else best
        onsets[i] = best
        part, placed = kernels.overlap(residual, rows, best, whole)
        kernels.add_scaled(part, placed, -kernels.dot(part, placed) / max(kernels.dot(placed, placed), 1e-30))
