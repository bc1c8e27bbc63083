"""MP3 and raw AAC (ADTS): bare frames, with no time stamps.

FFmpeg loses the frame that follows stray bytes, and can take such bytes for a frame, so it is given the frames alone.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import BinaryIO

from transcriber.formats.containers.links import Link, Piece, Run, patched, read_at, search, size_of

_HEAD_BYTES = 52  # of a frame: as far as the count in a Xing header
_FRAMES_IN_A_ROW = 3  # one header is matched by chance every few kilobytes
_MP3_RATES = (44_100, 48_000, 32_000)  # of MPEG-1; MPEG-2 has half, and MPEG-2.5 a quarter
_MPEG1_KILOBITS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_MPEG2_KILOBITS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)
_AAC_RATES = (96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8_000, 7_350)
_XING = re.compile(rb"(?:.{13}|.{21}|.{36})(?:Xing|Info)\0\0\0[\1\3\5\7\t\v\r\17](....)", re.DOTALL)
_SIZE_SPREAD = 3  # how many times larger or smaller than the mean a few frames of variable bit rate may be

_Header = Callable[[bytes], tuple[int, float] | None]  # the bytes and seconds of the frame that starts so, if one does


@dataclass
class _Stream:
    frame_seconds: float
    stated_frames: int | None = None  # with the frame that states it
    count_at: int = 0
    stretches: list[tuple[range, int]] = field(default_factory=list)  # unbroken frames, and how many
    sizes: set[int] = field(default_factory=set)  # of the frames of audio

    @property
    def frames(self) -> int:
        return sum(count for _, count in self.stretches)


def find_links(file: BinaryIO, container: str) -> list[Link]:
    """There are none for MPEG's layers I and II and its free format, which are left to FFmpeg."""
    streams = _streams(file, _mp3_header if container == "mp3" else _adts_header)
    return [_stream_to_link(stream, container) for stream in streams]


def _mp3_header(head: bytes) -> tuple[int, float] | None:
    if len(head) < 4 or head[0] != 0xFF or head[1] & 0xE6 != 0xE2:
        return None
    version, rate_index = head[1] >> 3 & 3, head[2] >> 2 & 3
    kilobits = (_MPEG1_KILOBITS if version == 3 else _MPEG2_KILOBITS)[head[2] >> 4]
    if version == 1 or rate_index == 3 or not kilobits:
        return None
    rate, samples = _MP3_RATES[rate_index] // (4, 0, 2, 1)[version], 1152 if version == 3 else 576
    return 125 * kilobits * samples // rate + (head[2] >> 1 & 1), samples / rate


def _adts_header(head: bytes) -> tuple[int, float] | None:
    if len(head) < 7 or head[0] != 0xFF or head[1] & 0xF6 != 0xF0:
        return None
    rate_index, length = head[2] >> 2 & 15, int.from_bytes(head[3:6]) >> 5 & 0x1FFF
    return (length, 1024 / _AAC_RATES[rate_index]) if rate_index < len(_AAC_RATES) and length > 7 else None


def _streams(file: BinaryIO, parse: _Header) -> list[_Stream]:
    """A new one starts at a Xing header, and where the sample rate changes."""
    streams: list[_Stream] = []
    size, place = size_of(file), _next_frame(file, parse, 0)
    while place is not None:
        head = read_at(file, place, _HEAD_BYTES)
        if (frame := parse(head)) is None or place + frame[0] > size:
            place = _next_frame(file, parse, place)
            continue
        if xing := _XING.match(head):
            streams.append(_Stream(frame[1], int.from_bytes(xing[1]) + 1, place + xing.start(1)))
        elif not streams or frame[1] != streams[-1].frame_seconds:
            if (following := _next_frame(file, parse, place)) != place:
                place = following
                continue
            streams.append(_Stream(frame[1]))
        if not xing:
            streams[-1].sizes.add(frame[0])
        stretches = streams[-1].stretches
        span, count = stretches.pop() if stretches and stretches[-1][0].stop == place else (range(place, place), 0)
        place += frame[0]
        stretches.append((range(span.start, place), count + 1))
    return streams


