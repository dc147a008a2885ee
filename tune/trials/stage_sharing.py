"""Cached stages across machines: each is computed by one trial, and reaches the other nodes through Ray."""

import threading
import time
from collections.abc import Callable
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from kagan.runtime.arrays import Arrays
from kagan.store.cache import DiskCache

_LEASE_SECONDS = 30.0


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

    def has(self, key: str) -> bool:
        return self._cache.path(key).exists()

    def release(self, key: str) -> None:
        self._claimed_until.pop(key, None)

    def renew(self, key: str) -> None:
        self._claimed_until[key] = time.monotonic() + _LEASE_SECONDS

    def put(self, key: str, arrays: Arrays) -> None:
        self._cache.store(key, arrays)


def start_broker() -> Any:
    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=False)
    return ray.remote(StageBroker).options(num_cpus=0, scheduling_strategy=here, max_restarts=3).remote(DiskCache())


def through_broker(broker: Any, key: str, compute: Callable[[], Arrays]) -> Arrays | None:
    """The stage, computed here if no one has; None while another trial is computing it."""
    if (answer := ray.get(broker.get_or_claim.remote(key))) is not True:
        # Ray's arrays are read-only, for which the kernels would be compiled all over again.
        return None if answer is False else {name: array.copy() for name, array in answer.items()}
    finished = threading.Event()

    def keep_claim() -> None:
        while not finished.wait(_LEASE_SECONDS / 6):
            broker.renew.remote(key)

    threading.Thread(target=keep_claim, daemon=True).start()
    try:
        arrays = compute()
        ray.get(broker.put.remote(key, arrays))
    finally:
        finished.set()
        broker.release.remote(key)
    return arrays
