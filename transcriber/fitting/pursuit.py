"""The search for notes: add what stands out at the onsets, solve for all volumes, and drop what does not pay."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from transcriber.fitting import kernels
from transcriber.fitting.dictionary import BODY, HEAD, Dictionary, Templates
from transcriber.fitting.fit import LEAST_TURNS, MOST_WORK, Fit
from transcriber.fitting.kernels import STEP
from transcriber.fitting.prices import ON_CLOCK, PROBATION, Prices, distances_to
from transcriber.sounds.dictionary import Sound

MOST_ROUNDS, SETTLED = 16, 0.01  # the search ends once a round changes so small a share of the notes
PICKS = 5  # candidates for an onset in one round
LEAST_Z = 2.8  # of a candidate. Notes on other onsets have absorbed a part of it, so this is under any price
MASKING = 0.15  # a candidate waits if it is this much weaker than one nearby, of which it may be a piece
MASKED_SAMPLES = 8000  # over which that fades
NUDGE = 2  # samples that an onset may move in one round
NUDGE_LEAVES = 0.95  # of its residual, at most: a move must earn its place, or noise would shake the grid
RINGING = 30_000  # samples before the start of the audio from which a note may still be heard


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The sounds that a search may use."""

    dictionary: Dictionary
    sounds: np.ndarray  # indices into the dictionary

    @cached_property
    def templates(self) -> Templates:
        return self.dictionary.templates(self.sounds)

    @cached_property
    def gram(self) -> np.ndarray:
        return np.asarray(self.templates.rows[0] @ self.templates.rows[0].T)

    @cached_property
    def columns(self) -> np.ndarray:
        """The place among the templates of each sound of the dictionary."""
        columns = np.zeros(len(self.dictionary.sounds), np.int64)
        columns[self.sounds] = np.arange(len(self.sounds))
        return columns

    def columns_of(self, sounds: frozenset[Sound]) -> np.ndarray:
        return np.flatnonzero([self.dictionary.sounds[index] in sounds for index in self.sounds.tolist()])


def pursue(
    fit: Fit,
    vocabulary: Vocabulary,
    ticks: np.ndarray,
    prices: Prices,
    floor: float,
    ended_in: np.ndarray | None = None,
    untried: np.ndarray | None = None,
) -> bool:
    """Fit notes at the ascending `ticks` and at the onsets in use, down to `floor` times the volume of those nearby.

    A fit that has been searched before names the noise that this `ended_in`, and the columns that it has left
    `untried`, if nothing else is new. Returns whether there was more to find.
    """
    changed, noise = None, fit.noise() if ended_in is None else ended_in
    for turn in range(MOST_ROUNDS):
        before = fit.keys(fit.onsets, fit.sounds)
        onsets = np.union1d(ticks[distances_to(fit.onsets, ticks) > ON_CLOCK], fit.onsets[fit.onsets >= 0])
        due = onsets if changed is None else onsets[distances_to(changed, onsets) < STEP * BODY]
        fit.add(*candidates_at(fit, vocabulary, due, noise, prices, floor, None if turn else untried))
        if ended_in is not None and not turn and len(fit.onsets) == len(before):
            return False
        if not fit.is_weighted:
            fit.solve(0.1)
        if fit.is_weighted or turn % 4 == 1:
            fit.restore(LEAST_TURNS)
        nudge(fit, due)
        drop_weak(fit, noise := fit.noise(), prices, floor, PROBATION)
        fit.restore(int(fit.is_weighted))  # what was dropped has gone back to the residual at its full weight
        changed = np.setxor1d(before, fit.keys(fit.onsets, fit.sounds), assume_unique=True) // kernels.MOST_SOUNDS
        if ended_in is not None and not (turn or len(changed)):
            return False
        if len(changed) <= SETTLED * len(before) or fit.work > MOST_WORK:
            break
    fit.restore()
    noise = fit.noise()
    for _ in range(2):
        count = len(fit.onsets)
        drop_weak(fit, noise, prices, floor)
        if len(fit.onsets) == count:
            break
        if not fit.is_weighted:  # the audio was mended to suit the notes that have gone, too
            fit.restore()
    return True


def drop_weak(fit: Fit, noise: np.ndarray, prices: Prices, floor: float, discount: float = 1.0) -> None:
    """Drop the notes that do not pay their price in this noise."""
    fit.remove((prices.margins(fit, noise, discount) < 0) | (fit.volumes < floor * fit.loudness(fit.onsets)))
    fit.solve(0.1 if discount < 1 else 0.02)


