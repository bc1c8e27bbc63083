"""Grow a fit whose notes start on known ticks, round by round, until nothing more stands out from the residual."""

import numpy as np
from scipy import ndimage

from transcriber.fitting import kernels
from transcriber.fitting.blocks import Search
from transcriber.fitting.dictionary import HEAD
from transcriber.fitting.filters import LEAD
from transcriber.fitting.fit import Fit
from transcriber.fitting.kernels import STEP
from transcriber.timing.lattice import Lattice

MOST_ROUNDS, SKETCH_ROUNDS = 40, 4
PICKS = 4  # candidates for a tick in one round
LEAST_SHARE = 0.015  # of the residual under its head that a candidate must explain; white noise gives 0.002
MASKING = 0.15  # a candidate waits if it is this much weaker than one just before it, whose tail it may be
SIGNIFICANCE = 4.0  # standard errors that a volume must reach to stay in the fit
UNMASKING_ROUNDS, MASKED_SIGNIFICANCE = 3, 3.0
OWN_MASKING = 0.3  # a stronger candidate on the same tick masks less, since it is already accounted for
CHANGED = 0.05  # a tick is searched again once its residual has changed by this share
HEAD_SLACK = 0.3  # of the least volume: a head shows only part of a note that its neighbours have partly absorbed
RINGING = 30_000  # samples before the start of the audio from which a note may still be heard
NUDGE_LEAVES = 0.85  # of a tick's residual, at most: a move must earn its place, or noise would shake the grid
NUDGE = 2  # samples that a tick may move in one round
# The quietest note kept, beside the notes around it, before each restoration. Faint ones would pass for the damage.
RESTORING_FLOORS = (0.3, 0.1)


