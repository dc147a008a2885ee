"""Trials of one machine that wait for a stage lend their cores to the one that computes it."""

import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from kagan.runtime.threads import borrow_threads

_LOOK_SECONDS, _OFFER_SECONDS = 0.5, 2.0


class Lending:
    """An offer is a file in the shared `folder`. It lapses unless it is renewed, as its trial may be killed."""

    def __init__(self, folder: Path, cores: int) -> None:
        self._folder, self._cores, self._name = folder, cores, uuid.uuid4().hex[:12]
        # Several machines may mount one folder.
        self._machine = uuid.uuid5(uuid.NAMESPACE_DNS, socket.gethostname()).hex[:12]

    def offer(self, key: str) -> None:
        self._file(key).touch()

    def withdraw(self, key: str) -> None:
        self._file(key).unlink(missing_ok=True)

    @contextmanager
    def borrowing(self, key: str) -> Iterator[None]:
        """The kernels use the cores that are on offer for this stage, while they are."""
        finished = threading.Event()

        def follow_offers() -> None:
            borrowed = 0
            while not finished.wait(_LOOK_SECONDS):
                offered = self._cores * self._count_offers(key)
                borrow_threads(offered - borrowed)
                borrowed = offered
            borrow_threads(-borrowed)

        (follower := threading.Thread(target=follow_offers, daemon=True)).start()
        try:
            yield
        finally:
            finished.set()
            follower.join()

    def _file(self, key: str) -> Path:
        return self._folder / f".{key}.{self._machine}.{self._name}.offer"

    def _count_offers(self, key: str) -> int:
        count = 0
        for offer in self._folder.glob(f".{key}.{self._machine}.*"):
            with suppress(FileNotFoundError):
                count += time.time() - offer.stat().st_mtime < _OFFER_SECONDS
        return count
