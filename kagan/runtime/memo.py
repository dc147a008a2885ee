"""Remembering one large result."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")


class LastResult(Generic[T]):
    """The result for the key that was last asked for. It only saves time, so callers may come in any order."""

    def __init__(self) -> None:
        self._kept: dict[bytes, T] = {}
        self._turn = threading.Lock()

    def get(self, key: bytes, compute: Callable[[], T]) -> T:
        with self._turn:
            if key not in self._kept:
                self._kept.clear()  # The old result must not be held while the new one is made.
                self._kept[key] = compute()
            return self._kept[key]
