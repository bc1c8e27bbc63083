"""Other people's data, which is never shipped: from `NBSCRIBE_DATA`, or downloaded once and checked by hash."""

import hashlib
import logging
import os
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from transcriber.errors import NbscribeError
from transcriber.files import cache_folder

HOST = "https://raw.githubusercontent.com"
# A section header names a data folder and the repository, commit and folder that the files below it come from.
REGISTRY = Path(__file__).with_name("downloads.txt")
TIMEOUT_SECONDS = 20


@dataclass(frozen=True)
class _File:
    name: str  # within its data folder
    sha256: str
    origin: str  # owner/repository/commit/folder


def data_folder(name: str) -> Path:
    """The folder `sounds/vanilla` or `songs/wynncraft`. Files that are missing or damaged in the cache are fetched."""
    if root := os.environ.get("NBSCRIBE_DATA"):
        if not (Path(root) / name).is_dir():
            raise NbscribeError(f"{Path(root) / name}: no such folder; add it, or unset NBSCRIBE_DATA to download it")
        return Path(root) / name
    for file in _files(name):
        if not _is_whole(file, name):
            _fetch(file, name)
    return _download_folder(name)


def downloaded_folder(name: str) -> Path | None:
    """The folder in the cache if all of it is there already. Never downloads."""
    return _download_folder(name) if all(_is_whole(file, name) for file in _files(name)) else None


def _download_folder(name: str) -> Path:
    return cache_folder() / "data-v1" / name


def _files(name: str) -> list[_File]:
    files, folder, origin = [], "", ""
    for line in REGISTRY.read_text(encoding="utf-8").splitlines():
        if header := re.fullmatch(r"\[(\S+) (\S+)\]", line):
            folder, origin = header.groups()
        elif folder == name:
            sha256, file_name = line.split(" ", 1)
            files.append(_File(file_name, sha256, origin))
    if not files:
        raise NbscribeError(f"{name}: not data that can be downloaded; supply it through NBSCRIBE_DATA")
    return files


def _is_whole(file: _File, name: str) -> bool:
    try:
        return hashlib.sha256((_download_folder(name) / file.name).read_bytes()).hexdigest() == file.sha256
    except OSError:
        return False


def _fetch(file: _File, name: str) -> None:
    import pooch
    import requests

    url = f"{HOST}/{quote(f'{file.origin}/{file.name}')}"
    target = _download_folder(name) / file.name
    advice = f"copy the files into a folder DIR/{name} and set NBSCRIBE_DATA=DIR (docs/data.md lists them)"
    pooch.get_logger().setLevel(logging.WARNING)
    try:
        downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
        pooch.retrieve(url, f"sha256:{file.sha256}", target.name, target.parent, downloader=downloader)
    except requests.RequestException as error:
        cause = "no connection" if error.response is None else f"HTTP status {error.response.status_code}"
        raise NbscribeError(f"{name}: cannot download {url}: {cause}; try again, or {advice}") from error
    except ValueError as error:
        raise NbscribeError(f"{name}: {url} does not have the expected hash; try again, or {advice}") from error
    except OSError as error:
        raise NbscribeError(f"{target}: cannot write: {error.strerror or error}") from error
