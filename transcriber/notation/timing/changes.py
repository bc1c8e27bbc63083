"""Read the tempo changes of nbswave's export, from the gaps between its onsets."""

from collections.abc import Iterator

import numpy as np

from transcriber.fitting.lattice import TOLERANCE
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.formats.nbs import CHANGER_UNITS
from transcriber.limits import MAX_TICKS_PER_SECOND
from transcriber.notation.timing.decoder import cheapest_path
from transcriber.notation.timing.steady import find_lattice
from transcriber.notation.timing.timeline import FASTEST_USUAL, Timeline
from transcriber.song import TempoChange

SLOWEST = 4.0  # ticks per second; a slower passage is written at a multiple of its tempo
# Costs, in gaps that the tempo does not divide. A change must mend two, since one could be chance.
CHANGE_COST = 1.6
# For each gap and each doubling of the tempo, so that the coarsest tempo wins. Under the first, two short stretches
# may share a common multiple.
FINENESS_COSTS = 0.02, 0.1
TWOFOLD = 0.04  # octaves within which a change is by a factor of two
LEAST_SHARE = 0.8  # of the gaps that the tempos must divide


def read(events: np.ndarray) -> Iterator[Timeline]:
    """Timelines of steady stretches that hold the ascending `events`, if they are that exact."""
    gaps = np.diff(events).astype(float)
    if len(gaps) < 6:
        return
    tempos = np.arange(SLOWEST * CHANGER_UNITS, MAX_TICKS_PER_SECOND * CHANGER_UNITS + 1) / CHANGER_UNITS
    opening = find_lattice(events[:8])  # the first tempo is the header's, in hundredths
    multiples = np.round(SAMPLE_RATE / (opening.period if opening else gaps[0]) * np.arange(1, 9), 2)
    tempos = np.append(multiples[(multiples >= SLOWEST) & (multiples <= MAX_TICKS_PER_SECOND)], tempos)
    lengths, rows = np.unique(gaps, return_inverse=True)
    periods = SAMPLE_RATE / tempos
    misses = np.abs(lengths[:, None] - np.rint(lengths[:, None] / periods) * periods) / TOLERANCE
    # Among tempos that divide a gap, the one that does so most exactly wins in the long run.
    for fineness in FINENESS_COSTS:
        costs = np.where(misses > 1, 1, 0.02 * misses**2) + fineness * np.log2(tempos)
        path = cheapest_path(costs, rows, np.zeros(1), CHANGE_COST, np.inf, False)[0]
        whole = misses[rows, path] <= 1
        if whole.mean() >= LEAST_SHARE and np.ptp(path):
            yield from (_timeline(events, each, whole) for each in at_other_octaves(tempos[path]))


def at_other_octaves(tempos: np.ndarray) -> Iterator[np.ndarray]:
    """A stretch with no note on an odd tick is read at half its tempo, so it is tried near its neighbour's too.

    A change by exactly two is kept only where doubling would be too fast: the same notes need none.
    """
    steps, earlier = np.diff(np.log2(tempos), prepend=np.log2(tempos[0])), np.zeros(0)
    for reach in (TWOFOLD, 0.5):
        octaves = np.cumsum(np.rint(steps) * (np.abs(steps - np.rint(steps)) <= reach))
        doubled = tempos * 2 ** (octaves.max() - octaves)
        doubled = doubled if doubled.max() <= max(FASTEST_USUAL, 1.05 * tempos.max()) else tempos
        if not np.array_equal(doubled, earlier):
            yield (earlier := doubled)


def _timeline(events: np.ndarray, path: np.ndarray, whole: np.ndarray) -> Timeline:
    """Walk from one sure event to the next, and give each tick on the way its tempo."""
    tempos: list[float] = []  # of the step that follows each tick
    onsets, now = [events[0] + 0.5], events[0] + 0.5
    sure = np.flatnonzero(whole)
    for index, previous in zip(sure, np.append(sure[0], sure)):
        for end, before in ((events[index], path[previous]), (events[index + 1], path[index])):
            steps = bridge(end + 0.5 - now, before, path[index])
            onsets += (now + np.cumsum([SAMPLE_RATE / tempo for tempo in steps])).tolist()
            tempos += steps
            now = onsets[-1]
    while onsets[-1] < events[-1]:
        tempos.append(tempos[-1])
        onsets.append(onsets[-1] + SAMPLE_RATE / tempos[-1])
    # nbswave takes the step onto a changer's tick at the new tempo, so the changer goes where that step ends.
    changes = tuple(TempoChange(int(tick) + 2, tempos[tick + 1]) for tick in np.flatnonzero(np.diff(tempos)))
    return Timeline(round(tempos[0], 2), np.array(onsets), True, changes)


def bridge(gap: float, before: float, after: float) -> list[float]:
    """The tempos of the steps that fill a gap: some at the tempo before it, and the rest at the tempo after."""
    if gap < SAMPLE_RATE / MAX_TICKS_PER_SECOND / 2:
        return []
    old = np.arange(int(gap * before / SAMPLE_RATE + 0.1) + 1)
    rest = gap - old * SAMPLE_RATE / before
    new = np.rint(rest * after / SAMPLE_RATE).astype(int)
    misses = np.abs(rest - new * SAMPLE_RATE / after)
    best = np.argmin(np.round(misses, 3))
    if misses[best] < SAMPLE_RATE / after / 50:
        return [float(before)] * old[best] + [float(after)] * new[best]
    count = max(round(gap * (before + after) / 2 / SAMPLE_RATE), 1)  # a tempo in between that no two gaps showed
    return [max(round(count * SAMPLE_RATE / gap * CHANGER_UNITS), 4) / CHANGER_UNITS] * count
