"""Pieces of a file, as one file that libsndfile or FFmpeg reads through Python callbacks."""

import signal
import threading
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate
from typing import BinaryIO, TypeVar

from transcriber.formats.containers.links import Piece, read_at

_Item = TypeVar("_Item")


class Unreadable(Exception):
    """Why a link gives no audio, in words to follow the file's name."""


class Source:
    """It has no name, or the libraries would go by the extension, and raises nothing: neither expects errors."""

    def __init__(self, file: BinaryIO, pieces: Sequence[Piece]) -> None:
        self._file, self._pieces, self._place = file, pieces, 0
        self._starts = [0, *accumulate(map(len, pieces))]
        self._error: OSError | None = None
        self.size = self._starts[-1]

    def read(self, size: int) -> bytes:
        parts = []
        while size > 0 and self._place < self.size:
            index = bisect_right(self._starts, self._place) - 1
            first = self._place - self._starts[index]
            piece = self._pieces[index][first : first + size]
            try:
                parts.append(piece if isinstance(piece, bytes) else read_at(self._file, piece.start, len(piece)))
            except OSError as error:
                self._error = error
                return b""
            self._place, size = self._place + len(piece), size - len(piece)
        return b"".join(parts)

    def seek(self, offset: int, whence: int = 0) -> int:
        place = offset + (0, self._place, self.size)[whence]
        if not 0 <= place < 1 << 63:
            return -1
        self._place = place
        return place

    def tell(self) -> int:
        return self._place

    @contextmanager
    def in_library(self) -> Iterator[None]:
        """Raise, once the library has returned, what could not be raised inside its callbacks."""
        try:
            with _interrupts_held():
                yield
        finally:
            self._raise_read_error()

    def checked(self, items: Iterator[_Item]) -> Iterator[_Item]:
        """The items, up to an error in reading the file. Take them through `uninterrupted`."""
        try:
            for item in items:
                self._raise_read_error()
                yield item
        finally:
            self._raise_read_error()

    def _raise_read_error(self) -> None:
        if self._error:
            raise self._error


def uninterrupted(items: Iterator[_Item]) -> Iterator[_Item]:
    """The items, with Ctrl-C put off until each is made. That costs as much as decoding one frame of an MP3."""
    while True:
        with _interrupts_held():
            item = next(items, None)
        if item is None:
            return
        yield item


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Both libraries read through Python callbacks, where Ctrl-C would be swallowed and pass for the file's end."""
    if threading.current_thread() is not threading.main_thread() or not callable(signal.getsignal(signal.SIGINT)):
        yield
        return
    held = []
    handler = signal.signal(signal.SIGINT, lambda number, frame: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            signal.raise_signal(signal.SIGINT)
