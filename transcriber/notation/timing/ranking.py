"""Readers propose timelines, and one likelihood ranks them: the nats that it takes to write the onsets down."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.special import gammaln, ndtr

from transcriber.fitting.lattice import Lattice
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.notation.timing import changes, following, steady, uneven
from transcriber.notation.timing.timeline import Timeline

DEFAULT_TEMPO = 10.0  # Studio's, for a recording of one chord
FREE_TEMPO = 40.0  # for music that keeps no tempo: no note moves by more than 13 ms
FREE_PRICE = 0.4  # nats for each onset; so fine a grid describes any other as well as it does itself
CHANGER_PRICE = 10.0  # one of 800 tempos, at one of some thirty onsets
OCTAVE_PRICE = 4.0  # more for the size of a change, since most are small
SPREADS = np.geomspace(0.5, 1500, 16)  # standard deviations of an onset, in samples
# Shares of onsets that fall anywhere, and their prices. Sure notes seldom do; else a rare odd tick would pass for one.
STRAYS = {0.0003: 0.0, 0.03: 20.0, 0.25: 30.0}
MEMORIES = (1, 3, 9, 27)  # onsets whose median lateness foretells the next one's


def find_timeline(events: np.ndarray, ticks_per_second: float | None = None, *, sped: bool = False) -> Timeline:
    """`events` are ascending onsets. Tick 0 falls on the first. A given tempo overrides the one that they show.

    The tempo of a recording that was `sped` up or down is in whole hundredths only by chance.
    """
    if len(events) < 2:
        remarks = () if ticks_per_second else ("The notes do not show a tempo, so Studio's usual one is written.",)
        return _free(events, ticks_per_second or DEFAULT_TEMPO, *remarks)
    lattice = steady.find_lattice(events)
    resolution = steady.resolution_of(events, lattice)
    if lattice and resolution not in (1, lattice.period):  # it holds only the onsets that met the same buffer
        lattice = None
    proposals = _at_tempo(events, lattice, ticks_per_second) if ticks_per_second else _blind(events, lattice, sped)
    best, least = next(proposals), np.inf
    is_exact = bool(lattice) and best.exact and resolution == 1
    if lattice and is_exact and lattice.holds(events).all():
        return best  # nothing is cheaper
    # Changers that only halve the tempo where the notes are sparse would pay for themselves by the rhythm.
    own_rhythm = _rhythm_cost(np.diff(best.ticks_of(events))) * is_exact
    for timeline in (best, *proposals):
        if (cost := cost_of(timeline, events, resolution, own_rhythm * bool(timeline.tempo_changes))) < least:
            best, least = timeline, cost
    return best


def _blind(events: np.ndarray, lattice: Lattice | None, sped: bool) -> Iterator[Timeline]:
    yield from steady.read(events, lattice, sped)
    yield from changes.read(events)
    yield from uneven.read(events, lattice)
    yield from following.read(events)
    yield _free(events, FREE_TEMPO, "The notes keep no steady tempo, and are written on a fine grid as they came.")


def _at_tempo(events: np.ndarray, lattice: Lattice | None, ticks_per_second: float) -> Iterator[Timeline]:
    yield from steady.read_at(events, lattice, ticks_per_second)
    yield from uneven.read_at(events, ticks_per_second)
    remarks = ("The notes do not sit on the given tempo, and were moved to fit it.",) * (len(events) > 2)
    yield replace(_free(events, ticks_per_second, *remarks), price=np.inf)


def _free(events: np.ndarray, ticks_per_second: float, *remarks: str) -> Timeline:
    events = events if len(events) else np.zeros(1, np.int64)
    timeline = Timeline.on(Lattice(events[0], SAMPLE_RATE / ticks_per_second), events, ticks_per_second)
    return replace(timeline, exact=False, remarks=remarks, price=FREE_PRICE * len(events))


def cost_of(timeline: Timeline, events: np.ndarray, resolution: float, least_rhythm: float = 0.0) -> float:
    """Of the tempos, of the ticks that are played, and of how far each onset misses its tick.

    A player that starts sounds only with its audio buffers shows no miss finer than that `resolution`.
    """
    ticks = timeline.ticks_of(events)
    lateness = events + 0.5 - (timeline.onsets if timeline.exact else timeline.written_onsets())[ticks]
    foretold = [ndimage.median_filter(lateness, size, origin=size // 2, mode="nearest")[:-1] for size in MEMORIES]
    misses = [lateness[1:] - each for each in ([0] if timeline.exact else foretold)]
    period = float(np.mean(np.diff(timeline.onsets))) if len(timeline.onsets) > 1 else SAMPLE_RATE
    if not timeline.exact:  # after a lag, only the last onset foretells the next
        misses = [np.where(np.abs(each) - np.abs(misses[0]) > period / 2, misses[0], each) for each in misses]
    rhythm = max(_rhythm_cost(np.diff(ticks)), least_rhythm)
    steps = np.diff(np.log2([timeline.ticks_per_second, *(each.ticks_per_second for each in timeline.tempo_changes)]))
    tempos = timeline.price + np.sum(CHANGER_PRICE + OCTAVE_PRICE * np.abs(steps))
    return tempos + rhythm + min(_miss_cost(each, period, resolution) for each in misses)


def _rhythm_cost(gaps: np.ndarray) -> float:
    """Under a Dirichlet process: a gap that was played before is cheap, and a new one the dearer the longer it is."""
    lengths, counts = np.unique(gaps, return_counts=True)
    base = 4 / ((lengths + 1.0) * (lengths + 2))
    return float(gammaln(4 + len(gaps)) - gammaln(4) - np.sum(gammaln(base + counts) - gammaln(base)))


def _miss_cost(misses: np.ndarray, period: float, resolution: float) -> float:
    """Under a normal distribution with strays, at the spread that suits them best."""
    distances = np.abs(misses) / SPREADS[:, None]
    chances = ndtr(resolution / 2 / SPREADS[:, None] - distances) - ndtr(-resolution / 2 / SPREADS[:, None] - distances)
    anywhere = min(resolution / period, 1)
    costs = (-np.log((1 - stray) * chances + stray * anywhere).sum(axis=1) + price for stray, price in STRAYS.items())
    return min(float(each.min()) for each in costs)
