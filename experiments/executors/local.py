"""Processes on this machine."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import psutil
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor, process_executor

from experiments.executors.base import Map, worker_count
from transcriber.errors import NbscribeError


@dataclass(frozen=True)
class Local:
    workers: int | None = None  # None is one for each core

    def __post_init__(self) -> None:
        worker_count(self.workers)

    @contextmanager
    def open(self) -> Iterator[Map]:
        workers = _Workers(worker_count(self.workers))
        try:
            yield workers.map
        finally:
            workers.close()


class _Workers:
    """Each process is a pool of its own, so that one that dies takes only its own job with it."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.idle: list[ProcessPoolExecutor] = []
        self.busy: dict[Future, tuple[int, ProcessPoolExecutor]] = {}

    def map(self, work: Callable[[Any], Any], jobs: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        waiting = list(enumerate(jobs))[::-1]
        try:
            while waiting or self.busy:
                while waiting and len(self.busy) < self.count:
                    index, job = waiting.pop()
                    future, pool = self._submit(work, job)
                    self.busy[future] = index, pool
                for future in wait(self.busy, return_when=FIRST_COMPLETED).done:
                    index, pool = self.busy.pop(future)
                    if isinstance(future.exception(), BrokenProcessPool):
                        pool.shutdown()
                        yield index, None
                    else:
                        self.idle.append(pool)
                        yield index, future.result()
        finally:
            while self.busy:
                self.busy.popitem()[1][1].shutdown(kill_workers=True)

    def _submit(self, work: Callable[[Any], Any], job: Any) -> tuple[Future, ProcessPoolExecutor]:
        while self.idle:
            with suppress(BrokenProcessPool):  # it died while it waited
                return (pool := self.idle.pop()).submit(work, job), pool
        return (pool := start_process()).submit(work, job), pool

    def close(self) -> None:
        for pool in [*self.idle, *(pool for _, pool in self.busy.values())]:
            pool.shutdown(kill_workers=True)


def start_process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, initializer=_set_up_worker, initargs=(os.getpid(),))


def _refuse_breakpoint(*_: object, **__: object) -> None:
    raise NbscribeError("breakpoint() has no terminal in a worker; add executor=inline")


def _set_up_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    # loky replaces a worker whose memory has grown by 300 MB, which one long song does; a new one must warm up again.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if "PYTHONBREAKPOINT" not in os.environ:  # which may name a debugger that needs no terminal
        sys.breakpointhook = _refuse_breakpoint
    process = psutil.Process(parent)

    def watch() -> None:
        try:
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
