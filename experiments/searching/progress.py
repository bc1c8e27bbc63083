"""A search's trials so far, kept in its folder so that it can go on."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from experiments.caching.files_read import Files, unchanged
from experiments.results.run_log import Parent
from experiments.results.summary import read_record
from experiments.searching.space import Values
from transcriber.errors import NbscribeError
from transcriber.files import write_text

FORMAT_VERSION = 1
PROGRESS_FILE = "search.json"


@dataclass(frozen=True)
class Tried:
    values: Values
    result: float | None  # the metric on the tuning songs
    songs: int  # how many of them were scored


@dataclass
class Progress:
    trials: list[Tried] = field(default_factory=list)
    parent: Parent = field(default_factory=Parent)
    files_read: Files = field(default_factory=dict)

    def save(self, folder: Path) -> None:
        write_text(folder / PROGRESS_FILE, json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}, indent=1))


def merits(trials: Sequence[Tried], sign: int) -> list[float | None]:
    """Each result, so that more is better. A trial that failed on a song that another scored has none."""
    most = max((trial.songs for trial in trials), default=0)
    return [sign * trial.result if trial.result is not None and trial.songs == most else None for trial in trials]


@contextmanager
def resumed(root: Path, identity: str) -> Iterator[tuple[Path, Progress]]:
    """The folder of the search with this hash, and what it has tried. A change in the solver's files starts another."""
    for number in count(1):
        folder = root.absolute() / f"search-{identity[:8]}{f'-{number}' * (number > 1)}"
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(folder / ".lock").acquire(timeout=0)
        except Timeout:
            raise NbscribeError(f"{folder}: this search is running already") from None
        with lock:
            path = folder / PROGRESS_FILE
            progress = read_record(path, Progress, FORMAT_VERSION) if path.exists() else Progress()
            if unchanged(progress.files_read):
                if all(trial.result is None for trial in progress.trials):
                    progress.trials.clear()  # what stopped them all, such as a missing package, may be mended
                yield folder, progress
                return