def candidates_at(
    fit: Fit,
    vocabulary: Vocabulary,
    onsets: np.ndarray,
    noise: np.ndarray,
    prices: Prices,
    floor: float,
    columns: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Onsets and sounds worth adding, of all columns or of some."""
    templates = vocabulary.templates
    scores, variances = templates.correlate(fit.residual, onsets, columns), templates.variances(noise, onsets)
    if (weights := fit.weights) is not None:  # a note under low weights has left that much less in the residual
        reliabilities = templates.variances(weights, onsets) + np.float32(1e-6)
        scores, variances = scores / reliabilities, variances / reliabilities**2
    least_volumes = np.maximum(fit.least_volume, floor * fit.loudness(onsets)) / 2
    active = fit.onsets, vocabulary.columns[fit.sounds]
    rows, picked, gains = _pick(scores, variances, vocabulary.gram, templates.norms, least_volumes, onsets, *active)
    onsets, sounds = onsets[rows], vocabulary.sounds[picked]
    chosen = gains >= MASKING * _strongest_nearby(onsets, gains)
    if columns is not None:  # most new sounds match only by chance, and each would cost its block a whole round
        asked = prices.of(np.append(onsets, fit.onsets), np.append(sounds, fit.sounds))[: len(onsets)]
        chosen &= gains > 2 * PROBATION * asked * variances[rows, picked]
    return onsets[chosen], sounds[chosen]


@kernels.kernel
def _pick(
    scores: np.ndarray,
    variances: np.ndarray,
    gram: np.ndarray,
    norms: np.ndarray,
    least_volumes: np.ndarray,
    ticks: np.ndarray,
    active_onsets: np.ndarray,
    active_sounds: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Orthogonal least squares at each tick: a candidate counts for what the tick's other notes cannot do.

    Chen, Billings and Luo, 1989. Returns rows, columns, and the energy that each explains.
    """
    rows, sounds = np.empty(len(ticks) * PICKS, np.int64), np.empty(len(ticks) * PICKS, np.int64)
    gains, found, count = np.empty(len(rows)), 0, scores.shape[1]
    for t in range(len(ticks)):
        active = active_sounds[np.searchsorted(active_onsets, ticks[t]) : np.searchsorted(active_onsets, ticks[t] + 1)]
        score, own = scores[t], np.ones(count, np.float32)  # `own` is the share of a sound that is orthogonal to them
        basis = np.empty((len(active) + PICKS, count), np.float32)
        for step in range(len(basis)):
            best, gain = (active[step] if step < len(active) else -1), 0.0
            for s in range(count if best < 0 else 0):
                audible = own[s] > 1e-3 and score[s] > least_volumes[t] * norms[s] * own[s]
                if audible and score[s] ** 2 > own[s] * max(gain, LEAST_Z**2 * variances[t, s]):
                    best, gain = s, score[s] ** 2 / own[s]
            if best < 0:
                break
            if gain:
                rows[found], sounds[found], gains[found] = t, best, gain
                found += 1
            kernels.project_out(gram[best], best, basis[: step + 1], score, own)
    return rows[:found], sounds[:found], gains[:found]


@kernels.kernel
def _strongest_nearby(onsets: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The envelope of the gains at ascending onsets, fading to both sides."""
    envelope = gains.copy()
    for i in range(1, len(onsets)):
        envelope[i] = max(envelope[i], envelope[i - 1] * np.exp((onsets[i - 1] - onsets[i]) / MASKED_SAMPLES))
    for i in range(len(onsets) - 2, -1, -1):
        envelope[i] = max(envelope[i], envelope[i + 1] * np.exp((onsets[i] - onsets[i + 1]) / MASKED_SAMPLES))
    return envelope


def nudge(fit: Fit, ticks: np.ndarray) -> None:
    """Exporters round onsets in their own ways, and one sample of error leaves false notes."""
    shifts = _best_shifts(fit.residual, *fit.dictionary.placed(fit.sounds), fit.onsets, fit.volumes, ticks)
    if shifts.any():
        fit.move(fit.onsets + shifts, fit.sounds)
        fit.solve(0.1)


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
    """For each placement, the shift of its whole chord that leaves least."""
    shifts = np.zeros(len(onsets), np.int64)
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
                    best, shifts[first:last] = kernels.dot(trial, trial), shift
                elif kernels.dot(trial, trial) * NUDGE_LEAVES > best:
                    break
    return shifts


def add_ringing(fit: Fit, ticks: np.ndarray, prices: Prices) -> None:
    """Audio cut from mid-song opens with the tails of notes at these earlier ticks, which would pass for new notes."""
    d, size = fit.dictionary, RINGING // STEP
    onsets, sounds = (grid.ravel() for grid in np.meshgrid(ticks, np.unique(fit.sounds)))
    energies = kernels.heard_energies(size, *d.placed(sounds), onsets)
    audible = energies > 1e-3 * d.energies(sounds)
    onsets, sounds, energies = onsets[audible], sounds[audible], energies[audible]
    for _ in range(8 * bool(len(onsets))):
        scores = kernels.correlate(fit.residual[:size], *d.placed(sounds), onsets) / np.sqrt(energies)
        best = np.argsort(-scores)[:12]
        fit.add(onsets[best], sounds[best])
        fit.solve(0.1)
    drop_weak(fit, fit.noise(), prices, 0.0)
