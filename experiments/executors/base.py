"""What every executor offers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from joblib import cpu_count

from transcriber.errors import NbscribeError

# Yields (index, work(jobs[index])) as jobs finish. The result is None for a job that killed its process.
Map = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[tuple[int, Any]]]


class Executor(Protocol):
    """A frozen dataclass whose fields are its settings."""

    def open(self) -> AbstractContextManager[Map]: ...


def worker_count(workers: int | None) -> int:
    if workers is not None and workers < 1:
        raise NbscribeError(f"workers must be at least 1, not {workers}")
    return workers or int(cpu_count())
