"""Zips. Members are read into memory and never unpacked, so their paths can do no harm."""

import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from transcriber import limits
from transcriber.errors import NbscribeError
from transcriber.files import PathLike
from transcriber.formats.reading import open_input

BUNDLED_SONG, BUNDLED_SOUNDS = "song.nbs", "sounds"  # Studio's zip of a song and its sounds holds these
_ERRORS = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


@dataclass(frozen=True)
class Archive:
    path: PathLike
    file: zipfile.ZipFile

    def find(self, name: str) -> zipfile.ZipInfo | None:
        """In any letter case and with either slash, as on Windows, where most songs are made."""
        matches = [member for member in self.file.infolist() if _parts(member.filename) == _parts(name)]
        files = sorted((member for member in matches if not member.is_dir()), key=lambda each: each.filename != name)
        return files[0] if files else None

    def check_total(self, sounds: Iterable[zipfile.ZipInfo]) -> None:
        if sum(member.file_size for member in sounds) > limits.MAX_UNPACKED_BYTES:
            most = f"{limits.MAX_UNPACKED_BYTES:,} bytes"
            raise NbscribeError(f"{self.path}: its sounds unpack to more than the limit of {most}")

    def read(self, member: zipfile.ZipInfo, limit: int) -> bytes:
        if member.file_size > limit:
            raise NbscribeError(f"{self.path}: {member.filename} is larger than the limit of {limit:,} bytes")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            # Python unpacks the other methods without a bound, and the game does not read them either.
            raise NbscribeError(f"{self.path}: {member.filename} is not deflated; unpack the zip and name its folder")
        try:
            with self.file.open(member) as file:
                return file.read(member.file_size)
        except _ERRORS as error:
            raise NbscribeError(f"{self.path}: cannot unpack {member.filename}: {error}") from error


def _parts(name: str) -> list[str]:
    return [part for part in re.split(r"[/\\]", name.casefold()) if part not in ("", ".")]


def is_zip(path: PathLike) -> bool:
    """By its first bytes, which no song of any sane size has."""
    with open_input(path) as file:
        return file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")


@contextmanager
def open_archive(path: PathLike, refusal: str = "not a readable zip") -> Iterator[Archive]:
    with open_input(path) as content:
        try:
            file = zipfile.ZipFile(content)
        except _ERRORS as error:
            raise NbscribeError(f"{path}: {refusal}: {error}") from error
        with file:
            yield Archive(path, file)


def files_to_zip(files: Mapping[str, bytes]) -> bytes:
    """With no dates, so that the same files give the same bytes."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, file in files.items():
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o100644 << 16
            archive.writestr(member, file, zipfile.ZIP_DEFLATED)
    return content.getvalue()