def on_lattice(lattice: Lattice) -> Search:
    def search(fit: Fit, first: int) -> None:
        opening = fit.audio[: RINGING // STEP]
        if first == 0 and np.abs(opening[: 4 * LEAD // STEP]).max() > 0.1 * np.sqrt(np.mean(opening**2)):
            ringing = lattice.between(-RINGING, 0)
        else:
            ringing = np.zeros(0, np.int64)
        search_grid(fit, lattice.between(first, first + STEP * len(fit.audio)) - first)
        _add_ringing(fit, ringing)

    return search


def _add_ringing(fit: Fit, ticks: np.ndarray) -> None:
    """Audio cut from mid-song opens with the tails of earlier notes, which would pass for quiet notes of its own."""
    if not len(ticks):
        return
    d, size = fit.dictionary, RINGING // STEP
    instruments = d.instruments[fit.sounds[fit.volumes > 0.2 * fit.loudness(fit.onsets)]]
    onsets, sounds = (grid.ravel() for grid in np.meshgrid(ticks, np.flatnonzero(np.isin(d.instruments, instruments))))
    energies = kernels.heard_energies(size, *d.placed(sounds), onsets)
    audible = energies > 1e-3 * d.energies(sounds)
    onsets, sounds, energies = onsets[audible], sounds[audible], energies[audible]
    for _ in range(8):
        scores = kernels.correlate(fit.residual[:size], *d.placed(sounds), onsets) / np.sqrt(energies)
        best = np.argsort(-scores)[:12]
        fit.add(onsets[best], sounds[best])
        fit.solve(0.1)
    fit.prune(SIGNIFICANCE)


def search_grid(fit: Fit, ticks: np.ndarray) -> None:
    """Fit notes that start at `ticks` (samples, ascending), moving a tick by a sample where that fits better."""
    ticks = ticks.copy()
    for floor in RESTORING_FLOORS if fit.restorers else ():
        sketch_grid(fit, ticks, floor)
        fit.restore()
    _grow(fit, ticks, 0.0)
    fit.restore()
    finish(fit, ticks)


def finish(fit: Fit, ticks: np.ndarray) -> None:
    """Where other sounds mask the heads, look for the sounds in use by their whole length. Then drop the weak notes."""
    for _ in range(UNMASKING_ROUNDS if fit.masked and len(ticks) else 0):
        in_use = np.unique(fit.sounds[fit.volumes > 2 * SIGNIFICANCE * fit.errors()])
        onsets, sounds = (grid.ravel() for grid in np.meshgrid(ticks, in_use, indexing="ij"))
        placed = fit.dictionary.placed(sounds)
        scores = kernels.z_scores(fit.residual, *placed, onsets).reshape(len(ticks), len(in_use))
        fit.spend(placed[2].sum() / 2)
        rivals = np.maximum(
            ndimage.maximum_filter1d(scores, 3, axis=0), 0.7 * scores.max(axis=1, keepdims=True, initial=0)
        )
        chosen = ((scores >= rivals) & (scores > MASKED_SIGNIFICANCE)).ravel()
        fit.add(onsets[chosen], sounds[chosen])
        fit.add(*candidates_at(fit, ticks, kernels.energies_at(fit.residual, ticks, HEAD), 0.0)[:2])
        fit.restore()
        fit.remove(fit.volumes < MASKED_SIGNIFICANCE * fit.errors())
    fit.prune(MASKED_SIGNIFICANCE if fit.masked else SIGNIFICANCE)


def sketch_grid(fit: Fit, ticks: np.ndarray, floor: float) -> None:
    """Only the notes that reach `floor` times the volume of those around them."""
    _grow(fit, ticks, floor, SKETCH_ROUNDS)
    fit.remove(fit.volumes < np.maximum(floor * fit.loudness(fit.onsets), SIGNIFICANCE * fit.errors()))
    fit.solve(0.1)


def _grow(fit: Fit, ticks: np.ndarray, floor: float, rounds: int = MOST_ROUNDS) -> None:
    searched = np.full(len(ticks), np.inf)  # the residual's energy at each tick when it was last searched
    for _ in range(rounds):
        energies = kernels.energies_at(fit.residual, ticks, HEAD)
        due = np.flatnonzero(np.abs(energies - searched) > CHANGED * energies)
        nudged = _nudge(fit, ticks, due)
        if nudged:
            fit.solve(0.1)
            energies = kernels.energies_at(fit.residual, ticks, HEAD)
        onsets, sounds, waiting = candidates_at(fit, ticks[due], energies[due], floor)
        searched[due] = np.where(waiting, np.inf, energies[due])
        if not len(onsets) or fit.exhausted:
            break
        fit.add(onsets, sounds)
        fit.solve(0.1)


def candidates_at(
    fit: Fit, ticks: np.ndarray, energies: np.ndarray, floor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Onsets and sounds worth adding, and which ticks have more to give once those are fitted."""
    heads, windows = fit.dictionary.heads, kernels.windows_at(fit.residual, ticks, HEAD)
    scores = np.empty((len(ticks), len(heads.norms)), np.float32)
    for phase, rows in enumerate(heads.rows):
        chosen = -ticks % STEP == phase
        scores[chosen] = windows[chosen] @ rows.T
    fit.spend(scores.size * HEAD // 4)  # a matrix product is that much quicker than dot products
    least = HEAD_SLACK * np.maximum(fit.least_volume, floor * fit.loudness(ticks))
    return _pick(scores, heads.grams, heads.norms, least, energies, ticks, fit.onsets, fit.sounds)


@kernels.kernel
def _pick(
    scores: np.ndarray,
    grams: np.ndarray,
    norms: np.ndarray,
    least_volumes: np.ndarray,
    energies: np.ndarray,
    ticks: np.ndarray,
    active_onsets: np.ndarray,
    active_sounds: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Orthogonal least squares on each tick's heads: a candidate counts for what the tick's notes cannot do.

    Chen, Billings and Luo, 1989.
    """
    count = scores.shape[1]
    onsets, sounds = np.empty(len(ticks) * PICKS, np.int64), np.empty(len(ticks) * PICKS, np.int64)
    waiting = np.zeros(len(ticks), np.bool_)
    found, mask = 0, 0.0
    for t in range(len(ticks)):
        if t:
            mask *= np.exp(-(ticks[t] - ticks[t - 1]) / 8000)
        active = active_sounds[np.searchsorted(active_onsets, ticks[t]) : np.searchsorted(active_onsets, ticks[t] + 1)]
        score, own = scores[t], np.ones(count, np.float32)
        gram, least = grams[-ticks[t] % STEP], norms * np.float32(least_volumes[t])
        basis = np.empty((len(active) + PICKS, count), np.float32)
        strongest = 0.0
        for step in range(len(basis)):
            if step < len(active):
                best = active[step]
            else:
                best, gain = -1, LEAST_SHARE * energies[t]
                for s in range(count):
                    if score[s] > least[s] * own[s] and own[s] > 1e-3 and score[s] ** 2 > gain * own[s]:
                        best, gain = s, score[s] ** 2 / own[s]
                if best < 0:
                    break
                strongest = max(strongest, gain)
                if gain < MASKING * max(mask, strongest * OWN_MASKING):
                    waiting[t] = True
                    break
                onsets[found], sounds[found] = ticks[t], best
                found += 1
            basis[step] = gram[best]
            for earlier in range(step):
                kernels.add_scaled(basis[step], basis[earlier], -basis[earlier, best])
            scale = np.float32(1 / np.sqrt(max(own[best], 1e-3)))
            explained = score[best] * scale
            for s in range(count):
                basis[step, s] *= scale
                score[s] -= explained * basis[step, s]
                own[s] -= basis[step, s] ** 2
        mask = max(mask, strongest)
    return onsets[:found], sounds[:found], waiting


def _nudge(fit: Fit, ticks: np.ndarray, due: np.ndarray) -> int:
    """Exporters round onsets in their own ways, and one sample of error leaves false notes. Moves `ticks` too."""
    shifts = _best_shifts(fit.residual, *fit.dictionary.placed(fit.sounds), fit.onsets, fit.volumes, ticks[due])
    if shifts.any():
        by_tick = np.zeros(len(ticks), np.int64)
        by_tick[due] = shifts
        nearest = np.minimum(np.searchsorted(ticks, fit.onsets), len(ticks) - 1)
        fit.move(fit.onsets + by_tick[nearest] * (ticks[nearest] == fit.onsets), fit.sounds)
        ticks += by_tick
    return np.count_nonzero(shifts)


@kernels.kernel
def _best_shifts(
    residual: np.ndarray,
    waves: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
    onsets: np.ndarray,
    volumes: np.ndarray,
    ticks: np.ndarray,
) -> np.ndarray:
    shifts = np.zeros(len(ticks), np.int64)
    for t in range(len(ticks)):
        first, last = np.searchsorted(onsets, ticks[t]), np.searchsorted(onsets, ticks[t] + 1)
        if first == last:
            continue
        residual_here = kernels.windows_at(residual, ticks[t : t + 1], HEAD)[0]
        best = kernels.dot(residual_here, residual_here) * NUDGE_LEAVES
        chord = waves, starts[first:last], lengths[first:last]
        at = np.full(last - first, ticks[t] - STEP * kernels.index_of(ticks[t]))
        kernels.mix(residual_here, *chord, at, volumes[first:last])
        for direction in (1, -1):
            for shift in range(direction, direction * (NUDGE + 1), direction):
                trial = residual_here.copy()
                kernels.mix(trial, *chord, at + shift, -volumes[first:last])
                if kernels.dot(trial, trial) < best:
                    best, shifts[t] = kernels.dot(trial, trial), shift
                elif kernels.dot(trial, trial) * NUDGE_LEAVES > best:
                    break
    return shifts
