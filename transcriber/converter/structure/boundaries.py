"""Where one song ends and the next begins, from the notes' times.

Within a song the ticks run on, through rests and tempo changes: a new tempo starts on a tick of the old one. Between
songs they break off. A cut or a late restart breaks them too, so the two sides must also share no phrase. An uneven
player has no exact ticks; there the pulse must break, over a rest. Where the ticks happen to run on from one song into
the next, only very unlike sounds at a change of tempo, or after an uneven player's long rest, tell.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from transcriber.converter.structure.heard import KEYS, Heard
from transcriber.formats.audio import SAMPLE_RATE

SEED = 12  # onsets that show a period
ON_TICK = 2.0  # samples: an exporter rounds each onset, and so does the fit
NEAR_TICK = 10.0  # samples, for a song's first onsets, which may have been fitted with no clock
SAME_TICK = 3.0  # samples, between two runs; each may have drifted before it ended
SHORTEST_TICK = SAMPLE_RATE / 61
BUFFER = SAMPLE_RATE / 19.9  # a shorter period may be the game's clock or an audio buffer, which outlast a song
STRAYS = 3  # onsets in a row that may lie off the ticks, as false notes do
PHRASE = 4  # chords of one instrument
CONTEXT_SECONDS = 120  # on each side, in which phrases are compared
SHORTEST_SONG_SECONDS = 4
MOST_PHRASES = 0.1  # that two songs share; 97% of random pairs share under 0.01
# The affinity of two sides' sounds. Of random pairs of songs, 97% are under the first and 75% under the second.
UNLIKE, VERY_UNLIKE = 0.65, 0.42
REST_SECONDS, LONG_REST_SECONDS = 1.5, 3.0
PULSE_SECONDS = 12  # on each side, in which an uneven player's tempo is measured
PULSES = np.arange(1.5, 19, 0.004)  # a second; the game's own clock is at 20
CLEAR_PULSE = 0.6  # the length of the mean of the onsets' phases; a sliding tempo has far less
SAME_PHASE = 0.12  # of a pulse


@dataclass(frozen=True)
class _Run:
    """Onsets on the ticks of one steady period, in samples."""

    first: int  # the index of an onset
    last: int
    start: float  # the tick of the first
    end: float
    period: float

    def holds(self, onset: int) -> bool:
        return self.first <= onset <= self.last


@dataclass(frozen=True, eq=False)
class _Gap:
    """A place between two onsets at which a song may start."""

    before: Heard
    after: Heard
    rest_seconds: float
    broken: bool  # two runs meet here, and share no tick
    new_tempo: bool
    exact: bool  # both onsets are on runs of a song's own ticks
    settled: bool  # no run nearby is short. A song whose tempo keeps changing may be a medley, and is still one

    @property
    def starts_a_song(self) -> bool:
        seconds, rests = min(map(_music_seconds, (self.before, self.after))), self.rest_seconds >= REST_SECONDS
        if seconds < (SHORTEST_SONG_SECONDS if self.broken else PULSE_SECONDS):
            return False
        if _shared_phrases(self.before, self.after) > MOST_PHRASES:
            return False
        affinity = _affinity(self.before, self.after)
        if self.broken:
            return self.new_tempo or rests or affinity <= UNLIKE
        if self.exact:
            return self.settled and self.new_tempo and affinity <= VERY_UNLIKE
        stops = self.rest_seconds >= LONG_REST_SECONDS
        return (stops and affinity <= VERY_UNLIKE) or (rests and _pulse_breaks(self.before, self.after))


def find_song_starts(heard: Heard) -> list[float]:
    """The time of each song's first note."""
    seconds = np.unique(heard.seconds)
    onsets, rests = seconds * SAMPLE_RATE, np.diff(seconds)
    runs = list(_runs(onsets))
    # Both songs may have strays at a cut.
    seams = {_seam(*pair, rests): pair for pair in pairwise(runs) if pair[1].first - pair[0].last <= 2 * STRAYS + 1}
    starts = seconds[:1].tolist()
    for index in sorted({*seams, *np.flatnonzero(rests >= REST_SECONDS).tolist()}):
        at, seam = float(seconds[index + 1]), seams.get(index)
        near = [run for run in runs if abs((run.start + run.end) / 2 / SAMPLE_RATE - at) < CONTEXT_SECONDS]
        gap = _Gap(
            heard.between(max(at - CONTEXT_SECONDS, starts[-1]), at),
            heard.between(at, at + CONTEXT_SECONDS),
            float(rests[index]),
            broken=seam is not None and _breaks(*seam, onsets),
            new_tempo=seam is not None and _tempos_differ(*seam),
            exact=all(any(run.holds(side) and run.period > BUFFER for run in runs) for side in (index, index + 1)),
            settled=all(run.end - run.start >= PULSE_SECONDS * SAMPLE_RATE for run in near),
        )
        if gap.starts_a_song:
            starts.append(at)
    return list(starts)


