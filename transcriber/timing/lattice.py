"""Evenly spaced ticks, and how to find them from onsets that are good to a sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from transcriber.formats.audio import SAMPLE_RATE
from transcriber.limits import MAX_TICKS_PER_SECOND

SHORTEST = SAMPLE_RATE / MAX_TICKS_PER_SECOND * 0.999  # period, in samples
TOLERANCE = 2.0  # samples: one for the exporter's rounding, one for a codec's blur
LEAST_SHARE = 0.7  # of the onsets that a lattice must hold; the rest are errors, or wait for a finer lattice


@dataclass(frozen=True)
class Lattice:
    offset: float  # the sample at which tick 0 starts
    period: float  # samples

    def between(self, first: int, last: int) -> np.ndarray:
        """The onsets of the ticks from sample `first` to before `last`, truncated to samples as nbswave does."""
        ticks = np.arange(np.ceil((first - 0.5 - self.offset) / self.period), (last - self.offset) / self.period)
        return np.floor(self.offset + ticks * self.period + 1e-6).astype(np.int64)

    def ticks_of(self, onsets: np.ndarray) -> np.ndarray:
        return np.rint((onsets - self.offset) / self.period).astype(np.int64)

    def misses(self, onsets: np.ndarray) -> np.ndarray:
        """How many samples each onset lies after its nearest tick, truncation allowed for."""
        return onsets + 0.5 - self.offset - self.ticks_of(onsets) * self.period

    def holds(self, onsets: np.ndarray) -> np.ndarray:
        return np.abs(self.misses(onsets)) <= TOLERANCE


def events_of(onsets: np.ndarray, strengths: np.ndarray, reach: float = 150) -> np.ndarray:
    """One onset for each group of notes that start within `reach` samples: that of its strongest note."""
    order = np.argsort(onsets, kind="stable")
    groups = np.cumsum(np.diff(onsets[order], prepend=-np.inf) > reach)
    by_strength = np.lexsort((-strengths[order], groups))
    return onsets[order][by_strength][np.unique(groups, return_index=True)[1]]


def find_lattice(events: np.ndarray, *, least_share: float = LEAST_SHARE) -> Lattice | None:
    """The coarsest lattice that holds as many of the ascending `events` as any does, if that is most of them."""
    if len(events) < 3:
        return None
    period = _common_period(np.diff(events))
    if period is None:
        return None
    lattice = _grown(events, period)
    lattice = _subdivided(lattice, events)
    held = events[lattice.holds(events)]
    if len(held) < max(least_share * len(events), 3):
        return None
    ticks = lattice.ticks_of(held)
    return _line(held, (ticks - ticks[0]) // max(np.gcd.reduce(ticks - ticks[0]), 1))


def find_lattice_through(onsets: np.ndarray, strengths: np.ndarray, spans: Sequence[tuple[int, int]]) -> Lattice | None:
    """A lattice that runs through every span of samples. If sounds are missing, only strong notes are on it."""
    ranked = onsets[np.argsort(-strengths)]
    parts = [ranked[(ranked >= first) & (ranked < last)] for first, last in spans]
    for quantile in (0.0, 0.5, 0.75) if len(onsets) else ():
        chosen = strengths >= np.quantile(strengths, quantile)
        events = events_of(onsets[chosen], strengths[chosen])
        if quantile and len(events) < 10:
            break
        lattice = find_lattice(events, least_share=0.4 if len(events) > 15 else LEAST_SHARE)
        if lattice and all(lattice.holds(part[:6]).any() for part in parts if len(part) > 2):
            return lattice
    return None


def _subdivided(lattice: Lattice, events: np.ndarray) -> Lattice:
    """A lone onset between the ticks may halve them. Finer parts need more, since wrong onsets hit one by chance."""
    strays = events[~lattice.holds(events)]
    best, most = lattice, 0
    for parts in range(2, int(lattice.period / SHORTEST) + 1):
        finer = Lattice(lattice.offset, lattice.period / parts)
        held = int(finer.holds(strays).sum())
        needed = (1 if parts in (2, 4) else 2) + int(len(strays) * 20 * TOLERANCE / finer.period)
        if held - most >= needed:
            best, most = finer, held
    return _subdivided(best, events) if most else best


def _common_period(gaps: np.ndarray) -> float | None:
    """The period of which most gaps are whole multiples."""
    gaps = np.sort(gaps[gaps >= SHORTEST - TOLERANCE])
    gaps = gaps[gaps <= max(SAMPLE_RATE, gaps[: len(gaps) // 2 + 2].max(initial=0))]
    if not len(gaps):
        return None
    groups = np.cumsum(np.diff(gaps, prepend=-np.inf) > TOLERANCE) - 1
    counts = np.bincount(groups)
    means = np.bincount(groups, gaps) / counts
    best, best_count = None, 0.0
    for gap in means[np.argsort(-counts, kind="stable")[:4]]:
        for parts in range(1, min(int(gap / SHORTEST), 24) + 1):
            period = gap / parts
            steps = np.rint(gaps / period)
            whole = np.abs(gaps - steps * period) <= TOLERANCE + 0.7 * steps / parts
            # A finer period must hold more than chance would add.
            if whole.sum() > best_count + (best is not None) * (2.5 + 0.02 * len(gaps)):
                best, best_count = float(gaps[whole] @ steps[whole] / (steps[whole] @ steps[whole])), whole.sum()
    return best


def _grown(events: np.ndarray, period: float) -> Lattice:
    """Start where neighbours agree best, and reach out twice as far each time that the period gets more exact."""
    anchors = events[:: len(events) // 40 + 1]
    distances = np.abs(events - anchors[:, None])
    steps = np.rint(distances / period)
    agree = (np.abs(distances - steps * period) <= TOLERANCE + 0.2 * steps) & (distances < 4 * SAMPLE_RATE)
    anchor = anchors[np.argmax(agree.sum(axis=1))]
    lattice, slack, radius = Lattice(anchor + 0.5, period), 0.5, 4 * period
    while radius < 4 * np.ptp(events) + 8 * period:
        distance = np.abs(events - anchor)
        near = events[(distance <= radius) & (np.abs(lattice.misses(events)) <= TOLERANCE + slack * distance / period)]
        ticks = lattice.ticks_of(near)
        if np.ptp(ticks) if len(near) > 1 else False:
            # Half of the points against the other half: a slope that a few wrong onsets cannot bend.
            half = (len(near) + 1) // 2
            spans = np.maximum(ticks[half:] - ticks[: len(near) - half], 1)
            slope = float(np.median((near[half:] - near[: len(near) - half]) / spans))
            trial = Lattice(float(np.median(near - ticks * slope)) + 0.5, slope)
            held = near[trial.holds(near)]
            if len(held) > 1 and np.ptp(trial.ticks_of(held)):
                trial = _line(held, trial.ticks_of(held))
                if trial.holds(events).sum() >= lattice.holds(events).sum():
                    lattice, slack = trial, min(2 * TOLERANCE * period / np.ptp(held), 0.5)
        radius *= 2
    return lattice


def _line(onsets: np.ndarray, ticks: np.ndarray) -> Lattice:
    """The least-squares lattice, at a tempo of whole hundredths if that moves no onset by a sample."""
    period = float(np.polyfit(ticks, onsets - onsets[0], 1)[0])
    written = SAMPLE_RATE / max(round(SAMPLE_RATE / period, 2), 0.01)
    if abs(written - period) * np.ptp(ticks) < 1:
        period = written
    return Lattice(float(np.mean(onsets - ticks * period)) + 0.5, period)
