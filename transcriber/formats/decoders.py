"""Any audio or video file as a stream of blocks, recognised by content alone.

libsndfile reads the formats whose length it knows to the sample; FFmpeg's libraries read the rest. PyAV is imported
only for those, since a pack's sounds seldom need it.
"""

import re
from collections.abc import Callable, Iterator
from typing import BinaryIO

import soundfile

from transcriber.errors import NbscribeError
from transcriber.formats.containers import chunks, frames, joined, ogg
from transcriber.formats.containers.links import Link, links_at, read_at, size_of
from transcriber.formats.source import Source, Unreadable, uninterrupted
from transcriber.formats.timeline import BLOCK_SAMPLES, Block, Cursor
from transcriber.words import seconds_to_clock

_WALKERS: dict[bytes, Callable[[BinaryIO], list[Link]]] = {
    chunks.MAGIC: chunks.find_links,
    chunks.AU_MAGIC: chunks.find_au_links,
    ogg.MAGIC: ogg.find_links,
    joined.FLAC_MAGIC: joined.find_flac_links,
    joined.MP4_MAGIC: joined.find_mp4_links,
    joined.MATROSKA_MAGIC: joined.find_matroska_links,
}
# The last is an Ogg whose first stream, Vorbis, is followed by no other's first page.
_SOUNDFILE_MAGIC = re.compile(rb"RIFF....WAVE|RF64|FORM....AIF|OggS.{24}\x01vorbis.{23}OggS\0[\0\1]", re.DOTALL)
_UNKNOWN_SAMPLES = 1 << 62


def decode(file: BinaryIO, label: str, max_seconds: float, cursor: Cursor | None = None) -> Iterator[Block]:
    """Yield the cursor's part of the file, by default its first sound track. The cursor is told of any damage."""
    cursor = cursor or Cursor()
    seconds, failures = 0.0, []
    links = _find_links(file)
    for link in links:
        began = cursor.seconds
        try:
            for samples, rate in _link_blocks(
                file, link, cursor, lambda stated: check_length(stated, label, max_seconds)
            ):
                seconds += len(samples) / rate
                check_length(seconds, label, max_seconds)
                yield samples, rate
        except Unreadable as error:
            failures.append(error)
            cursor.faults.append(f"of several joined files, the one at {seconds_to_clock(began)} is left out: {error}")
        if cursor.seconds > cursor.part.start_seconds:
            cursor.remarks += [remark for remark in link.remarks if remark not in cursor.remarks]
            cursor.faults += link.warnings
        if link.cut_off:
            cursor.note_cut_off()
        if cursor.done:
            break
    if len(failures) == len(links):
        raise NbscribeError(f"{label}: {failures[0]}") from failures[0]
    if cursor.seconds and not seconds:
        raise NbscribeError(
            f"{label}: the part asked for holds no audio; it ends at {seconds_to_clock(cursor.seconds)}"
        )


def sound_tracks(file: BinaryIO) -> list[int]:
    """The file's track numbers, the default one first. A file that cannot be opened has just track 1."""
    head = read_at(file, 0, 64)
    if re.match(chunks.MAGIC, head, re.DOTALL) or _SOUNDFILE_MAGIC.match(head):
        return [1]
    from transcriber.formats.ffmpeg import read_contents

    try:
        contents = read_contents(Source(file, [range(size_of(file))]))
    except Unreadable:
        return [1]
    return sorted(range(1, contents.tracks + 1), key=lambda track: track != contents.default_track) or [1]


def stated_facts(file: BinaryIO) -> tuple[dict[str, str], float]:
    """The file's tags and its length in seconds, as its header has them. Raises `Unreadable` if it is no audio."""
    source = Source(file, [range(size_of(file))])
    with source.in_library():
        if sound := _open_with_soundfile(source):
            with sound:
                return sound.copy_metadata(), sound.frames / sound.samplerate
    from transcriber.formats.ffmpeg import read_contents

    contents = read_contents(source)
    return contents.tags, contents.seconds


def check_length(seconds: float, label: str, max_seconds: float) -> None:
    if seconds > max_seconds:
        raise NbscribeError(f"{label}: longer than the limit of {max_seconds:,.0f} seconds")


def _find_links(file: BinaryIO) -> list[Link]:
    head, size = read_at(file, 0, 64), size_of(file)
    walker = next((walker for magic, walker in _WALKERS.items() if re.match(magic, head, re.DOTALL)), _bare_links)
    return walker(file) or links_at([0], size)


def _bare_links(file: BinaryIO) -> list[Link]:
    """MP3 and raw AAC have no magic number, so FFmpeg is asked."""
    from transcriber.formats.ffmpeg import read_contents

    try:
        container = read_contents(Source(file, [range(size_of(file))])).container
    except Unreadable:
        return []
    return frames.find_links(file, container) if container in ("mp3", "aac") else []


def _link_blocks(file: BinaryIO, link: Link, cursor: Cursor, check: Callable[[float], None]) -> Iterator[Block]:
    """`check` is given the length that the header states for the part, before any of it is decoded."""

    def check_end(stated_seconds: float) -> None:
        check(min(cursor.seconds + stated_seconds, cursor.part.end_seconds) - cursor.part.start_seconds)

    source = Source(file, link.runs[0].pieces)
    with source.in_library():
        sound = _open_with_soundfile(source) if len(link.runs) == 1 else None
    if sound is None:
        from transcriber.formats.ffmpeg import link_blocks

        yield from link_blocks(file, link, cursor, check_end)
        return
    with sound:
        if (cursor.part.track or 1) > 1:
            raise Unreadable(f"has 1 sound track, so there is no track {cursor.part.track}")
        check_end(sound.frames / sound.samplerate)
        yield from uninterrupted(source.checked(_soundfile_blocks(sound, cursor)))


def _open_with_soundfile(source: Source) -> soundfile.SoundFile | None:
    head = source.read(64)
    source.seek(0)
    if not _SOUNDFILE_MAGIC.match(head):
        return None
    if head[:4] == b"RIFF" and (head[20:22] == b"\x55\x00" or source.size >= 1 << 32):  # MP3 inside, or sizes overflow
        return None
    try:
        sound = soundfile.SoundFile(source)
    except soundfile.SoundFileError:
        return None
    # FFmpeg puts surround channels in one order whatever the format, and can read a stream of unknown length.
    if sound.channels > 2 or sound.frames >= _UNKNOWN_SAMPLES:
        sound.close()
        return None
    return sound


def _soundfile_blocks(sound: soundfile.SoundFile, cursor: Cursor) -> Iterator[Block]:
    rate, count = sound.samplerate, 0
    try:
        if sound.seekable() and (ahead := round((cursor.part.start_seconds - cursor.seconds) * rate)) > 0:
            # libsndfile can miss a place in Vorbis's last page, so the last stretch is read and not sought.
            count = sound.seek(max(min(ahead, sound.frames - 4 * BLOCK_SAMPLES), 0))
            cursor.seconds += count / rate
        while not cursor.done and len(samples := sound.read(BLOCK_SAMPLES, dtype="float32", always_2d=True)):
            count += len(samples)
            yield from cursor.take(samples, rate)
    except soundfile.SoundFileError:
        pass  # shows as a count below the header's
    if count < sound.frames:
        cursor.note_cut_off()
