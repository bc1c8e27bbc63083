"""Decoded audio at its place in the file's time: the part that is wanted, and silence where some was lost."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby, islice

import numpy as np

from transcriber.errors import NbscribeError
from transcriber.words import clock_to_seconds, seconds_to_clock

Block = tuple[np.ndarray, int]  # samples of shape (samples, channels), and their rate

BLOCK_SAMPLES = 1 << 16
LONGEST_GAP_SECONDS = 600  # a longer jump of the time stamps is a clock that was set
_STEP_FRAMES = 16  # on each side of a jump; a third of a second of most codecs, which outlasts a recorder's buffers
_SHORTEST_GAP_SECONDS = 0.004  # above the rounding of time stamps, and below a packet of 5 ms
_LONGEST_DELAY_SECONDS = 0.1  # of a codec; a track that starts later than this starts with silence
_MOST_GAPS = 4  # that a warning lists


@dataclass(frozen=True)
class Part:
    """What to read of a file."""

    track: int | None = None  # counted from 1
    start_seconds: float = 0.0
    end_seconds: float = math.inf

    @staticmethod
    def of(track: int | None, start: float | str | None, end: float | str | None) -> "Part":
        """From a user's options."""
        first, last = (clock_to_seconds(time) if isinstance(time, str) else time for time in (start, end))
        return Part(track, first or 0.0, math.inf if last is None else last)

    def __post_init__(self) -> None:
        if self.track is not None and (not isinstance(self.track, int | np.integer) or self.track < 1):
            raise NbscribeError(f"sound tracks are counted from 1, so there is no track {self.track}")
        if not 0 <= self.start_seconds < math.inf:
            raise NbscribeError(f"the start must be a time from 0 on, not {self.start_seconds:g} s")
        if not self.end_seconds > self.start_seconds:
            raise NbscribeError(f"the end, {self.end_seconds:g} s, must be after the start, {self.start_seconds:g} s")


WHOLE = Part()


@dataclass
class Cursor:
    """How far the reading of one file has come, and what it has met."""

    part: Part = WHOLE
    seconds: float = 0.0
    gaps: list[tuple[float, float]] = field(default_factory=list)  # start and end in seconds, within the part
    remarks: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # other than gaps

    @property
    def done(self) -> bool:
        return self.seconds >= self.part.end_seconds

    @property
    def warnings(self) -> list[str]:
        """All that was left out, each to follow the file's name."""
        listed = [f"{end - start:.2f} s at {seconds_to_clock(start)}" for start, end in self.gaps[:_MOST_GAPS]]
        more = f", and in {len(self.gaps) - _MOST_GAPS} more places" if len(self.gaps) > _MOST_GAPS else ""
        lost = [f"the file is damaged; silence stands in for lost audio: {', '.join(listed)}{more}"] if listed else []
        return [*lost, *dict.fromkeys(self.faults)]

    def take(self, samples: np.ndarray, rate: int) -> Iterator[Block]:
        """Move past these samples, and yield those that are in the part."""
        first, last = (
            round(min(max((seconds - self.seconds) * rate, 0), len(samples)))
            for seconds in (self.part.start_seconds, self.part.end_seconds)
        )
        self.seconds += len(samples) / rate
        if first < last:
            yield samples[first:last], rate

    def take_silence(self, count: int, channels: int, rate: int) -> Iterator[Block]:
        while count > 0 and not self.done:
            yield from self.take(np.zeros((min(count, BLOCK_SAMPLES), channels), np.float32), rate)
            count -= BLOCK_SAMPLES

    def take_gap(self, count: int, channels: int, rate: int) -> Iterator[Block]:
        start, end = max(self.seconds, self.part.start_seconds), min(self.seconds + count / rate, self.part.end_seconds)
        if start < end:
            self.gaps.append((start, end))
        yield from self.take_silence(count, channels, rate)

    def note_cut_off(self) -> None:
        if not self.done and self.seconds > self.part.start_seconds:
            self.faults.append(f"the file is cut off; its audio ends at {seconds_to_clock(self.seconds)}")


