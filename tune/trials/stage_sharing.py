"""Cached stages across machines: each is computed by one trial, and reaches the other nodes through Ray."""

import threading
import time
from collections.abc import Callable
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from kagan.arrays import Arrays
from kagan.cache import DiskCache

_LEASE_SECONDS = 30.0
_POLL_SECONDS = 0.5


class StageBroker:
    """An actor beside the driver. A claim lapses unless it is renewed, so a lost node's work is taken over."""

    def __init__(self, cache: DiskCache) -> None:
        self._cache = cache
        self._claimed_until: dict[str, float] = {}

    def get_or_claim(self, key: str) -> Arrays | bool:
        """The stage; else True if the caller is to compute it, and False if another is doing so."""
        if (arrays := self._cache.load(key)) is not None:
            return arrays
        if self._claimed_until.get(key, 0) > time.monotonic():
            return False
        self.renew(key)
        return True

    def renew(self, key: str) -> None:
        self._claimed_until[key] = time.monotonic() + _LEASE_SECONDS

    def put(self, key: str, arrays: Arrays) -> None:
        self._cache.store(key, arrays)


def start_broker() -> Any:
    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
    return ray.remote(StageBroker).options(num_cpus=0, scheduling_strategy=here, max_restarts=3).remote(DiskCache())


class ClusterCache:
    """The node's own disk first, then the broker."""

    def __init__(self, local: DiskCache, broker: Any) -> None:
        self._local, self._broker = local, broker

    def fetch(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        return self._local.fetch(key, lambda: self._from_cluster(key, compute))

    def _from_cluster(self, key: str, compute: Callable[[], Arrays]) -> Arrays:
        while (answer := ray.get(self._broker.get_or_claim.remote(key))) is False:
            time.sleep(_POLL_SECONDS)
        if answer is not True:
            # Ray's arrays are read-only, for which the kernels would be compiled all over again.
            return {name: array.copy() for name, array in answer.items()}
        finished = threading.Event()

        def keep_claim() -> None:
            while not finished.wait(_LEASE_SECONDS / 6):
                self._broker.renew.remote(key)

        threading.Thread(target=keep_claim, daemon=True).start()
        try:
            arrays = compute()
            ray.get(self._broker.put.remote(key, arrays))
        finally:
            finished.set()
        return arrays