def _runs(onsets: np.ndarray) -> Iterator[_Run]:
    first = unclaimed = 0
    while first + SEED <= len(onsets):
        if not (period := _period_of(onsets[first : first + SEED])):
            first += 1
            continue
        start, last = onsets[first], first + SEED - 1
        end = onsets[last]
        for index in range(last + 1, len(onsets)):
            # A song may keep off its odd ticks for long.
            for finer in (period / parts for parts in (1, 2, 3, 4) if period / parts >= SHORTEST_TICK):
                ticks = round((onsets[index] - end) / finer)
                miss = onsets[index] - end - ticks * finer
                if abs(miss) <= ON_TICK * (1 + (onsets[index] - end) / (end - start)):
                    end, last = onsets[index] - miss / 2, index
                    period = (end - start) / round((end - start) / finer)
                    break
            if index - last > STRAYS:
                break
        # False notes may have kept its first onsets from showing the period.
        for index in range(first - 1, unclaimed - 1, -1):
            tick = start + round((onsets[index] - start) / period) * period
            if first - index <= STRAYS + 1 and abs(onsets[index] - tick) <= NEAR_TICK:
                start, first = tick, index
        yield _Run(first, last, start, end, period)
        first = unclaimed = last + 1


def _period_of(onsets: np.ndarray) -> float:
    """The longest one whose ticks hold all the onsets; 0 if none does."""
    times, shortest = onsets - onsets[0], np.diff(onsets).min()
    rough = shortest / np.arange(1, shortest // SHORTEST_TICK + 1)[:, None]
    ticks = np.cumsum(np.rint(np.diff(times, prepend=0) / rough), axis=1)
    periods = times[-1] / ticks[:, -1]
    fitting = periods[np.abs(ticks * periods[:, None] - times).max(axis=1, initial=0) <= ON_TICK]
    return float(fitting[0]) if len(fitting) else 0.0


def _breaks(early: _Run, late: _Run, onsets: np.ndarray) -> bool:
    """Whether two runs that meet share no tick, nor one finer clock such as an audio buffer."""
    near = np.concatenate([onsets[early.last + 1 - SEED : early.last + 1], onsets[late.first : late.first + SEED]])
    if _period_of(near):
        return False
    ticks, step = np.arange(early.end, late.start + SAME_TICK, _finest(early.period)), _finest(late.period)
    # A tempo changes beside a note. The other ticks of a long rest would only give chance more tries.
    ticks = np.concatenate([ticks[:5], ticks[-5:]])
    return bool(np.abs((ticks - late.start + step / 2) % step - step / 2).min() > SAME_TICK)


def _finest(period: float) -> float:
    """The tick that a run's period may stand for, in a song that keeps off its odd ones."""
    return period / max(parts for parts in (1, 2, 4) if parts == 1 or period / parts >= 2 * SHORTEST_TICK)


def _seam(early: _Run, late: _Run, rests: np.ndarray) -> int:
    """The onset before the longest rest between the runs."""
    return early.last + int(np.argmax(rests[early.last : late.first]))


def _tempos_differ(early: _Run, late: _Run) -> bool:
    ratio = max(early.period, late.period) / min(early.period, late.period)
    return abs(ratio - round(ratio)) > 1e-3


def _pulse_breaks(before: Heard, after: Heard) -> bool:
    """Whether each side has a clear pulse, and none runs on through the rest at the same rate and phase."""
    sides = np.unique(before.seconds), np.unique(after.seconds)
    near = sides[0][sides[0] > sides[0][-1] - PULSE_SECONDS], sides[1][sides[1] < sides[1][0] + PULSE_SECONDS]
    early, late = (np.exp(2j * np.pi * np.outer(PULSES, seconds)).mean(axis=1) for seconds in near)
    if min(np.abs(early).max(), np.abs(late).max()) < CLEAR_PULSE:
        return False
    both = np.abs(early) + np.abs(late)
    peaks = (both == ndimage.maximum_filter1d(both, 25)) & (both > 0.9 * both.max())
    shared = np.flatnonzero(peaks & (np.minimum(np.abs(early), np.abs(late)) > CLEAR_PULSE / 2))
    # The quickest is the tick. A slower one may move, where a rest lasts an odd number of ticks.
    return not len(shared) or bool(abs(np.angle(early[shared[-1]] / late[shared[-1]])) > 2 * np.pi * SAME_PHASE)


def _music_seconds(heard: Heard) -> float:
    onsets = np.unique(heard.seconds)
    return float(np.ptp(onsets)) if len(onsets) >= SEED else 0.0


def _shared_phrases(before: Heard, after: Heard) -> float:
    """Of the side that has fewer. A phrase has three different chords at least, so a drum's beat is none."""
    sides = []
    for heard in (before, after):
        parts: dict[int, dict[float, int]] = {}
        for seconds, sound in zip(heard.seconds.tolist(), heard.sounds.tolist()):
            chords = parts.setdefault(sound // KEYS, {})
            chords[seconds] = hash((chords.get(seconds, 0), sound))
        lines = [list(chords.values()) for chords in parts.values()]
        phrases = {tuple(line[first : first + PHRASE]) for line in lines for first in range(len(line) - PHRASE + 1)}
        sides.append({phrase for phrase in phrases if len(set(phrase)) > 2})
    return len(sides[0] & sides[1]) / max(min(map(len, sides)), 1)


def _affinity(before: Heard, after: Heard) -> float:
    """Bhattacharyya's, 0 to 1."""
    early, late = Counter(before.sounds.tolist()), Counter(after.sounds.tolist())
    return float(
        sum((count * late[sound]) ** 0.5 for sound, count in early.items()) / (early.total() * late.total()) ** 0.5
    )
