"""Follow a tempo that changes through onsets that are not exact, with as few tempo changers as keep the time."""

from collections.abc import Iterator

import numpy as np

from transcriber.formats.audio import SAMPLE_RATE
from transcriber.formats.nbs import CHANGER_UNITS
from transcriber.notation.timing.changes import at_other_octaves, bridge
from transcriber.notation.timing.decoder import cheapest_path
from transcriber.notation.timing.timeline import Timeline
from transcriber.song import TempoChange

PERIODS = SAMPLE_RATE / np.geomspace(5, 62, 256)  # 1% apart
WOBBLES = SAMPLE_RATE * np.array([0.001, 0.003, 0.006, 0.012])  # standard deviations of a gap
GLIDE = 10  # periods by which a tempo may move without a jump
JUMP_COST, GLIDE_COSTS = 9.0, np.append(0, 1 + np.arange(1, GLIDE + 1) / 2)  # nats
STRAY = 0.03  # the share of gaps that no tempo divides
SAME_TICK = PERIODS[-1] / 2  # a shorter gap says nothing of the tempo
DRIFT = 5e-4  # of the time: a player's clock may be this far off, which is no change of tempo
WIDEST = 0.3  # of a tick, that a note may be written from where it sounds


def read(events: np.ndarray) -> Iterator[Timeline]:
    """Timelines for the ascending `events`, with changers where Studio plays them."""
    gaps = np.diff(events).astype(float)
    trials = [
        (*cheapest_path(_costs(gaps, each), np.arange(len(gaps)), GLIDE_COSTS, JUMP_COST, 0.0, False), each)
        for each in WOBBLES
    ]
    path, _, wobble = min(trials, key=lambda trial: trial[1])
    timelines = (
        _timeline(events, SAMPLE_RATE / each, wobble) for each in at_other_octaves(SAMPLE_RATE / PERIODS[path])
    )
    yield from (timeline for timeline in timelines if timeline.tempo_changes)


def _timeline(events: np.ndarray, periods: np.ndarray, wobble: float) -> Timeline:
    gaps, places, counts = np.diff(events).astype(float), [float(events[0])], [0]
    for end, gap, before, period in zip(events[1:], gaps, np.append(periods[0], periods), periods):
        steps, count = [], round(gap / period)
        if abs(np.log(period / before)) > GLIDE / 100:  # the change may lie inside the gap
            steps, count = SAMPLE_RATE / np.array(bridge(gap, SAMPLE_RATE / before, SAMPLE_RATE / period)[:-1]), 1
        places += [*(end - gap + np.cumsum(steps)), end]
        counts += [1] * len(steps) + [count]
    ticks, firsts = np.unique(np.cumsum(counts), return_index=True)
    heard = np.array(places)[firsts]
    tempos = _tempos(ticks, heard, np.minimum(2 * wobble, WIDEST * np.interp(heard, events[1:], periods)))
    changes = tuple(TempoChange(int(tick) + 1, float(tempos[tick + 1])) for tick in np.flatnonzero(np.diff(tempos)))
    onsets = np.interp(np.arange(ticks[-1] + 1), ticks, heard)
    remark = "The notes keep no exact grid, and the tempo changes were placed to follow them."
    return Timeline(round(float(tempos[0]), 2), onsets, False, changes, (remark,))


def _costs(gaps: np.ndarray, wobble: float) -> np.ndarray:
    """The negative log-likelihood of each gap at each period, against a gap of any length: (gaps, periods)."""
    gaps = gaps[:, None]
    spreads = np.minimum(np.hypot(wobble, gaps / 300), PERIODS / 2.5)
    misses = (gaps - np.maximum(np.rint(gaps / PERIODS), 1) * PERIODS) / spreads
    likelihoods = STRAY + (1 - STRAY) * PERIODS / (2.5 * spreads) * np.exp(-(misses**2) / 2)
    return np.asarray(-np.log(likelihoods) * (gaps > SAME_TICK))


def _tempos(ticks: np.ndarray, onsets: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """The tempo of each step. One holds for as long as it keeps every onset within its slack."""
    tempos, first, now = np.full(max(ticks[-1], 1), 10.0), 0, float(onsets[0])
    while first < len(ticks) - 1:
        ahead = slice(first + 1, first + 2_000)
        steps, waits = ticks[ahead] - ticks[first], onsets[ahead] - now
        units = CHANGER_UNITS if first else 100  # the first tempo is the header's, in hundredths
        guess = round(units * SAMPLE_RATE * steps[0] / max(waits[0], SAMPLE_RATE / 100))
        options = np.arange(max(guess // 2, units), max(3 * guess // 2, 2 * units)) / units
        misses = np.abs(waits - steps * SAMPLE_RATE / options[:, None]) / (slack[ahead] + DRIFT * np.abs(waits))
        held = np.logical_and.accumulate(misses <= 1, axis=1).sum(axis=1)
        count = max(int(held.max()) - (2 < held.max() < len(steps)), 1)  # the last may belong to the next tempo
        tempo = options[np.argmin(np.sum(misses[:, :count] ** 2, axis=1))]
        tempos[ticks[first] : ticks[first + count]] = tempo
        late = now + steps[count - 1] * SAMPLE_RATE / tempo - onsets[first + count]
        drift = DRIFT * abs(waits[count - 1])
        first, now = first + count, onsets[first + count] + late - np.clip(late, -drift, drift)
    return tempos
