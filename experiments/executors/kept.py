"""Workers that outlast a run, since starting and warming them takes longer than a small run does."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from experiments.executors.base import Executor, Map


@dataclass
class _Kept:
    stack: ExitStack = field(default_factory=ExitStack)
    current: tuple[Executor, Map] | None = None


# Not an argument, because Hydra's launcher stands between a sweep and its runs, and may send them to other processes.
_kept: ContextVar[_Kept | None] = ContextVar("kept", default=None)


@contextmanager
def keeping_workers() -> Iterator[None]:
    """Within the block, `workers_of` leaves its workers open for the next run that has the same executor."""
    token = _kept.set(kept := _Kept())
    try:
        with kept.stack:
            yield
    finally:
        _kept.reset(token)


@contextmanager
def workers_of(executor: Executor) -> Iterator[Map]:
    if (kept := _kept.get()) is None:
        with executor.open() as map_jobs:
            yield map_jobs
        return
    if kept.current is None or kept.current[0] != executor:
        kept.current = None
        kept.stack.close()
        kept.current = executor, kept.stack.enter_context(executor.open())
    yield kept.current[1]
