"""From the onsets of a whole recording to its timeline: one exact lattice, exact stretches, or an uneven tempo."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from transcriber.formats.audio import SAMPLE_RATE
from transcriber.limits import MAX_TICKS_PER_SECOND
from transcriber.timing.changes import find_changes
from transcriber.timing.following import follow
from transcriber.timing.game_clock import divides_game_tempo
from transcriber.timing.lattice import Lattice, find_lattice
from transcriber.timing.timeline import Timeline
from transcriber.timing.tracking import MOST_STRAY, track
from transcriber.timing.uneven import find_game_clock, find_uneven

DEFAULT_TEMPO = 10.0  # Studio's, for a recording of one chord
SLOWEST_USUAL = 5.0  # ticks per second; a slower lattice is more likely a song that uses every second or fourth tick
FASTEST_USUAL = 30.0
SLOWEST_BUFFERS = 15.0  # a second; a slower lattice is the song's own
FREE_TEMPO = 40.0  # for music that keeps no tempo: no note moves by more than 13 ms
LONGEST_STRAY_RUN = 6  # onsets in a row off the lattice; more mean that the tempo changed
MOST_LAGS = 0.02  # of the time
LEAST_EVIDENCE = 0.15  # nats for each onset; onsets at random give none
CARD_BUFFER, BUFFER_UNIT = 441, 64  # samples: of a sound card's buffer, and what divides most others
WOBBLE = 600  # samples by which the two ends of an uneven recording may be off
TOOL_RATE = 48_000  # NoteBlockTool rounds each tick up to whole samples at this rate


def find_timeline(events: np.ndarray, ticks_per_second: float | None = None, *, sped: bool = False) -> Timeline:
    """`events` are ascending onsets. Tick 0 falls on the first. A given tempo overrides the one that they show.

    The tempo of a recording that was `sped` up or down is in whole hundredths only by chance.
    """
    lattice = find_lattice(events)
    if ticks_per_second:
        return _at_tempo(events, lattice, ticks_per_second)
    if len(events) < 2:
        return _free(events, DEFAULT_TEMPO, "The notes do not show a tempo, so Studio's usual one is written.")
    if len(events) == 2:
        lattice = Lattice(events[0] + 0.5, float(events[1] - events[0]))
    steady = lattice is not None and _longest_run(~lattice.holds(events)) <= LONGEST_STRAY_RUN
    if not steady and (timeline := find_changes(events)):
        return timeline
    if lattice and steady:
        tempo = SAMPLE_RATE / lattice.period
        if tempo < (FASTEST_USUAL if _is_written(events, lattice.period) else SLOWEST_BUFFERS) or len(events) < 5:
            return _usual(events, lattice, sped)
    timeline = find_uneven(events, fastest=0.8 * SAMPLE_RATE / lattice.period) if lattice else find_uneven(events)
    if lattice and steady and not (timeline and _is_buffer(events, lattice, timeline)):
        return _usual(events, lattice, sped)
    keeps_time = timeline is not None and _keeps_time(events, timeline)
    if not (timeline and keeps_time and divides_game_tempo(timeline)) and (game := find_game_clock(events)):
        return _usual_uneven(game, np.ptp(events))
    if not keeps_time:
        followed, evidence = follow(events, SAMPLE_RATE / timeline.ticks_per_second if timeline else None)
        if evidence > LEAST_EVIDENCE and followed.tempo_changes:
            return followed
    if timeline:
        return _usual_uneven(timeline, np.ptp(events))
    return _free(events, FREE_TEMPO, "The notes keep no steady tempo, and are written on a fine grid as they came.")


def _keeps_time(events: np.ndarray, timeline: Timeline) -> bool:
    """Whether a steady tempo has needed only a few lags, and holds the onsets in all of the recording."""
    period, ticks = SAMPLE_RATE / timeline.ticks_per_second, timeline.ticks_of(events)
    lags = np.abs(np.diff(timeline.onsets[::16]) - 16 * period).sum() / np.ptp(events)
    phases = np.cos(2 * np.pi * (events - timeline.onsets[ticks]) / period)
    coherences = ndimage.uniform_filter1d(phases, 12)
    even = np.quantile(coherences, 0.15) > 2 * np.quantile(coherences, 0.85) - 1.2
    return bool(lags < MOST_LAGS and even and track(events, period).stray < MOST_STRAY / 2)


def _is_written(events: np.ndarray, period: float) -> bool:
    """Whether the period is that of a tempo in whole hundredths, as nearly as the onsets can tell."""
    return bool(abs(SAMPLE_RATE / max(round(SAMPLE_RATE / period, 2), 0.01) / period - 1) * np.ptp(events) <= 2)


def _is_buffer(events: np.ndarray, lattice: Lattice, uneven: Timeline) -> bool:
    """Old exporters start each tick with their next audio buffer, so the lattice is the buffers' and not the song's."""
    buffers = SAMPLE_RATE / uneven.ticks_per_second / lattice.period
    ticks = uneven.ticks_of(events)
    misses = np.abs(events - uneven.onsets[ticks]) / lattice.period
    sizes = lattice.period * np.array([1, TOOL_RATE / SAMPLE_RATE]) / BUFFER_UNIT
    if not _is_written(events, lattice.period) and np.abs(sizes / np.rint(sizes) - 1).min() < 1e-4:
        return True
    if buffers > 1.2 and abs(buffers / round(buffers) - 1) > 1e-3:
        return bool(np.mean(misses < 0.75) > 0.9)
    # A sound card's buffers of 10 ms may divide the tick. A song that fast would put notes between the slow ticks.
    card = abs(lattice.period / CARD_BUFFER - round(lattice.period / CARD_BUFFER)) < 1e-3
    return bool(card and buffers > 3.5 and np.mean(misses < 1.25) > 0.9 and np.mean(np.diff(ticks) == 0) < 0.1)


def _usual_uneven(timeline: Timeline, samples: int) -> Timeline:
    """Split slow ticks, and write a tempo of whole quarters where the onsets cannot tell it from the measured one."""
    parts = int(np.ceil(SLOWEST_USUAL * 0.99 / timeline.ticks_per_second))
    ticks = np.arange(len(timeline.onsets))
    onsets = np.interp(np.arange(ticks[-1] * parts + 1) / parts, ticks, timeline.onsets)
    tempo = timeline.ticks_per_second * parts
    quarters = round(tempo * 4) / 4
    tempo = quarters if abs(quarters / tempo - 1) * samples < WOBBLE else round(tempo, 2)
    return Timeline(tempo, onsets, False, remarks=("The notes keep no exact grid, and were put on a steady tempo.",))


def _at_tempo(events: np.ndarray, lattice: Lattice | None, ticks_per_second: float) -> Timeline:
    period = SAMPLE_RATE / ticks_per_second
    if lattice and abs(lattice.period / period / max(round(lattice.period / period), 1) - 1) < 1e-3:
        return _steady(
            events, Lattice(lattice.offset, lattice.period / round(lattice.period / period)), ticks_per_second
        )
    if not lattice and len(events) > 2 and (timeline := find_uneven(events, period)):
        return replace(timeline, ticks_per_second=ticks_per_second)
    timeline = _free(events, ticks_per_second, "The notes do not sit on the given tempo, and were moved to fit it.")
    return timeline if len(events) > 2 else replace(timeline, remarks=())


def _usual(events: np.ndarray, lattice: Lattice, sped: bool) -> Timeline:
    """The coarsest grid within the usual tempos, or a finer one if only that has a tempo that a file can hold."""
    coarsest = SAMPLE_RATE / lattice.period
    fewest = int(np.ceil(SLOWEST_USUAL * 0.999 / coarsest))
    options = [parts for parts in range(fewest, 2 * fewest + 3) if parts * coarsest <= MAX_TICKS_PER_SECOND]
    written = [parts for parts in options if _is_written(events, lattice.period / parts) and not sped]
    doublings = [parts for parts in written if not parts & (parts - 1)]
    parts = (doublings or written or [fewest])[0]
    period = lattice.period / parts
    tool_period = period * TOOL_RATE / SAMPLE_RATE
    rounded_up = not written and abs(round(tool_period) / tool_period - 1) * np.ptp(events) <= 2
    tempo = round(TOOL_RATE / (tool_period - 0.5) if rounded_up else SAMPLE_RATE / period, 2)
    timeline = _steady(events, Lattice(lattice.offset, period), min(tempo, MAX_TICKS_PER_SECOND))
    remark = f"The notes leave the tempo open: they would also fit {coarsest:.4g} ticks per second."
    return replace(timeline, remarks=(remark,)) if parts > 1 else timeline


def _steady(events: np.ndarray, lattice: Lattice, ticks_per_second: float) -> Timeline:
    first, last = lattice.ticks_of(events[[0, -1]])
    return Timeline(ticks_per_second, lattice.offset + np.arange(first, last + 1) * lattice.period, True)


def _free(events: np.ndarray, ticks_per_second: float, remark: str) -> Timeline:
    events = events if len(events) else np.zeros(1, np.int64)
    timeline = _steady(events, Lattice(events[0], SAMPLE_RATE / ticks_per_second), ticks_per_second)
    return replace(timeline, exact=False, remarks=(remark,))


def _longest_run(flags: np.ndarray) -> int:
    return int(np.diff(np.flatnonzero(np.concatenate([[True], ~flags, [True]]))).max()) - 1
