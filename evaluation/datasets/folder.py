"""The `.nbs` files of a folder."""

from collections.abc import Collection
from dataclasses import dataclass

from evaluation.datasets.base import Dataset, Item, files_by_name
from transcriber.errors import NbscribeError


@dataclass(frozen=True, kw_only=True)
class Folder(Dataset):
    path: str

    def all_items(self, instruments: Collection[int]) -> list[Item]:
        if not (files := files_by_name(self.path, [".nbs"])):
            raise NbscribeError(f"{self.path}: holds no .nbs file")
        return [Item(name, path) for name, path in files.items()]
