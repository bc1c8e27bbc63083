"""The thesis's corpus: 224 songs of the Wynncraft soundtrack."""

from collections.abc import Collection
from dataclasses import dataclass

from evaluation.datasets.base import Dataset, Item
from evaluation.datasets.folder import Folder
from transcriber.download import data_folder


@dataclass(frozen=True, kw_only=True)
class Wynncraft(Dataset):
    def all_items(self, instruments: Collection[int]) -> list[Item]:
        return Folder(path=str(data_folder("songs/wynncraft"))).all_items(instruments)
