"""WAV and its relatives, whose sizes are wrong if the recorder stopped before it could write them."""

import re
from dataclasses import dataclass
from typing import BinaryIO, Literal

from transcriber.formats.containers.links import Link, Run, links_at, patched, read_at, size_of

_UNKNOWN_BYTES = 0x7FFF0000  # programs that write to a pipe state a size this large or larger
_TRAILING_BYTES = 256  # so little after the stated end is padding or an ID3v1 tag, and too short for a note
_TAGS_BYTES = 1 << 16  # how far from the end of the file tags are looked for
_RF64_SIZE_AT = 28  # of the samples, in the chunk `ds64`
_MOST_CHUNKS = 1000


@dataclass(frozen=True)
class _Layout:
    magic: bytes
    first_chunk_at: int
    samples_name: bytes
    order: Literal["little", "big"]
    name_bytes: int = 4
    size_bytes: int = 4
    alignment: int = 2
    counted_header_bytes: int = 0  # that a chunk's size includes

    @property
    def header_bytes(self) -> int:
        return self.name_bytes + self.size_bytes

    def field(self, size: int) -> bytes:
        return min(size, 256**self.size_bytes - 1).to_bytes(self.size_bytes, self.order)


_LAYOUTS = (
    _Layout(rb"(?:RIFF|RF64)....WAVE", 12, b"data", "little"),
    _Layout(rb"FORM....AIF[FC]", 12, b"SSND", "big"),
    _Layout(rb"riff.{20}wave", 40, b"data", "little", 16, 8, alignment=8, counted_header_bytes=24),
    _Layout(rb"caff\0\x01", 8, b"data", "big", size_bytes=8, alignment=1),
)
MAGIC = b"|".join(layout.magic for layout in _LAYOUTS)
AU_MAGIC = rb"\.snd"


def find_au_links(file: BinaryIO) -> list[Link]:
    """Sun's format has no chunks. FFmpeg reads it to its end whatever size it states, but refuses a size of 0."""
    unsized = read_at(file, 8, 4) == bytes(4)
    return [Link((Run(patched(range(size_of(file)), {8: b"\xff" * 4})),))] if unsized else []


def find_links(file: BinaryIO) -> list[Link]:
    links, start, size = [], 0, size_of(file)
    while start < size:
        link, start = _link_at(file, start, size)
        links.append(link)
    return links


def _link_at(file: BinaryIO, start: int, size: int) -> tuple[Link, int]:
    """The link with its true sizes, and where it ends."""
    head = read_at(file, start, 40)
    layout = next(layout for layout in _LAYOUTS if re.match(layout.magic, head, re.DOTALL))
    if (chunk := _samples_chunk(file, layout, start, size)) is None:
        return links_at([start], size)[0], size
    first = chunk + layout.header_bytes
    stated, size_at, to_field = _chunk_at(file, layout, chunk)[1], chunk + layout.name_bytes, layout.field
    if head.startswith(b"RF64") and first > start + _RF64_SIZE_AT + 8:
        stated = int.from_bytes(head[_RF64_SIZE_AT : _RF64_SIZE_AT + 8], "little")
        size_at, to_field = start + _RF64_SIZE_AT, lambda size: size.to_bytes(8, "little")
    if first + stated > size:
        return Link((Run((range(start, size),)),), cut_off=stated < _UNKNOWN_BYTES), size
    if (end := _end_of_tags(file, layout, first + stated + -stated % layout.alignment, size)) is not None:
        return Link((Run((range(start, end),)),), cut_off=False), end
    fields = {size_at: to_field(_start_of_tags(file, layout, first, size) - first + layout.counted_header_bytes)}
    if head.startswith((b"RIFF", b"FORM")):
        fields[start + 4] = layout.field(size - start - 8)
    remark = "The file's header states less audio than it holds; all of it was read."
    return Link((Run(patched(range(start, size), fields)),), cut_off=False, remarks=(remark,)), size


def _chunk_at(file: BinaryIO, layout: _Layout, place: int) -> tuple[bytes, int, int]:
    """Its name, the size of its content, and where the next one starts."""
    header = read_at(file, place, layout.header_bytes)
    count = max(int.from_bytes(header[layout.name_bytes :], layout.order) - layout.counted_header_bytes, 0)
    return header[:4], count, place + layout.header_bytes + count + -count % layout.alignment


def _samples_chunk(file: BinaryIO, layout: _Layout, start: int, size: int) -> int | None:
    place = start + layout.first_chunk_at
    for _ in range(_MOST_CHUNKS):
        if place + layout.header_bytes > size:
            break
        name, _, following = _chunk_at(file, layout, place)
        if name == layout.samples_name:
            return place
        place = following
    return None


def _end_of_tags(file: BinaryIO, layout: _Layout, place: int, size: int) -> int | None:
    """Where the file ends or another starts, if only chunks and tags lie between there and `place`."""
    for _ in range(_MOST_CHUNKS):
        if size - place <= _TRAILING_BYTES:
            return size
        head = read_at(file, place, 40)
        if re.match(MAGIC, head, re.DOTALL):
            return place
        # Taggers append these bare, and some writers do not pad a chunk of odd size.
        if re.match(rb".(?:ID3[\2-\4]\0|APETAGEX)|LIST|id3 ", read_at(file, place - 1, 9), re.DOTALL):
            return size
        name, _, place = _chunk_at(file, layout, place)
        if not re.fullmatch(rb"[ -~]{4}", name) or place > size + layout.alignment:
            break
    return None


def _start_of_tags(file: BinaryIO, layout: _Layout, first: int, size: int) -> int:
    """Where samples of unknown length end. A tag that was read as samples would be a loud click."""
    tail = max(first, size - _TAGS_BYTES)
    places = (tail + match.start() for match in re.finditer(rb"LIST|id3 |ID3 ", read_at(file, tail, _TAGS_BYTES)))
    return next((place for place in places if _chunk_at(file, layout, place)[2] <= size + 1), size)
