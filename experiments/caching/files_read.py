"""Which files a solver reads, so that its cached results last only as long as those stay the same.

Python's audit events name each file that is opened and each folder that is listed. A solver may read a file once and
keep it in memory, or share that memory with another solver. So a read is remembered for as long as the process lives,
under the module that made it, and counts for every solver that reaches that module.
"""

import hashlib
import os
import site
import sys
import sysconfig
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from functools import cache, lru_cache
from pathlib import Path
from types import FrameType
from typing import Any

from evaluation.store import digest
from experiments.caching.code_digest import reached_modules
from transcriber.files import cache_folder

Files = dict[str, str]  # each path as the solver gave it, and the hash of what it held then
ABSENT = "absent"
_CODE_SUFFIXES = (".py", ".pyc", ".nbi", ".nbc")  # Python's and numba's; the code digest stands for them
_IMPORTERS = ("importlib._bootstrap", "_frozen_importlib", "importlib.metadata", "importlib_metadata", "zipimport")

_by_module: dict[str, Files] = defaultdict(dict)
_written: set[Path] = set()  # a solver's own scratch files and logs are no input
_watched: list[str] = []
_in_hook = threading.local()


@contextmanager
def noting_reads(module: str) -> Iterator[None]:
    """Note what is read within the block, on behalf of the solver in `module`."""
    _install_hook()
    _watched.append(module)
    try:
        yield
    finally:
        _watched.pop()


def files_read_by(solver: Any) -> Files:
    """What this process has seen the solver's code read."""
    modules = sorted({type(solver).__module__, *reached_modules(type(solver))})
    return {path: content for module in modules for path, content in _by_module.get(module, {}).items()}


def files_named_by(solver: Any) -> Files:
    """The files that its settings name. Compiled libraries open theirs without an audit event."""
    values = [getattr(solver, field.name) for field in fields(solver)]
    flat = [each for value in values for each in (value if isinstance(value, tuple | list) else [value])]
    paths = [os.path.expanduser(each) for each in flat if isinstance(each, str | Path)]  # noqa: PTH111 (Path's raises)
    return {path: content_hash(path) for path in paths if os.path.isfile(path)}  # noqa: PTH113 (as does this one)


def confirmed(files: Mapping[str, str]) -> Files:
    """Another process's reads. If a file has changed since, this one may hold either content, and matches neither."""
    return {path: content if content_hash(path) == content else "changed" for path, content in files.items()}


def unchanged(files: Mapping[str, str]) -> bool:
    return all(content_hash(path) == content for path, content in files.items())


def content_hash(path: str | Path) -> str:
    """Of a file's bytes, or of the names in a folder."""
    try:
        if (path := Path(path)).is_dir():
            return digest(sorted(each.name for each in path.iterdir()))
        status = path.stat()
        version = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        return _file_hash(path.absolute(), version) if path.is_file() else ABSENT  # reading a pipe would empty it
    except (OSError, ValueError):
        return ABSENT


@lru_cache(maxsize=4096)
def _file_hash(path: Path, version: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _install_hook() -> None:
    sys.addaudithook(_hook)


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if not _watched or event not in ("open", "os.listdir", "os.scandir", "os.rename", "os.mkdir"):
        return
    name = arguments[1] if event == "os.rename" else arguments[0]
    if getattr(_in_hook, "now", False) or isinstance(name, int):
        return
    _in_hook.now = True
    try:
        opened_to_write = event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL)
        _note(os.fsdecode(name or "."), bool(opened_to_write) or event in ("os.rename", "os.mkdir"), sys._getframe(1))
    finally:
        _in_hook.now = False


def _note(name: str, writes: bool, frame: FrameType) -> None:
    path = Path(os.path.abspath(name))  # noqa: PTH100 (Path's keeps "..")
    if name.endswith(_CODE_SUFFIXES) or _is_library(path) or path.is_relative_to(cache_folder().absolute()):
        return
    if (reader := _reader(frame)) is None:
        return
    if writes:
        if not path.is_dir():  # making sure that a folder exists does not make its files the solver's own
            _written.add(path)
            for files in _by_module.values():
                files.pop(name, None)
    elif _written.isdisjoint([path, *path.parents]):
        for module in (reader, *_watched):
            _by_module[module][name] = content_hash(name)


def _reader(frame: FrameType | None) -> str | None:
    """The innermost module that is no library. None if a library reads for itself, as it is being imported."""
    while frame:
        module, file = str(frame.f_globals.get("__name__")), frame.f_code.co_filename
        if module.startswith(_IMPORTERS):
            return None
        if not file.startswith("<") and (module in _watched or not _is_library(Path(file))):
            return module
        frame = frame.f_back
    return ""


def _is_library(path: Path) -> bool:
    """Libraries count by their versions, and the system's own files not at all. An installed solver is neither."""
    inside = any(path.is_relative_to(folder) for folder in _library_folders())
    return inside and not any(module.partition(".")[0] in path.parts for module in _watched)


@cache
def _library_folders() -> tuple[Path, ...]:
    python = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    return tuple(Path(folder) for folder in (*python, "/proc", "/sys", "/dev", "/etc"))
