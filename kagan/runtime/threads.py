"""How many cores the numerical code uses, and running compiled kernels across them."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any, Generic, TypeVar, cast

import numpy as np
from threadpoolctl import threadpool_limits

from kagan.runtime.arrays import Ints
from kagan.runtime.cgroups import cpu_limit

T = TypeVar("T")
R = TypeVar("R")
# Several parts for each thread, so that none is left with much to do after the others end.
_PARTS_A_THREAD = 4
_LONGEST_PART = 1 << 14
_MOST_HELPERS = 1024
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_threads = max(1, round(min(_CORES, cpu_limit())))
_borrowed, _borrowing = 0, threading.Lock()


def thread_count() -> int:
    return _threads + _borrowed


def borrow_threads(count: int) -> None:
    """Use `count` more cores, which another process has left idle. A negative count gives them back."""
    global _borrowed
    with _borrowing:
        _borrowed += count


def limit_threads(count: int) -> None:
    """Use at most `count` cores in this process, as a trial must."""
    global _threads
    _threads = max(1, count)
    threadpool_limits(_threads)
    os.environ["OMP_NUM_THREADS"] = str(_threads)  # For libraries that are loaded later.
    if "torch" in sys.modules:
        sys.modules["torch"].set_num_threads(_threads)


if _threads < _CORES:  # BLAS and OpenMP count the cores, and know nothing of a quota.
    limit_threads(_threads)


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """Threads are started when all are busy, and then kept. A forked process has none of its parent's."""
    return ThreadPoolExecutor(_MOST_HELPERS, "kagan")


def in_threads(work: Callable[[T], R], items: Iterable[T], threads: int | None = None) -> list[R]:
    """`work` on each item, side by side. Kernels release the GIL, and no result depends on the count.

    The caller works too, and waits only for items that are under way, so `work` may itself call this.
    """
    waiting = list(enumerate(items))[::-1]
    results: list[Any] = [None] * len(waiting)

    def take_turns() -> None:
        try:
            while True:
                try:
                    place, item = waiting.pop()
                except IndexError:
                    return
                results[place] = work(item)
        finally:
            waiting.clear()

    count = min(threads or thread_count(), len(waiting)) - 1
    helpers = [_helpers(os.getpid()).submit(take_turns) for _ in range(count)]
    take_turns()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return results


def together(*jobs: Callable[[], Any]) -> list[Any]:
    """Unlike jobs, side by side. If several fail, the first one's error is raised, whichever was quicker."""

    def outcome(job: Callable[[], Any]) -> tuple[Any, Exception | None]:
        try:
            return job(), None
        except Exception as error:
            return None, error

    outcomes = in_threads(outcome, jobs)
    if failure := next((error for _, error in outcomes if error), None):
        raise failure
    return [result for result, _ in outcomes]


class unlocked_property(Generic[R]):
    """As `cached_property`, which in Python 3.11 makes all objects of a class take turns to compute it."""

    def __init__(self, compute: Callable[[Any], R]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> R:
        if instance is None:
            return cast(R, self)
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))


def slices(count: int, least: int = 1024, per_thread: int = _PARTS_A_THREAD) -> list[slice]:
    """`range(count)` in equal parts to share among the threads, none much under `least` long. Never none."""
    parts = max(1, min(count // least, per_thread * thread_count()))
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


def shrinking_slices(count: int, least: int) -> list[slice]:
    """As `slices`, for work of unknown cost: each part takes a share of what is left, so all threads end together."""
    cuts = [0]
    while cuts[-1] < count:
        cuts.append(min(count, cuts[-1] + max(least, (count - cuts[-1]) // (2 * thread_count()))))
    return [slice(*bounds) for bounds in pairwise(cuts)]


def bounded_slices(count: int, least: int = 1024) -> list[slice]:
    """As `slices`, but each so short that what is made from it takes little memory."""
    return slices(count, least, _PARTS_A_THREAD + count // _LONGEST_PART)


def even_parts(starts: Ints, least: int = 1 << 14, per_thread: int = _PARTS_A_THREAD) -> list[tuple[int, int]]:
    """Runs of rows with about equal work, as for `slices`. Row i has the work `starts[i]:starts[i + 1]`."""
    cuts = np.searchsorted(starts, [part.start for part in slices(int(starts[-1]), least, per_thread)[1:]])
    return list(pairwise([0, *cuts.tolist(), len(starts) - 1]))


def ahead(items: Iterator[T]) -> Iterator[T]:
    """The same items, each made in another thread while the one before is being used. None may be None."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item
