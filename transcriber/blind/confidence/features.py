"""What speaks for a note: how it stands out, how well its parts agree, and how like the rest of the song it is."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy import ndimage

from transcriber.blind.trust import left_share
from transcriber.fitting.blocks import FRAME, Outcome
from transcriber.fitting.fit import Placements
from transcriber.fitting.significance import weighted_median
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.instruments import NATURAL_KEY
from transcriber.timing.timeline import Timeline

LAGS, LONGEST_LAG = 6, 256  # at which the song repeats itself most; in ticks
VOICE_WIDTH = 0.2  # of the logarithm of volume, within which notes count as one voice
DRUMS = (2, 3, 4)


@dataclass(frozen=True, eq=False)
class Candidates:
    """At most one placement for each sound and tick, in the order of the ticks."""

    notes: Placements
    timeline: Timeline
    outcome: Outcome


def own_features(candidates: Candidates) -> np.ndarray:
    """Those that need no opinion on the other notes: (notes, features)."""
    notes, timeline, outcome = candidates.notes, candidates.timeline, candidates.outcome
    d, scores = outcome.dictionary, notes.z_scores
    frames = np.clip((notes.onsets + FRAME // 8) // FRAME, 0, len(outcome.signal_energy) - 1)
    energies, ticks = notes.volumes**2 * d.energies(notes.sounds), timeline.ticks_of(notes.onsets)
    heard, left = (
        ndimage.uniform_filter1d(each, 2, origin=-1)[frames] + 1e-6 * outcome.signal_energy.mean()
        for each in (outcome.signal_energy, outcome.residual_energy)
    )
    misses = np.abs(notes.onsets - timeline.onsets[ticks])
    detuned, beyond = np.array([(bool(sound.cents), abs(sound.key - NATURAL_KEY)) for sound in d.sounds]).T
    columns = [
        _log(scores, 1, 300),
        _log(scores / weighted_median(scores, energies), 0.01, 3),
        _log(energies / heard, 1e-4, 10),
        _log(energies / left, 1e-2, 1e3),
        _log(left / heard, 1e-3, 1),
        *np.arcsinh(5 * np.clip(notes.misfits.T, -3, 3)),
        _log(np.sum(notes.misfits**2, axis=1), 1e-3, 10),
        _log(misses, 2, 2000),
        np.minimum(misses * timeline.ticks_per_second / SAMPLE_RATE, 0.5),
        np.isin(d.instruments[notes.sounds], DRUMS),
        detuned[notes.sounds],
        np.maximum(beyond[notes.sounds] / 12, 1),
        np.full(len(notes), _log(left_share(outcome), 3e-3, 1)),
    ]
    return np.stack(columns, axis=1, dtype=float)


def context_features(candidates: Candidates, beliefs: np.ndarray) -> np.ndarray:
    """Those that compare each note with the others, which count by how far they are believed: (notes, features)."""
    notes, d = candidates.notes, candidates.outcome.dictionary
    ticks, instruments = candidates.timeline.ticks_of(notes.onsets), d.instruments[notes.sounds]
    classes = np.array([sound.key % 12 for sound in d.sounds])[notes.sounds]
    levels, ones = np.log(notes.volumes), np.ones(len(notes))
    loudness = np.log(notes.volumes**2 * d.energies(notes.sounds)) / 2
    typical, seconds = weighted_median(levels, beliefs), notes.onsets / SAMPLE_RATE

    def others(groups: np.ndarray, weights: np.ndarray = beliefs) -> np.ndarray:
        return np.bincount(groups, weights)[groups] - weights

    def level_beside(groups: np.ndarray) -> np.ndarray:
        mean = (others(groups, beliefs * levels) + 0.2 * typical) / (others(groups) + 0.2)
        return np.clip(levels - mean, -3, 2)

    def near(groups: np.ndarray, places: np.ndarray, reach: float, weights: np.ndarray = beliefs) -> np.ndarray:
        return _sum_within(groups * (np.ptp(places) + 2 * reach + 1) + places, weights, reach) - weights

    voice, alike = near(instruments, levels, VOICE_WIDTH), near(instruments, levels, VOICE_WIDTH, ones)
    around, strengths = near(0 * ticks, seconds, 1.0), np.exp(loudness - loudness.max())
    columns = [
        np.clip(levels - typical, -4, 2),
        *(level_beside(groups) for groups in (instruments, notes.sounds, ticks)),
        *(np.log1p(np.minimum(others(groups), 30)) for groups in (notes.sounds, instruments, ticks)),
        *((others(groups) + 0.25) / (others(groups, ones) + 0.5) for groups in (notes.sounds, instruments, ticks)),
        np.log1p(np.minimum(near(notes.sounds, levels, VOICE_WIDTH), 10)),
        np.log1p(np.minimum(voice, 30)),
        (voice + 0.25) / (alike + 0.5),
        np.log1p(near(instruments, seconds, 2.0)),
        np.log1p(around),
        (around + 0.25) / (near(0 * ticks, seconds, 1.0, ones) + 0.5),
        _log(12 * others(classes) / beliefs.sum(), 0.05, 3),
        np.log1p(near(ticks, notes.onsets, 3)),
        _log(others(12 * ticks + classes, strengths) / strengths, 0.1, 30),
        *_neighbours(notes, seconds),
        *_repetitions(ticks, notes.sounds, beliefs),
        ones * beliefs.mean(),
    ]
    return np.stack(columns, axis=1, dtype=float)


def _log(values: np.ndarray | float, least: float, most: float) -> np.ndarray:
    return np.log(np.clip(values, least, most))


def _sum_within(places: np.ndarray, weights: np.ndarray, reach: float) -> np.ndarray:
    order = np.argsort(places)
    sums, ascending = np.append(0, np.cumsum(weights[order])), places[order]
    return sums[np.searchsorted(ascending, places + reach, "right")] - sums[np.searchsorted(ascending, places - reach)]


def _neighbours(notes: Placements, seconds: np.ndarray) -> list[np.ndarray]:
    """The time to the same sound's last and next note, and the level beside them: a tail may pass for a new note."""
    order, columns = np.lexsort((seconds, notes.sounds)), []
    for step in (1, -1):
        other = np.empty(len(notes), int)
        other[order] = np.roll(order, step)
        gaps = np.where(notes.sounds[other] == notes.sounds, step * (seconds - seconds[other]), 0)
        close = (gaps > 0) & (gaps < 0.4)
        columns += [
            _log(np.where(close, gaps, 1), 0.02, 0.4),
            close * _log(notes.volumes / notes.volumes[other], 0.05, 20),
        ]
    return columns


