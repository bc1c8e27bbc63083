"""Put onsets that wobble, lag and drift back on a steady tempo."""

import numba
import numpy as np
import scipy.fft
from scipy import ndimage

from transcriber.formats.audio import SAMPLE_RATE
from transcriber.timing.lattice import SHORTEST
from transcriber.timing.timeline import Timeline

RATE = 400  # of the pulse train that the spectra are taken of, in hertz
WINDOW_SECONDS = 12  # short enough that a lag spoils few windows, long enough to average the wobble
SLOWEST, FASTEST = 2.0, 45.0  # a second, searched for the strongest pulse, which may be a multiple of the tick
PHASES = 40  # states of the tracker in one tick
# Costs in nats. A lag must be borne out by a dozen onsets, or wobble would pass for one.
STEP_COST, LAG_COST = 4.0, 24.0
STRAY = 0.02  # the share of onsets expected anywhere: wrong notes, and lone late ones
LEAST_COHERENCE = 0.25  # 15 ms of wobble at 22 ticks per second leaves 0.4


def find_uneven(events: np.ndarray, period: float | None = None, *, fastest: float = FASTEST) -> Timeline | None:
    """The timeline of the ascending `events`, or None if they keep no tempo.

    `period` is in samples, if known. Otherwise the search starts from the strongest pulse up to `fastest` a second.
    """
    if period is None:
        period = _strongest_period(events, fastest)
        period = _refined(events, period)
        period /= _parts(events - _track(events, period), period)
    period = _refined(events, period)
    lags = _track(events, period)
    if np.cos(2 * np.pi * (events - lags) / period).mean() < LEAST_COHERENCE:
        return None
    ticks = np.rint((events - lags) / period)
    every = np.arange(ticks.min(), ticks.max() + 1)
    onsets = every * period + lags[np.minimum(np.searchsorted(np.maximum.accumulate(ticks), every), len(lags) - 1)]
    return Timeline(SAMPLE_RATE / period, onsets, False)


