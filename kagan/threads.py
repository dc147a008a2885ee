"""How many cores the numerical code uses, and running compiled kernels across them."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from kagan.arrays import Ints

# Torch reads this when it loads. Its idle threads would otherwise spin, and slow other work many times over.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")

T = TypeVar("T")
R = TypeVar("R")
_threads = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count() -> int:
    return _threads


def limit_threads(count: int) -> None:
    """Use at most `count` cores in this process, as a trial must."""
    global _threads
    _threads = max(1, count)
    threadpool_limits(_threads)
    os.environ["OMP_NUM_THREADS"] = str(_threads)  # For libraries that are loaded later.
    if "torch" in sys.modules:
        sys.modules["torch"].set_num_threads(_threads)


def in_threads(work: Callable[[T], R], items: Iterable[T], threads: int | None = None) -> list[R]:
    """`work` on each item, side by side. Kernels release the GIL, and no result depends on the count."""
    if (threads or _threads) == 1:
        return list(map(work, items))
    pool = ThreadPoolExecutor(threads or _threads)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def even_parts(starts: Ints) -> list[tuple[int, int]]:
    """Runs of rows with about equal work, a few for each thread. Row i has the work `starts[i]:starts[i + 1]`."""
    cuts = np.searchsorted(starts, np.linspace(0, starts[-1], 4 * _threads + 1)[1:-1])
    bounds = [0, *cuts.tolist(), len(starts) - 1]
    return list(pairwise(bounds))


def ahead(items: Iterator[T]) -> Iterator[T]:
    """The same items, each made in another thread while the one before is being used. None may be None."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item
