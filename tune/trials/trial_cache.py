"""A trial's cache, which keeps its slot at work while another trial computes a stage that it needs."""

import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import ray
from filelock import Timeout

from kagan.errors import RunError
from kagan.runtime.arrays import Arrays
from kagan.store.cache import DiskCache, Job
from tune.trials.lending import Lending
from tune.trials.stage_sharing import through_broker

_POLL_SECONDS = 0.25


class _TakenError(Exception):
    """Another node is computing the stage."""


class TrialCache:
    """The node's own disk first, then the cluster's `broker`, if there is one.

    Instead of waiting, it computes the stages `ahead`, which this or later trials will need. When none is left,
    it lends its cores to the trial that it waits for, if that is on the same machine.
    """

    def __init__(self, local: DiskCache, broker: Any, ahead: Callable[[], Iterable[Job]], cores: int) -> None:
        self._local, self._broker, self._ahead, self._lending = local, broker, ahead, Lending(local.folder, cores)
        self._left: list[Job] | None = None
        self._turn = threading.Lock()

    def fetch(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        while (arrays := self._unless_taken(Job(key, compute))) is None:
            if not self._work_ahead():
                self._lending.offer(key)
                time.sleep(_POLL_SECONDS)
        self._lending.withdraw(key)
        return arrays

    def load(self, key: str) -> Arrays | None:
        return self._local.load(key)

    def _unless_taken(self, job: Job) -> Arrays | None:
        if (arrays := self._local.load(job.key)) is not None:
            return arrays
        with suppress(Timeout, _TakenError):
            return self._local.fetch(job.key, partial(self._obtain, job), wait=False)
        return None

    def _obtain(self, job: Job) -> Arrays:
        def compute() -> Arrays:
            self._lending.withdraw(job.key)
            with self._lending.borrowing(job.key):
                return job.compute()

        if (arrays := through_broker(self._broker, job.key, compute) if self._broker else compute()) is None:
            raise _TakenError
        return arrays

    def _work_ahead(self) -> bool:
        """Whether any stage was left to look at."""
        with self._turn:
            if self._left is None:
                self._left = list(self._ahead())
            if not self._left:
                return False
            job = self._left.pop(0)
        if not (self._local.path(job.key).exists() or (self._broker and ray.get(self._broker.has.remote(job.key)))):
            with suppress(RunError):  # It will fail the trial that needs it.
                self._unless_taken(job)
        return True
