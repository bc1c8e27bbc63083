"""A file as a chain of links, each of which a library can open as a file of its own."""

import io
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import BinaryIO

Piece = range | bytes  # bytes of the file, by their places, or bytes that stand in for a wrong field

_SEARCH_BYTES = 1 << 16
_LONGEST_PATTERN_BYTES = 16


@dataclass(frozen=True)
class Run:
    """Audio with nothing missing from it. A decoder is started afresh for each run."""

    pieces: tuple[Piece, ...]
    offset_seconds: float = 0.0  # added to its time stamps


@dataclass(frozen=True)
class Link:
    """One recording. A file has several if files were joined end to end, as in a chained Ogg."""

    runs: tuple[Run, ...]
    container: str | None = None  # FFmpeg's name for it, where a short run might not be recognised
    cut_off: bool | None = None  # None: compare what is decoded with the length that FFmpeg reports
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def links_at(starts: list[int], size: int) -> list[Link]:
    """Links that are read as they are, from each of these places to the next."""
    return [Link((Run((range(first, last),)),)) for first, last in zip(starts, [*starts[1:], size])]


def size_of(file: BinaryIO) -> int:
    return file.seek(0, io.SEEK_END)


def read_at(file: BinaryIO, place: int, count: int) -> bytes:
    file.seek(place)
    return file.read(count)


def search(file: BinaryIO, pattern: bytes, place: int) -> int | None:
    """The first match of a short regular expression at or after `place`."""
    while chunk := read_at(file, place, _SEARCH_BYTES + _LONGEST_PATTERN_BYTES):
        if match := re.search(pattern, chunk, re.DOTALL):
            return place + match.start()
        place += _SEARCH_BYTES
    return None


def merged(spans: Iterable[range]) -> tuple[range, ...]:
    """The same bytes, with neighbours joined."""
    joined: list[range] = []
    for span in spans:
        if joined and joined[-1].stop == span.start:
            span = range(joined.pop().start, span.stop)
        joined.append(span)
    return tuple(joined)


def patched(span: range, fields: dict[int, bytes]) -> tuple[Piece, ...]:
    """The span with other bytes at these places of the file."""
    pieces: list[Piece] = []
    place = span.start
    for at, content in sorted(fields.items()):
        pieces += [range(place, at), content]
        place = at + len(content)
    return (*pieces, range(place, span.stop))