def _repetitions(ticks: np.ndarray, sounds: np.ndarray, beliefs: np.ndarray) -> list[np.ndarray]:
    """Whether the sound comes again where the song repeats, and whether it goes with its chord's sounds elsewhere."""
    roll = scipy.sparse.csr_array((beliefs, (ticks, sounds)))
    keys = sounds * (ticks.max() + LONGEST_LAG + 1) + ticks
    order = np.argsort(keys)
    keys, ordered = keys[order], beliefs[order]
    likeness = np.zeros(LONGEST_LAG + 2)
    for step in range(1, min(len(keys), 32)):
        gaps = np.minimum(keys[step:] - keys[:-step], LONGEST_LAG + 1)
        likeness += np.bincount(gaps, ordered[step:] * ordered[:-step], len(likeness))
    lags = np.argsort(-likeness[2:-1])[:LAGS] + 2
    wanted = keys[:, None] + np.concatenate([lags, -lags])
    places = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    echoes = np.empty(len(keys))
    echoes[order] = (ordered[places] * (keys[places] == wanted)).mean(axis=1)

    together, uses = (roll.T @ roll).tocsr(), np.bincount(sounds, beliefs)
    company = np.zeros(len(ticks))
    for step in (step for distance in range(1, 8) for step in (distance, -distance)):
        other = np.roll(np.arange(len(ticks)), step)
        same = np.flatnonzero((ticks[other] == ticks) & (other != np.arange(len(ticks))))
        if len(same):
            mate = other[same]
            shared = together[sounds[same], sounds[mate]] - beliefs[same] * beliefs[mate]
            company[same] = np.maximum(company[same], beliefs[mate] * shared / (uses[sounds[mate]] - beliefs[mate] + 1))
    return [echoes, echoes - np.average(echoes, weights=beliefs), company]
