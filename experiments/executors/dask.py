"""A Dask cluster: the one at an address, or one started on this machine."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from experiments.executors.base import Map, worker_count
from transcriber.errors import NbscribeError

CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Dask:
    address: str | None = None
    workers: int | None = None  # of a local cluster

    def __post_init__(self) -> None:
        worker_count(self.workers)

    @contextmanager
    def open(self) -> Iterator[Map]:
        from distributed import Client, KilledWorker, LocalCluster, as_completed

        def map_jobs(work: Callable[[Any], Any], jobs: Sequence[Any]) -> Iterator[tuple[int, Any]]:
            indices = {future: index for index, future in enumerate(client.map(work, list(jobs), pure=False))}
            for future in as_completed(indices, loop=client.loop):
                try:
                    yield indices[future], future.result()
                except KilledWorker:
                    yield indices[future], None

        with ExitStack() as stack:
            target = self.address or stack.enter_context(
                LocalCluster(
                    n_workers=worker_count(self.workers),
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # or its status port is a fixed one
                    silence_logs=logging.CRITICAL,
                )
            )
            try:
                client = stack.enter_context(Client(target, timeout=CONNECT_SECONDS, set_as_default=False))
            except (OSError, ValueError) as error:
                raise NbscribeError(f"{self.address}: cannot reach a Dask scheduler: {error}") from error
            yield map_jobs
