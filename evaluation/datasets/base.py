"""A dataset lists songs; the settings that all datasets share choose among them."""

import os
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

from transcriber.errors import NbscribeError
from transcriber.formats.archive import BUNDLED_SONG, open_archive
from transcriber.song import Song


@dataclass(frozen=True)
class Item:
    """One song. It is read only when it is used, so that a broken file fails alone."""

    name: str
    source: Song | Path
    recording: Path | None = None  # audio of the song; without it, the song is rendered
    seconds: float | None = None  # only this much of the opening is used
    start: float = 0.0  # seconds of the song that are left out before that opening

    def reference(self) -> Song:
        song = self.source if isinstance(self.source, Song) else Song.load(self.source)
        if self.start:
            song = _from_tick(song, int((song.tick_seconds() < self.start).sum()))
        if self.seconds is None or self.recording:  # a recording is cut instead, and scored over the time it covers
            return song
        starts = song.tick_seconds()
        end = starts[min((note.tick for note in song.notes), default=0)] + self.seconds
        ticks = int((starts < end).sum())
        return replace(
            song,
            notes=tuple(note for note in song.notes if note.tick < ticks),
            tempo_changes=tuple(change for change in song.tempo_changes if change.tick < ticks),
        )


def _from_tick(song: Song, first: int) -> Song:
    """The rest of the song, opening at the tempo that holds there."""
    tempos = [song.ticks_per_second, *(each.ticks_per_second for each in song.tempo_changes if each.tick <= first)]
    return replace(
        song,
        ticks_per_second=tempos[-1],
        notes=tuple(replace(note, tick=note.tick - first) for note in song.notes if note.tick >= first),
        tempo_changes=tuple(replace(each, tick=each.tick - first) for each in song.tempo_changes if each.tick > first),
    )


@dataclass(frozen=True, kw_only=True)
class Dataset(ABC):
    songs: str | tuple[str, ...] = "*"  # names or globs, with or without the extension, in any letter case
    exclude: str | tuple[str, ...] = ()
    every: int = 1  # of the songs that are left, in order of name, take every n-th,
    first: int = 0  # starting with this one
    seconds: float | None = None

    def __post_init__(self) -> None:
        if self.every < 1 or self.first < 0:
            raise NbscribeError(f"every must be at least 1 and first at least 0, not {self.every} and {self.first}")
        if self.seconds is not None and not self.seconds > 0:
            raise NbscribeError(f"seconds must be above 0, not {self.seconds}")

    @abstractmethod
    def all_items(self, instruments: Collection[int]) -> list[Item]:
        """Every song, under a name of its own. Only a dataset that makes up its songs needs `instruments`."""

    def items(self, instruments: Collection[int]) -> list[Item]:
        everything = self.all_items(instruments)
        wanted, unwanted = ((globs,) if isinstance(globs, str) else globs for globs in (self.songs, self.exclude))
        for glob in wanted:
            if not any(_matches(item, [glob]) for item in everything):
                examples = ", ".join(item.name for item in everything[:3])
                raise NbscribeError(f"dataset.songs: no song matches {glob!r}; the names are like {examples}")
        matching = [item for item in everything if _matches(item, wanted) and not _matches(item, unwanted)]
        if not (chosen := matching[self.first :: self.every]):
            raise NbscribeError("dataset: songs, exclude, every and first leave no song")
        return [replace(item, seconds=self.seconds) for item in chosen]


def _matches(item: Item, globs: Collection[str]) -> bool:
    files = (path.name for path in (item.source, item.recording) if isinstance(path, Path))
    names = [name.casefold() for name in (item.name, f"{item.name}.nbs", *files)]
    return any(name == glob or fnmatchcase(name, glob) for glob in map(str.casefold, globs) for name in names)


def songs_by_name(folder: str | Path) -> dict[str, Path]:
    """The `.nbs` files, and Studio's zips of a song that have no such file beside them. Other zips are passed over."""
    zips = {name: path for name, path in files_by_name(folder, [".zip"]).items() if _may_be_bundle(path)}
    return dict(sorted((zips | files_by_name(folder, [".nbs"])).items(), key=lambda entry: entry[1]))


def _may_be_bundle(path: Path) -> bool:
    try:
        with open_archive(path) as archive:
            return archive.find(BUNDLED_SONG) is not None
    except NbscribeError:
        return True  # so that it is reported in its turn


def files_by_name(folder: str | Path, suffixes: Collection[str]) -> dict[str, Path]:
    """The folder's files of these kinds, sorted, by name without the extension unless two share that."""
    try:
        paths = sorted(Path(os.path.expanduser(folder)).absolute().iterdir())  # noqa: PTH111 (Path's can raise)
    except OSError as error:
        raise NbscribeError(f"{folder}: cannot list the folder: {error.strerror}") from error
    paths = [path for path in paths if path.suffix.lower() in suffixes and not path.name.startswith(".")]
    stems = [path.stem.casefold() for path in paths]
    return {path.stem if stems.count(path.stem.casefold()) == 1 else path.name: path for path in paths}
