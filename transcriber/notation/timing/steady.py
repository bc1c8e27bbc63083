"""Read one exact tempo from onsets that are good to a sample."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from transcriber.fitting.lattice import SHORTEST, TOLERANCE, Lattice, written_period
from transcriber.formats.audio import SAMPLE_RATE
from transcriber.limits import MAX_TICKS_PER_SECOND
from transcriber.notation.timing.timeline import FASTEST_USUAL, SLOWEST_USUAL, Timeline

LEAST_SHARE = 0.7  # of the onsets that a lattice must hold; the rest are errors, or wait for a finer lattice
SLOWEST = 2.0  # ticks per second that are written as they are, if a file can hold them
SLOWEST_BUFFERS = 15.0  # a second; a slower lattice is the song's own
TOOL_RATE = 48_000  # NoteBlockTool rounds each tick up to whole samples at this rate
BUFFER_UNITS = np.array([64, 64 * SAMPLE_RATE / TOOL_RATE, 441, 735])  # samples; the last are 10 ms and a video frame
SHORTEST_BUFFER, LONGEST_BUFFER = 400, 1500  # samples; 10 ms is the shortest in common use
ON_BUFFERS = 0.8  # the coherence of the gaps between onsets that keep to one
BUFFER_PRICE = 1.0  # nats for each onset, of a fast song whose ticks happen to last as long as a buffer


def read(events: np.ndarray, lattice: Lattice | None, sped: bool) -> Iterator[Timeline]:
    """The coarsest grid that has a tempo that a file can hold, or else the coarsest within the usual tempos."""
    if not lattice:
        return
    coarsest = SAMPLE_RATE / lattice.period
    fewest, usual = (int(np.ceil(tempo * 0.999 / coarsest)) for tempo in (SLOWEST, SLOWEST_USUAL))
    options = [parts for parts in range(fewest, 2 * usual + 3) if parts * coarsest <= MAX_TICKS_PER_SECOND]
    written = [parts for parts in options if _is_written(events, lattice.period / parts) and not sped]
    doublings = [parts for parts in written if not parts & (parts - 1)]
    parts = (doublings or written or [usual])[0]
    period = lattice.period / parts
    tool_period = period * TOOL_RATE / SAMPLE_RATE
    rounded_up = not written and abs(round(tool_period) / tool_period - 1) * np.ptp(events) <= 2
    tempo = round(TOOL_RATE / (tool_period - 0.5) if rounded_up else SAMPLE_RATE / period, 2)
    buffers = may_be_buffers(events, lattice) and _is_a_buffer(lattice.period)
    yield replace(
        Timeline.on(Lattice(lattice.offset, period), events, min(tempo, MAX_TICKS_PER_SECOND)),
        remarks=(f"The notes leave the tempo open: they would also fit {coarsest:.4g} ticks per second.",)
        * (parts > 1),
        price=BUFFER_PRICE * len(events) * buffers,
    )


def read_at(events: np.ndarray, lattice: Lattice | None, ticks_per_second: float) -> Iterator[Timeline]:
    if lattice and abs((parts := lattice.period * ticks_per_second / SAMPLE_RATE) / max(round(parts), 1) - 1) < 1e-3:
        yield Timeline.on(Lattice(lattice.offset, lattice.period / round(parts)), events, ticks_per_second)


def may_be_buffers(events: np.ndarray, lattice: Lattice) -> bool:
    """Many players start each tick with their next audio buffer, so that the lattice is not the song's."""
    rate = SAMPLE_RATE / lattice.period
    if _is_written(events, lattice.period):
        return len(events) >= 5 and rate >= FASTEST_USUAL and _is_a_buffer(lattice.period)
    return len(events) >= 5 and rate >= SLOWEST_BUFFERS


def _is_a_buffer(period: float) -> bool:
    units = period / BUFFER_UNITS
    return bool(np.abs(np.maximum(np.rint(units), 1) / units - 1).min() < 1e-3)


def resolution_of(events: np.ndarray, lattice: Lattice | None) -> float:
    """The samples of a player's buffer, or 1. A moving listener shifts the onsets, which spoils their lattice."""
    if lattice and may_be_buffers(events, lattice):
        return lattice.period
    if len(events) <= 20:
        return 1.0
    gaps = np.diff(events)
    periods = np.concatenate([np.arange(unit, LONGEST_BUFFER, unit) for unit in BUFFER_UNITS])
    coherences = np.cos(2 * np.pi * gaps / periods[:, None]).mean(axis=1)
    period = float(periods[(coherences > ON_BUFFERS) & (periods > SHORTEST_BUFFER)].max(initial=1.0))
    # A multiple or a lattice that holds as many of the gaps is the song's own tick.
    steps = np.append(period * np.arange(1, 25), [lattice.period] if lattice else [])[:, None]
    held = np.mean(np.abs(gaps - np.rint(gaps / steps) * steps) < period / 10, axis=1)
    return 1.0 if held[1:].max() > held[0] - 0.05 else period


def _is_written(events: np.ndarray, period: float) -> bool:
    """Whether the period is that of a tempo in whole hundredths, as nearly as the onsets can tell."""
    return bool(abs(SAMPLE_RATE / max(round(SAMPLE_RATE / period, 2), 0.01) / period - 1) * np.ptp(events) <= 2)


def find_lattice(events: np.ndarray) -> Lattice | None:
    """The coarsest lattice that holds as many of the ascending `events` as any does, if that is most of them."""
    if len(events) == 2:
        return Lattice(events[0] + 0.5, float(events[1] - events[0])) if np.ptp(events) > SHORTEST else None
    if len(events) < 3:
        return None
    period = _common_period(np.diff(events))
    if period is None:
        return None
    lattice = _grown(events, period)
    lattice = _subdivided(lattice, events)
    held = events[lattice.holds(events)]
    if len(held) < max(LEAST_SHARE * len(events), 3):
        return None
    ticks = lattice.ticks_of(held)
    return _line(held, (ticks - ticks[0]) // max(np.gcd.reduce(ticks - ticks[0]), 1))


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
    period = written_period(float(np.polyfit(ticks, onsets - onsets[0], 1)[0]), np.ptp(ticks))
    return Lattice(float(np.mean(onsets - ticks * period)) + 0.5, period)
