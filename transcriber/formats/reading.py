"""Opening a user's file, with one clear line when that fails."""

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from transcriber.errors import NbscribeError
from transcriber.files import PathLike


@contextmanager
def open_input(path: PathLike) -> Iterator[BinaryIO]:
    """Open a regular file that holds something. A pipe or device is refused, as it could block for ever."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError) as error:
        raise NbscribeError(f"{path}: cannot read: {getattr(error, 'strerror', error)}") from error
    if not stat.S_ISREG(status.st_mode):
        raise NbscribeError(f"{path}: cannot read: it is {'a folder' if stat.S_ISDIR(status.st_mode) else 'no file'}")
    if not status.st_size:
        raise NbscribeError(f"{path}: the file is empty")
    try:
        with Path(path).open("rb") as file:
            yield file
    except OSError as error:
        raise NbscribeError(f"{path}: cannot read: {error.strerror or error}") from error


def read_bytes(path: PathLike, limit: int) -> bytes:
    with open_input(path) as file:
        if Path(path).stat().st_size > limit:
            raise NbscribeError(f"{path}: larger than the limit of {limit:,} bytes")
        return file.read()