def _power(events: np.ndarray, seconds: float, size: int) -> np.ndarray:
    """The mean power spectrum of the onsets over half-overlapping windows; bin i is i * RATE / size hertz."""
    places = np.rint((events - events[0]) * (RATE / SAMPLE_RATE)).astype(int)
    length, power = int(seconds * RATE), np.zeros(size // 2 + 1)
    for start in range(0, max(places[-1] - length // 2, 1), length // 2):
        inside = places[np.searchsorted(places, start) : np.searchsorted(places, start + length)] - start
        power += np.abs(scipy.fft.rfft(np.bincount(inside, minlength=size))) ** 2 / max(len(inside), 1)
    return power


def _strongest_period(events: np.ndarray, fastest: float) -> float:
    """The slowest pulse that is nearly as strong as any: where the wobble is small, every harmonic is as strong."""
    size = 2**15
    hertz = np.fft.rfftfreq(size, 1 / RATE)
    power = _power(events, WINDOW_SECONDS, size) * ((hertz >= SLOWEST) & (hertz <= fastest))
    peaks = (power == ndimage.maximum_filter1d(power, 41)) & (power >= 0.8 * power.max())
    return SAMPLE_RATE / max(float(hertz[np.argmax(peaks)]), SLOWEST)


def _refined(events: np.ndarray, period: float) -> float:
    """The period that leaves the tracked phase level between its lags."""
    for _ in range(2):
        lags = _track(events, period)
        ticks = np.rint((events - lags) / period)
        stretches = np.cumsum(np.abs(np.diff(lags, prepend=lags[0])) > period / 10)
        near = np.abs(events - lags - ticks * period) < 0.4 * period
        stretches, ticks, onsets = stretches[near], ticks[near], events[near]
        centred = ticks - (np.bincount(stretches, ticks) / np.maximum(np.bincount(stretches), 1))[stretches]
        if centred.any():
            period = float(centred @ onsets / (centred @ centred))
    return period


def _parts(onsets: np.ndarray, period: float) -> int:
    """Into how many ticks a pulse must be split to hold the onsets, which have had their lag taken off."""
    misses = np.abs(onsets - np.rint(onsets / period) * period)
    best, fewest = 1, np.inf
    for parts in range(1, min(int(period / SHORTEST), 12) + 1):
        tick = period / parts
        own = np.abs(misses - np.rint(misses / tick) * tick)
        # The wobble shows in the onsets on the pulse itself, which are the most. If it is even, this is its bound.
        reach = 1.25 * np.quantile(misses[misses <= np.quantile(misses, 0.5) * 2.5], 0.9) + 50
        if parts > 1 and reach > 0.48 * tick:
            break
        between = (misses > reach) & (own <= reach)
        strays = np.count_nonzero(own > reach)
        centred = np.count_nonzero(between & (own <= reach / 2)) >= 0.35 * between.sum()
        # A finer tick also catches strays by chance, in the share of the time that it covers.
        if centred and strays + 2 < fewest * (1 - 2 * reach / tick) / max(1 - 2 * reach * best / period, 0.01) * 0.7:
            best, fewest = parts, strays
        elif parts == 1:
            fewest = strays
    return best


def _track(events: np.ndarray, period: float) -> np.ndarray:
    """By how many samples the ticks around each onset lie after the multiples of `period`."""
    phases = events / period % 1
    distances = (phases[:, None] - np.arange(PHASES) / PHASES + 0.5) % 1 - 0.5
    spread = 0.18
    for _ in range(2):
        likelihood = np.exp(-0.5 * (distances / spread) ** 2) / (spread * np.sqrt(2 * np.pi)) + STRAY
        path = _cheapest_phases(-np.log(likelihood))
        spread = float(np.clip(1.5 * np.median(np.abs(distances[np.arange(len(path)), path])), 0.04, 0.22))
    # A player falls behind and does not run ahead, so a jump is taken forwards unless it is a small one back.
    steps = (np.diff(path) / PHASES + 0.35) % 1 - 0.35
    lags = _without_round_trips(path[0] / PHASES + np.append(0, np.cumsum(steps)))
    # The tracker's steps are coarse; the mean miss of the neighbours fills in between them.
    misses = (phases - lags + 0.5) % 1 - 0.5
    near = np.abs(misses) < 2.5 * spread
    sums, counts = (ndimage.uniform_filter1d(values.astype(float), 81) for values in (misses * near, near))
    return (lags + sums / np.maximum(counts, 1e-9)) * period


def _without_round_trips(lags: np.ndarray) -> np.ndarray:
    """Two jumps that add up to one tick are a player catching up again, not a tick lost."""
    steps = np.diff(lags)
    jumps = np.flatnonzero(np.abs(steps) > 0.2)
    for first, second in zip(jumps, jumps[1:], strict=False):
        if abs(steps[first] + steps[second] - 1) < 0.1:
            steps[second] -= 1
    return lags[0] + np.append(0, np.cumsum(steps))


@numba.njit(cache=True, nogil=True)
def _cheapest_phases(costs: np.ndarray) -> np.ndarray:
    """Viterbi over phases on a circle, for costs of shape (onsets, PHASES)."""
    totals, origins = np.zeros(PHASES), np.zeros(costs.shape, np.int64)
    for index in range(len(costs)):
        before, leader = totals.copy(), np.argmin(totals)
        for phase in range(PHASES):
            origin, total = leader, before[leader] + LAG_COST
            for step in (0, -1, 1):
                other = (phase + step) % PHASES
                if before[other] + abs(step) * STEP_COST < total:
                    origin, total = other, before[other] + abs(step) * STEP_COST
            origins[index, phase], totals[phase] = origin, total + costs[index, phase]
    path = np.full(len(costs), np.argmin(totals))
    for index in range(len(costs) - 1, 0, -1):
        path[index - 1] = origins[index, path[index]]
    return path
