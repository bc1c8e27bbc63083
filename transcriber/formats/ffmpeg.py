"""Decoding with FFmpeg's libraries, through PyAV."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

import av
import numpy as np

from transcriber.formats.containers.links import Link
from transcriber.formats.source import Source, Unreadable, uninterrupted
from transcriber.formats.timeline import LONGEST_GAP_SECONDS, Block, Cursor, Frame, in_long_blocks, placed
from transcriber.words import count_of, seconds_to_clock

# Only containers that hold their own audio: FFmpeg's playlist formats would open other files and addresses.
_CONTAINERS = "aac,ac3,aiff,asf,au,avi,caf,eac3,flac,flv,matroska,mov,mp3,mpeg,mpegts,ogg,w64,wav,wv"
_GUESSED_LENGTHS = ("aac", "ac3", "eac3", "mp3", "mpeg", "mpegts")  # from the bit rate, or from stamps that may restart
# Before version 19, PyAV refuses a tag that is not UTF-8 unless it is told otherwise; since, it refuses being told.
_LENIENCY: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.partition(".")[0]) < 19 else {}
_PADDING_SECONDS = 0.25  # a container's duration may exceed its audio by a few frames of padding
_LAST_PACKETS = 5  # more than an encoder's padding fills
_WARM_UP_SECONDS = 0.5  # a frame leans on those before it: by MP3's bit reservoir, or for 80 ms in Opus


@dataclass(frozen=True)
class Contents:
    container: str
    tracks: int
    default_track: int  # the one that a player starts with, counted from 1
    tags: dict[str, str]  # by names in lower case
    seconds: float  # as stated or guessed; 0 if neither


def read_contents(source: Source) -> Contents:
    with _opened(source, None) as container:
        streams = container.streams.audio
        flagged = (number for number, each in enumerate(streams, 1) if _is_default(each))
        # Ogg keeps a song's tags with its stream. In any other container, a stream's title names the track.
        owner = streams[0] if container.format.name == "ogg" and streams else container
        tags = {name.lower(): text for name, text in owner.metadata.items()}
        seconds = (container.duration or 0) / av.time_base
        return Contents(container.format.name, len(streams), next(flagged, 1), tags, seconds)


def link_blocks(file: BinaryIO, link: Link, cursor: Cursor, check: Callable[[float], None]) -> Iterator[Block]:
    """`check` is given the length in seconds that the link states, before any of it is decoded."""
    reader = _Reader(cursor, check)
    yield from uninterrupted(in_long_blocks(placed(reader.frames(file, link), cursor)))
    if not reader.skipping and not cursor.done:
        if link.cut_off is None and reader.falls_short():
            cursor.note_cut_off()
        elif reader.broke_off or reader.undecoded_seconds > _PADDING_SECONDS:
            cursor.faults.append(f"the file is damaged; decoding stopped at {seconds_to_clock(cursor.seconds)}")
    if reader.damaged and not cursor.warnings:
        cursor.faults.append("the file is damaged; parts of it could not be decoded")


class _Reader:
    """The frames of one link, stamped in the file's time. Packets before the part are passed over, not decoded."""

    def __init__(self, cursor: Cursor, check: Callable[[float], None]) -> None:
        self._cursor, self._check = cursor, check
        self._shift: float | None = None  # from the link's stamps to the file's time
        self._stated_end = self._packets_end = self._frames_end = 0.0
        self._by_track = False  # whether the stated end is the track's own, or that of the longest stream
        self._late_track = False
        self.skipping = cursor.seconds < self._start - _WARM_UP_SECONDS
        self.undecoded_seconds = 0.0  # since the last frame
        self.damaged = self.broke_off = False

    def frames(self, file: BinaryIO, link: Link) -> Iterator[Frame]:
        for index, run in enumerate(link.runs):
            source = Source(file, run.pieces)
            try:
                with _opened(source, link.container) as container:
                    stream = _sound_track(container, self._cursor.part.track or 1)
                    self._read_times(container, stream)
                    yield from source.checked(self._decoded(container, stream, run.offset_seconds))
            except Unreadable:
                if index == len(link.runs) - 1:  # any other becomes part of a gap
                    if self._shift is None:
                        raise
                    self.broke_off = True

    def falls_short(self) -> bool:
        return (self._frames_end if self._by_track else self._packets_end) < self._stated_end - _PADDING_SECONDS

    def _read_times(self, container: Any, stream: Any) -> None:
        if self._shift is None:
            self._shift = self._cursor.seconds - (container.start_time or 0) / av.time_base
            self._stated_end, self._by_track = _stated_seconds(container, stream), bool(stream.duration)
            self._late_track = _starts_late(container, stream)
            self._check(self._stated_end)

    def _decoded(self, container: Any, stream: Any, offset_seconds: float) -> Iterator[Frame]:
        unit = float(stream.time_base or 0)
        skipped: deque[Any] = deque(maxlen=_LAST_PACKETS)
        is_mp4, packets = "mp4" in container.format.name, 0
        try:
            for packet in container.demux():
                start, seconds = _packet_times(packet)
                if start is not None:
                    self._packets_end = max(self._packets_end, start + seconds)
                if packet.stream.index != stream.index:
                    continue
                packets += 1
                # A trimmed MP4 opens with packets from before its start, which the decoder reads and drops.
                may_skip = self.skipping and not packet.is_discard
                if may_skip and self._skips(None if start is None else start + offset_seconds, seconds):
                    skipped.append(packet)
                    continue
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    self.undecoded_seconds += seconds
                    continue
                for frame in frames:
                    if frame.samples and frame.sample_rate:
                        stamp = self._frames_end if frame.pts is None else frame.pts * unit + offset_seconds
                        if is_mp4 and packets == 1 and (wait := _stretch_seconds(packet, frame)) > unit:
                            stamp, self._late_track = stamp + wait, True
                        self._frames_end = stamp + frame.samples / frame.sample_rate
                        self.damaged |= bool(self.undecoded_seconds) and self._in_file(stamp) > self._start
                        self.undecoded_seconds = 0.0
                        samples = _frame_to_samples(frame)
                        yield Frame(samples, frame.sample_rate, self._in_file(stamp), unit, self._late_track)
        except (av.FFmpegError, ValueError, IndexError):  # PyAV's own answers to streams that change under it
            self.broke_off = True
        if self.skipping:  # the next link starts where this one's samples end, which only its last frames show
            for packet in skipped:
                with suppress(av.FFmpegError, ValueError):
                    for frame in packet.decode():
                        if frame.pts is not None and frame.sample_rate:
                            end = frame.pts * unit + offset_seconds + frame.samples / frame.sample_rate
                            self._cursor.seconds = self._in_file(end)

    @property
    def _start(self) -> float:
        return self._cursor.part.start_seconds

    def _in_file(self, stamp: float) -> float:
        return stamp + (self._shift or 0.0)

    def _skips(self, stamp: float | None, seconds: float) -> bool:
        reached = self._cursor.seconds
        start = reached if stamp is None else self._in_file(stamp)
        if stamp is not None and not -_WARM_UP_SECONDS < start - reached < LONGEST_GAP_SECONDS:
            self._shift, start = reached - stamp, reached  # the clock was set, as at a join
        self.skipping = start + seconds < self._start - _WARM_UP_SECONDS
        if self.skipping:
            self._cursor.seconds = start + seconds
        return self.skipping


