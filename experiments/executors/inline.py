"""The command's own process, where a debugger works."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from experiments.executors.base import Map


@dataclass(frozen=True)
class Inline:
    @contextmanager
    def open(self) -> Iterator[Map]:
        yield lambda work, jobs: enumerate(map(work, jobs))
