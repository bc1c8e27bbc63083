"""The search for notes that may start at any sample, for audio that keeps no clock.

One note fixes the onset of its whole chord, so only the sounds in use are scanned at every sample. The pursuit then
tries every sound at the onsets that were found. A segment that stays unexplained is scanned for every sound.
"""

import numpy as np

from transcriber.fitting import kernels
from transcriber.fitting.dictionary import HEAD
from transcriber.fitting.fit import MOST_WORK, Fit
from transcriber.fitting.kernels import STEP
from transcriber.fitting.prices import PROBATION, Prices
from transcriber.fitting.pursuit import candidates_at, drop_weak
from transcriber.fitting.scan import BIN, HOP, Scanner, segment_onsets

FALLEN = 0.8  # a segment is scanned again once its residual has fallen to this share
# The quietest note kept, beside the notes around it, and the most rounds at that floor. Faint notes that come early
# prop up a misplaced loud one, which then never moves.
FLOORS = ((0.25, 4), (0.12, 3))
EXPLAINED = 0.003  # of a segment, that is not worth a scan
IN_USE = 40  # sounds of the fit's own that are scanned for
NEIGHBOURS = 1500  # samples within which a note may belong with another note's onset
COMPARED = 2048  # values of a sound that decide between its onsets


def search_freely(
    fit: Fit, scanner: Scanner, free: np.ndarray, prices: Prices, last_floor: float, new: np.ndarray | None = None
) -> None:
    """Add notes in the segments of the mask `free`, down to `last_floor` times the volume of those nearby.

    A search that has run before names the columns of the sounds that are `new` since.
    """
    firsts, vocabulary = segment_onsets(fit), scanner.vocabulary
    signal = kernels.energies_at(fit.audio, firsts, HOP + HEAD)
    scanned_for_all = np.full(len(firsts), np.inf)  # the residual's energy at the time
    floors = [*(each for each in FLOORS if each[0] > last_floor), (last_floor, 4 if last_floor >= FLOORS[0][0] else 2)]
    wanted = np.arange(len(vocabulary.sounds)) if new is None else new
    for floor, rounds in floors if new is None else [(last_floor, 2)]:
        scanned = np.full(len(firsts), np.inf) if new is None else kernels.energies_at(fit.residual, firsts, HOP + HEAD)
        for _ in range(rounds):
            residual = kernels.energies_at(fit.residual, firsts, HOP + HEAD) * free
            uses = np.bincount(vocabulary.columns[fit.sounds], np.sqrt(fit.energies()))
            in_use = np.argsort(-uses, kind="stable")[: min(IN_USE, np.count_nonzero(uses))]
            due = (residual < FALLEN * scanned) & (residual > EXPLAINED * signal) & bool(len(in_use))
            poor = residual > max(2 * floor**2, 10 * EXPLAINED) * signal
            stalled = np.flatnonzero(poor & ~due & (residual < scanned_for_all / 2))
            stalled = stalled[np.argsort(-residual[stalled])[: np.count_nonzero(free) // 3 + 1]]
            segments = np.union1d(np.flatnonzero(due), stalled)
            if not len(segments) or fit.work > MOST_WORK:
                break
            scanned[segments], scanned_for_all[stalled] = residual[segments], residual[stalled]
            scans = [(np.flatnonzero(due), in_use), (stalled, wanted)]
            fit.add(*scanner.candidates(fit, scans, floor / 2))
            fit.solve(0.1)
            for _ in range(2):
                relocate(fit, scanner, segments)
                onsets, noise = np.unique(fit.onsets[_near(fit, segments)]), fit.noise()
                fit.add(*candidates_at(fit, vocabulary, onsets, noise, prices, floor))
                fit.solve(0.1)
                drop_weak(fit, fit.noise(), prices, floor, PROBATION)
        fit.restore()


def _near(fit: Fit, segments: np.ndarray) -> np.ndarray:
    chosen = np.bincount(segments, minlength=len(fit.audio) // HOP + 3) > 0
    places = fit.onsets // STEP
    return chosen[np.maximum(places + BIN + HEAD, 0) // HOP] | chosen[np.maximum(places - HEAD, 0) // HOP]


def relocate(fit: Fit, scanner: Scanner, segments: np.ndarray) -> None:
    """A tone matches itself a cycle later almost as well; once its neighbours are fitted, the true onset shows."""
    chosen = np.flatnonzero(_near(fit, segments))
    order = chosen[np.argsort(-fit.energies()[chosen])]
    onsets, cycles = fit.onsets.copy(), scanner.cycles(scanner.vocabulary.columns[fit.sounds])
    _best_onsets(fit.residual.copy(), *fit.dictionary.placed(fit.sounds), onsets, fit.volumes, cycles, order)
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