@dataclass(frozen=True, eq=False)
class Frame:
    samples: np.ndarray  # shape (samples, channels)
    rate: int
    stamp_seconds: float  # when the container says that it starts, in the file's time
    resolution_seconds: float  # of that stamp
    late_track: bool = False  # whether the container says that the sound starts after the file does


def placed(frames: Iterable[Frame], cursor: Cursor) -> Iterator[Block]:
    """The frames' samples, with silence where their time stamps show that some are lost.

    Samples keep better time than stamps, which are rounded, and which a recorder may take from another clock. So a gap
    is not any disagreement, but a step in it: each of the next frames is later than all of the last ones were.
    """
    past: deque[float] = deque(maxlen=_STEP_FRAMES)  # how late each stamp was
    began = cursor.seconds
    for frame, earliest in _with_earliest_starts(frames):
        channels, late = frame.samples.shape[1], earliest - cursor.seconds
        if not past:
            if cursor.seconds != began:  # packets were passed over, so only the stamps tell the time
                cursor.seconds = min(earliest, cursor.part.start_seconds)
                if (late := earliest - cursor.seconds) < LONGEST_GAP_SECONDS:
                    yield from cursor.take_gap(round(late * frame.rate), channels, frame.rate)
            elif (0 if frame.late_track else _LONGEST_DELAY_SECONDS) < late < LONGEST_GAP_SECONDS:
                if frame.stamp_seconds - earliest <= frame.resolution_seconds:  # later stamps differ only by rounding
                    late = frame.stamp_seconds - cursor.seconds
                yield from cursor.take_silence(round(late * frame.rate), channels, frame.rate)
        elif late - max(past) > LONGEST_GAP_SECONDS:
            cursor.faults.append(f"its time stamps leap at {seconds_to_clock(cursor.seconds)}; audio may be missing")
            past.clear()
        elif late - max(past) > max(_SHORTEST_GAP_SECONDS, max(past) - min(past)):
            yield from cursor.take_gap(_whole_frames(late - min(past), frame), channels, frame.rate)
        past.append(frame.stamp_seconds - cursor.seconds)
        yield from cursor.take(frame.samples, frame.rate)
        if cursor.done:
            return


def in_long_blocks(blocks: Iterable[Block]) -> Iterator[Block]:
    """Neighbours of one format, joined. A codec's frames are so short that each later step costs more than decoding."""
    for (rate, _, _), run in groupby(blocks, lambda block: (block[1], block[0].shape[1], block[0].dtype)):
        parts, count = [], 0
        for samples, _ in run:
            parts.append(samples)
            if (count := count + len(samples)) >= BLOCK_SAMPLES:
                yield _interleaved(parts), rate
                parts, count = [], 0
        if parts:
            yield _interleaved(parts), rate


def _interleaved(parts: list[np.ndarray]) -> np.ndarray:
    """Most codecs give a plane for each channel. Stacking those is six times as fast as a copy in C order."""
    return np.stack(list(np.concatenate(parts).T), axis=1)


def _with_earliest_starts(frames: Iterable[Frame]) -> Iterator[tuple[Frame, float]]:
    """Each frame, and the earliest start that its own stamp and those of the next frames give it."""
    frames, seconds = iter(frames), 0.0
    window: deque[tuple[Frame, float]] = deque()
    leads: deque[float] = deque()  # of each stamp over the samples before it
    while True:
        for frame in islice(frames, _STEP_FRAMES - len(window)):
            window.append((frame, seconds))
            leads.append(frame.stamp_seconds - seconds)
            seconds += len(frame.samples) / frame.rate
        if not window:
            return
        frame, start = window.popleft()
        yield frame, start + min(leads)
        leads.popleft()


def _whole_frames(seconds: float, frame: Frame) -> int:
    """In samples: a whole number of frames, if the stamps' rounding accounts for the difference."""
    count = round(seconds * frame.rate / len(frame.samples)) * len(frame.samples)
    return count if abs(count / frame.rate - seconds) <= 2 * frame.resolution_seconds else round(seconds * frame.rate)
