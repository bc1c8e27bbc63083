"""Spread independent pieces of work over the cores."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_THREADS = 8  # past this, Python's own share of the work leaves nothing to gain


def thread_count() -> int:
    """`NBSCRIBE_THREADS`, or one for each core."""
    wanted = os.environ.get("NBSCRIBE_THREADS", "")
    return max(int(wanted), 1) if wanted.isdecimal() else min(os.cpu_count() or 1, MOST_THREADS)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """`map`, in order. BLAS gets one thread for each piece, so that results do not depend on the number of cores."""
    if threading.current_thread().name.startswith("nbscribe"):
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(thread_count(), "nbscribe")
    with _libraries().limit(limits=1, user_api="blas"):
        try:
            yield from pool.map(work, items)
        finally:
            pool.shutdown(cancel_futures=True)
