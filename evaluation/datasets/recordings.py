"""A folder of audio files, each with a reference `.nbs` or Studio's zip of the same name beside it."""

from collections.abc import Collection
from dataclasses import dataclass

from evaluation.datasets.base import Dataset, Item, files_by_name, songs_by_name
from transcriber.errors import NbscribeError
from transcriber.formats.audio import AUDIO_SUFFIXES


@dataclass(frozen=True, kw_only=True)
class Recordings(Dataset):
    path: str

    def all_items(self, instruments: Collection[int]) -> list[Item]:
        """A recording without a reference is listed too, so that the run reports it as failed."""
        if not (recordings := files_by_name(self.path, AUDIO_SUFFIXES)):
            raise NbscribeError(f"{self.path}: holds no audio file")
        songs = {path.stem.casefold(): path for path in songs_by_name(self.path).values()}
        return [
            Item(name, songs.get(path.stem.casefold(), path.with_suffix(".nbs")), path)
            for name, path in recordings.items()
        ]
