"""Follow a tempo that changes through onsets that are not exact, with as few tempo changers as keep the time."""

import numpy as np

from transcriber.compiled import exact_kernel
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.formats.nbs import CHANGER_UNITS
from transcriber.song import TempoChange
from transcriber.timing.changes import bridge
from transcriber.timing.timeline import Timeline

PERIODS = SAMPLE_RATE / np.geomspace(5, 62, 256)  # 1% apart
WOBBLES = SAMPLE_RATE * np.array([0.001, 0.003, 0.006, 0.012])  # standard deviations of a gap
JUMP_COST, GLIDE_COST, GLIDE = 9.0, 0.5, 10  # nats for any change, and for each period of up to GLIDE that it moves
STRAY = 0.03  # the share of gaps that no tempo divides
SAME_TICK = PERIODS[-1] / 2  # a shorter gap says nothing of the tempo
DRIFT = 5e-4  # of the time: a player's clock may be this far off, which is no change of tempo
WIDEST = 0.3  # of a tick, that a note may be written from where it sounds


def follow(events: np.ndarray, steady: float | None) -> tuple[Timeline, float]:
    """A timeline with changers where Studio plays them, and its evidence in nats for each of the ascending `events`.

    Its rival is chance, or the `steady` period with passages of chance, as wrong notes make them.
    """
    gaps = np.diff(events).astype(float)
    trials = [(*_cheapest_periods(gaps, wobble, PERIODS), wobble) for wobble in WOBBLES]
    cost, path, wobble = min(trials, key=lambda trial: trial[0])
    if steady:
        cost -= min(_cheapest_periods(gaps, wobble, np.array([steady, wobble]))[0], 0.0)
    periods, places, counts = PERIODS[path], [float(events[0])], [0]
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
    return Timeline(round(float(tempos[0]), 2), onsets, False, changes, (remark,)), -cost / len(gaps)


@exact_kernel
def _cheapest_periods(gaps: np.ndarray, wobble: float, periods: np.ndarray) -> tuple[float, np.ndarray]:
    """Viterbi. A gap costs its negative log-likelihood against one of any length."""
    totals, origins = np.zeros(len(periods)), np.zeros((len(gaps), len(periods)), np.int16)
    for index, gap in enumerate(gaps):
        before, leader = totals.copy(), np.argmin(totals)
        for state, period in enumerate(periods):
            spread = min(np.hypot(wobble, gap / 300), period / 2.5)
            miss = (gap - max(np.rint(gap / period), 1) * period) / spread
            cost = -np.log(STRAY + (1 - STRAY) * period / (2.5 * spread) * np.exp(-miss * miss / 2))
            cost *= gap > SAME_TICK
            origin, total = int(leader), before[leader] + JUMP_COST + min(cost, 0.0)
            for other in range(max(state - GLIDE, 0), min(state + GLIDE + 1, len(periods))):
                moved = before[other] + cost + GLIDE_COST * (abs(state - other) + 2 * (state != other))
                if moved < total:
                    origin, total = other, moved
            origins[index, state], totals[state] = origin, total
    path = np.full(len(gaps), np.argmin(totals))
    for index in range(len(gaps) - 1, 0, -1):
        path[index - 1] = origins[index, path[index]]
    return totals.min(), path


def _tempos(ticks: np.ndarray, onsets: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """The tempo of each step. One holds for as long as it keeps every onset within its slack."""
    tempos, first, now = np.full(max(ticks[-1], 1), 10.0), 0, float(onsets[0])
    while first < len(ticks) - 1:
        ahead = slice(first + 1, first + 2_000)
        steps, waits = ticks[ahead] - ticks[first], onsets[ahead] - now
        guess = round(CHANGER_UNITS * SAMPLE_RATE * steps[0] / max(waits[0], SAMPLE_RATE / 100))
        options = np.arange(max(guess // 2, CHANGER_UNITS), max(3 * guess // 2, 2 * CHANGER_UNITS)) / CHANGER_UNITS
        misses = np.abs(waits - steps * SAMPLE_RATE / options[:, None]) / (slack[ahead] + DRIFT * np.abs(waits))
        held = np.logical_and.accumulate(misses <= 1, axis=1).sum(axis=1)
        count = max(int(held.max()) - (2 < held.max() < len(steps)), 1)  # the last may belong to the next tempo
        tempo = options[np.argmin(np.sum(misses[:, :count] ** 2, axis=1))]
        tempos[ticks[first] : ticks[first + count]] = tempo
        late = now + steps[count - 1] * SAMPLE_RATE / tempo - onsets[first + count]
        drift = DRIFT * abs(waits[count - 1])
        first, now = first + count, onsets[first + count] + late - np.clip(late, -drift, drift)
    return tempos