def _opened(source: Source, name: str | None) -> Any:
    options = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
    source.seek(0)
    try:
        with source.in_library():
            return av.open(source, "r", name, container_options=options, **_LENIENCY)
    except (av.FFmpegError, ValueError) as error:
        raise Unreadable("not an audio or video file, or too damaged to open") from error


def _sound_track(container: Any, track: int) -> Any:
    streams = container.streams.audio
    if streams and track > len(streams):
        raise Unreadable(f"has {count_of(len(streams), 'sound track')}, so there is no track {track}")
    if not streams or not streams[track - 1].codec_context:
        raise Unreadable(f"has no sound track {f'{track} ' if len(streams) > 1 else ''}that can be decoded")
    return streams[track - 1]


def _is_default(stream: Any) -> bool:
    """PyAV 13 does not tell."""
    return hasattr(stream, "disposition") and bool(stream.disposition & type(stream.disposition).default)


def _packet_times(packet: Any) -> tuple[float | None, float]:
    """Its start and its duration, in seconds."""
    unit = float(packet.time_base or 0)
    return None if packet.pts is None else packet.pts * unit, max((packet.duration or 0) * unit, 0)


def _starts_late(container: Any, stream: Any) -> bool:
    """Whether a picture, or another track, starts before this one."""
    starts = {each.index: each.start_time * each.time_base for each in container.streams if each.start_time is not None}
    return stream.index in starts and starts[stream.index] > min(starts.values())


def _stretch_seconds(packet: Any, frame: Any) -> float:
    """How much longer a packet lasts than its samples. A fragmented MP4 starts a track late by stretching its first."""
    return _packet_times(packet)[1] - frame.samples / frame.sample_rate if frame.pts == packet.pts else 0.0


def _stated_seconds(container: Any, stream: Any) -> float:
    if container.format.name in _GUESSED_LENGTHS:
        return 0.0
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    return (container.duration or 0) / av.time_base


def _frame_to_samples(frame: Any) -> np.ndarray:
    channels = frame.layout.nb_channels
    if frame.format.is_planar and channels >= 8:
        # PyAV looks for an empty pointer after the planes, and a frame has room for only eight.
        frame = av.AudioResampler(frame.format.packed).resample(frame)[0]
    samples = frame.to_ndarray()
    return samples.T if frame.format.is_planar else samples.reshape(-1, channels)
