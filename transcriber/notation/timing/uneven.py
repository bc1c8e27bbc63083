"""Put onsets that wobble, lag and drift back on a steady tempo."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.fft
from scipy import ndimage

from transcriber.fitting.lattice import Lattice
from transcriber.fitting.peaks import peak_shift
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.notation.timing.game_clock import OFF_SPEED, PLAYERS
from transcriber.notation.timing.steady import LONGEST_BUFFER
from transcriber.notation.timing.timeline import SLOWEST_USUAL, Timeline
from transcriber.notation.timing.tracking import lags_of, track

RATE = 400  # of the pulse train that the spectra are taken of, in hertz
WINDOW_SECONDS = 12  # short enough that a lag spoils few windows, long enough to average the wobble
SLOWEST, FASTEST = 2.0, 45.0  # a second, searched for the strongest pulse, which may be a multiple of the tick
PARTS = (1, 2, 3, 4, 6, 8)  # ticks that the strongest pulse may hold
USUAL, UNUSUAL_PRICE = 29.0, 0.3  # ticks per second that few songs exceed, and nats for each onset of one that does
GAME_PRICE = 0.3  # nats for each onset; the game's ticks would describe any slower pulse as well as its own do
WOBBLE = 600  # samples by which the two ends of an uneven recording may be off
REMARK = "The notes keep no exact grid, and were put on a steady tempo."
LEAST_COHERENCE = 0.25  # 15 ms of wobble at 22 ticks per second leaves 0.4


def read(events: np.ndarray, lattice: Lattice | None) -> Iterator[Timeline]:
    """At a multiple of the strongest pulse, and on each player's own clock. A `lattice` may be a player's buffers."""
    if len(events) < 5:
        return
    buffered = lattice and lattice.period < LONGEST_BUFFER
    yield from _of_strongest_pulse(events, 0.8 * SAMPLE_RATE / lattice.period if lattice and buffered else FASTEST)
    for hertz in PLAYERS:
        timeline = _timeline(events, SAMPLE_RATE / hertz)
        if timeline and abs(timeline.ticks_per_second / hertz - 1) < OFF_SPEED:
            yield replace(_written(timeline), price=GAME_PRICE * len(events))


def read_at(events: np.ndarray, ticks_per_second: float) -> Iterator[Timeline]:
    if len(events) > 2 and (timeline := _timeline(events, SAMPLE_RATE / ticks_per_second)):
        yield replace(timeline, ticks_per_second=ticks_per_second)


def _written(timeline: Timeline) -> Timeline:
    """Split slow ticks, and write a tempo of whole quarters where the onsets cannot tell it from the measured one."""
    parts = int(np.ceil(SLOWEST_USUAL * 0.99 / timeline.ticks_per_second))
    ticks = np.arange(len(timeline.onsets))
    onsets = np.interp(np.arange(ticks[-1] * parts + 1) / parts, ticks, timeline.onsets)
    tempo = timeline.ticks_per_second * parts
    quarters = round(tempo * 4) / 4
    tempo = quarters if abs(quarters / tempo - 1) * np.ptp(onsets) < WOBBLE else round(tempo, 2)
    return Timeline(tempo, onsets, False, remarks=(REMARK,))


def _of_strongest_pulse(events: np.ndarray, fastest: float) -> Iterator[Timeline]:
    """At the tick that is tracked best, and at the pulse itself, whose wobble a fine tick may only be following."""
    pulse = _strongest_period(events, fastest)
    options = [parts for parts in PARTS if parts == 1 or SAMPLE_RATE * parts / pulse <= fastest]
    # Onsets that a finer tick holds are no strays, so every option is granted only the fewest that one of them needs.
    stray = min(track(events, pulse, parts).stray for parts in options)
    options.sort(key=lambda parts: _price(len(events), pulse, parts) - track(events, pulse, parts, stray).evidence)
    timelines = ((parts, timeline) for parts in options if (timeline := _timeline(events, pulse / parts)))
    for rank, (parts, timeline) in enumerate(timelines):
        if not rank or parts == 1:
            yield replace(_written(timeline), price=_price(len(events), pulse, parts))
    # Three notes on eight ticks, as in 3 + 3 + 2, leave a pulse that is no whole number of them.
    if (uneven := 3 / 8 * pulse) > SAMPLE_RATE / min(fastest, USUAL) and (faster := _timeline(events, uneven)):
        yield _written(faster)
    # Lags of a part of a tick can leave a harmonic stronger than the tick itself.
    for period in (times * pulse for times in (2, 3) if SAMPLE_RATE / (times * pulse) >= SLOWEST_USUAL):
        if slower := _timeline(events, period):
            yield _written(slower)


def _timeline(events: np.ndarray, period: float) -> Timeline | None:
    period = _refined(events, period)
    lags = lags_of(events, period)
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
    peak = int(np.argmax(peaks))
    before, top, after = power[peak - 1 : peak + 2] if peak else (0, 1, 0)
    shift = peak_shift(before, top, after)
    return SAMPLE_RATE / max((peak + shift) * RATE / size, SLOWEST)


def _refined(events: np.ndarray, period: float) -> float:
    """The period that leaves the tracked phase level between its lags."""
    for _ in range(2):
        lags = lags_of(events, period)
        ticks = np.rint((events - lags) / period)
        stretches = np.cumsum(np.abs(np.diff(lags, prepend=lags[0])) > period / 10)
        near = np.abs(events - lags - ticks * period) < 0.4 * period
        stretches, ticks, onsets = stretches[near], ticks[near], events[near]
        centred = ticks - (np.bincount(stretches, ticks) / np.maximum(np.bincount(stretches), 1))[stretches]
        if centred.any():
            period = float(centred @ onsets / (centred @ centred))
    return period


def _price(count: int, pulse: float, parts: int) -> float:
    """A finer tick must earn more than luck gives it."""
    return float((4 + 0.002 * count) * np.log2(parts) + UNUSUAL_PRICE * count * (SAMPLE_RATE * parts / pulse > USUAL))