def _next_frame(file: BinaryIO, parse: _Header, place: int) -> int | None:
    size = size_of(file)
    while (found := search(file, rb"\xff[\xe2-\xfb]|ID3[\2-\4]\0.[\0-\x7f]{4}", place)) is not None:
        head = read_at(file, found, 10)
        if head.startswith(b"ID3"):
            place = found + 10 + sum(byte << 7 * (3 - index) for index, byte in enumerate(head[6:]))
            place = place if place < size else found + 1
        elif _starts_frames(file, parse, found, size):
            return found
        else:
            place = found + 1
    return None


def _starts_frames(file: BinaryIO, parse: _Header, place: int, size: int) -> bool:
    durations = set()
    for _ in range(_FRAMES_IN_A_ROW):
        if (frame := parse(read_at(file, place, _HEAD_BYTES))) is None:
            return False
        durations.add(frame[1])
        if (place := place + frame[0]) >= size:
            break
    return len(durations) == 1 and place <= size


def _stream_to_link(stream: _Stream, container: str) -> Link:
    (first, frames), *others = stream.stretches
    lost = _lost_frames(stream)
    missing = (stream.stated_frames or 0) - stream.frames - sum(lost)
    # FFmpeg drops the encoder's padding at the place that the count gives.
    fields = {stream.count_at: (stream.frames - 1).to_bytes(4)} if stream.stated_frames and missing < -1 else {}
    runs: list[tuple[list[Piece], float]] = [([*patched(first, fields)], 0.0)]
    stray_bytes, end = 0, first.stop
    for (span, count), lost_here in zip(others, lost):
        if lost_here:
            runs.append(([], (frames + lost_here - (stream.stated_frames is not None)) * stream.frame_seconds))
        else:
            stray_bytes += span.start - end
        runs[-1][0].append(span)
        frames, end = frames + lost_here + count, span.stop
    remarks, warnings = [], []
    if missing > 1:  # encoders differ on whether the header's own frame counts
        seconds = missing * stream.frame_seconds
        warnings.append(f"the file is cut off or lacks frames: {seconds:.2f} s of its audio are missing")
    if stray_bytes and stream.stated_frames and abs(missing) <= 1:
        remarks.append(f"{stray_bytes:,} stray bytes between the file's frames were skipped; no audio is missing.")
    elif stray_bytes:
        warnings.append(
            f"{stray_bytes:,} bytes between its frames were skipped; if they were audio, later notes are early"
        )
    whole_runs = tuple(Run(tuple(pieces), seconds) for pieces, seconds in runs)
    return Link(whole_runs, container, False, tuple(remarks), tuple(warnings))


def _lost_frames(stream: _Stream) -> list[int]:
    """How many frames the bytes between each two stretches have overwritten; 0 where they were only put in between.

    The header's count tells, if there is one. Otherwise, at a constant bit rate, it is a size of just so many frames.
    """
    spans = [span for span, _ in stream.stretches]
    holes = [after.start - before.stop for before, after in pairwise(spans)]
    frame_bytes = sum(map(len, spans)) / stream.frames
    if stream.stated_frames:
        missing = stream.stated_frames - stream.frames
        if missing <= 0:
            return [0] * len(holes)
        if 1 / _SIZE_SPREAD < sum(holes) / (missing * frame_bytes) < _SIZE_SPREAD:
            return [round(missing * hole / sum(holes)) for hole in holes]
    constant = max(stream.sizes, default=0) - min(stream.sizes, default=0) <= 1  # a byte of padding comes and goes
    counts = [round(hole / frame_bytes) for hole in holes]
    return [count if constant and abs(hole - count * frame_bytes) < 2 else 0 for hole, count in zip(holes, counts)]
