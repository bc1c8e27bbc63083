"""Ogg (RFC 3533): streams in a chain, and pages that are lost or damaged.

A page is stamped with the time of its end, and the libraries count on from the page before. After a lost page that is
wrong, so a new run starts there, behind a copy of the stream's headers.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from typing import BinaryIO

from transcriber.formats.containers.links import Link, Run, merged, read_at, search

MAGIC = b"OggS"

_HEADER = struct.Struct("<5xBqIIIB")  # flags, granule position, serial number, page number, checksum, segments
_FIRST, _LAST = 2, 4  # flags
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


@dataclass(frozen=True, slots=True)
class _Page:
    span: range
    flags: int
    granule: int
    serial: int
    number: int


def find_links(file: BinaryIO) -> list[Link]:
    chain: list[list[_Page]] = []
    for page in _pages(file):
        if not chain or (page.flags & _FIRST and not chain[-1][-1].flags & _FIRST):
            chain.append([])
        chain[-1].append(page)
    return [_pages_to_link(pages) for pages in chain]


def _pages(file: BinaryIO) -> Iterator[_Page]:
    """Those that are whole."""
    place: int | None = 0
    while place is not None and len(header := read_at(file, place, _HEADER.size)) == _HEADER.size:
        flags, granule, serial, number, checksum, segments = _HEADER.unpack(header)
        table = file.read(segments)
        content = header[:22] + bytes(4) + header[26:] + table + file.read(sum(table))
        if header.startswith(MAGIC) and _checksum(content) == checksum:
            yield _Page(range(place, place + len(content)), flags, granule, serial, number)
            place += len(content)
        else:
            place = search(file, MAGIC, place + 1)


def _checksum(content: bytes) -> int:
    """Ogg's CRC is zlib's with the bits in the other order, and with neither of its inversions."""
    mirrored = zlib.crc32(content.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(mirrored.to_bytes(4, "little").translate(_MIRRORED), "big")


def _pages_to_link(pages: list[_Page]) -> Link:
    numbers: dict[int, int] = {}
    groups: list[list[_Page]] = [[]]
    for page in pages:
        if page.number != numbers.get(page.serial, page.number - 1) + 1:
            groups.append([])
        groups[-1].append(page)
        numbers[page.serial] = page.number
    headers = list(takewhile(lambda page: page.granule <= 0, groups[0]))
    runs = [Run(merged(page.span for page in group)) for group in (groups[0], *(headers + g for g in groups[1:]))]
    cut_off = not pages[-1].flags & _LAST
    if len(runs) > 1 and headers == groups[0]:
        return Link(tuple(runs[1:]), "ogg", cut_off, warnings=("the start of its audio is missing",))
    return Link(tuple(runs), "ogg", cut_off)
