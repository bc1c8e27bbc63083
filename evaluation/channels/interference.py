"""The settings that choose recorded speech, noises or rooms among a user's files."""

import hashlib
import os
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from evaluation.channels.base import Signal
from evaluation.datasets.base import files_by_name
from evaluation.store import digest
from transcriber.errors import NbscribeError
from transcriber.formats.audio import AUDIO_SUFFIXES, read_audio
from transcriber.formats.reading import open_input

Globs = str | tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class FromFiles:
    path: str | None = None  # an audio file or a folder of them; without it, the channel generates a stand-in
    files: Globs = "*"  # names or globs, with or without the extension, in any letter case
    exclude: Globs = ()

    def __post_init__(self) -> None:
        if self.path is not None:  # a worker may have another working folder
            object.__setattr__(self, "path", os.path.abspath(os.path.expanduser(self.path)))  # noqa: PTH100, PTH111
        elif self.files != "*" or self.exclude:
            raise NbscribeError("files and exclude choose among the files of path, which is not given")
        self.chosen_files()

    def chosen_files(self) -> list[Path]:
        if self.path is None:
            return []
        path = Path(self.path)
        present = [path] if path.is_file() else list(files_by_name(path, AUDIO_SUFFIXES).values())
        if not present:
            raise NbscribeError(f"{path}: holds no audio file")
        # A mistyped `exclude` would leave the file that was tuned on among those that are reported.
        wanted, unwanted = (_matching(present, globs, path) for globs in (self.files, self.exclude))
        if not (chosen := sorted(wanted - unwanted)):
            raise NbscribeError(f"{path}: files and exclude leave no file")
        return chosen

    def fingerprint(self) -> str:
        return digest([_content_hash(path) for path in self.chosen_files()])

    def draw(self, sample_rate: int, rng: np.random.Generator) -> np.ndarray | None:
        """One of the chosen files, of shape (samples, channels); None if there is no `path`."""
        if not (chosen := self.chosen_files()):
            return None
        path = chosen[rng.integers(len(chosen))]
        if not (audio := read_audio(path)).any():
            raise NbscribeError(f"{path}: holds only silence")
        return Signal(audio).resampled(sample_rate).audio


def _matching(paths: list[Path], globs: Globs, source: Path) -> set[Path]:
    found: set[Path] = set()
    for glob in map(str.casefold, (globs,) if isinstance(globs, str) else globs):
        names = ((path, name.casefold()) for path in paths for name in (path.name, path.stem))
        if not (matches := {path for path, name in names if name == glob or fnmatchcase(name, glob)}):
            raise NbscribeError(f"{source}: no file matches {glob!r}; the names are like {paths[0].name}")
        found |= matches
    return found


def _content_hash(path: Path) -> str:
    with open_input(path) as file:
        return hashlib.sha256(file.read()).hexdigest()
