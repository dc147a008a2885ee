"""Keeping the model up to date with the answers, in the background."""

import logging
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

from kagan.errors import InputError, RunError

T = TypeVar("T")
_log = logging.getLogger(__name__)


class CatchingUp(Generic[T]):
    """`latest` is replaced by `renew(latest)` after each `notify`. Those that come meanwhile share the next turn."""

    def __init__(self, first: T, renew: Callable[[T], T]) -> None:
        self.latest, self.problem, self._renew = first, "", renew
        self._wanted = self._done = 0
        self._is_closed, self._turn = False, threading.Condition()
        threading.Thread(target=self._work, name="kagan-review", daemon=True).start()

    @property
    def is_behind(self) -> bool:
        return self._done < self._wanted

    def notify(self) -> None:
        with self._turn:
            self._wanted += 1
            self._turn.notify_all()

    def wait(self) -> None:
        """Until every `notify` so far has had its turn."""
        with self._turn:
            wanted = self._wanted
            self._turn.wait_for(lambda: self._done >= wanted or self._is_closed)

    def close(self) -> None:
        with self._turn:
            self._is_closed = True
            self._turn.notify_all()

    def _work(self) -> None:
        while True:
            with self._turn:
                self._turn.wait_for(lambda: self.is_behind or self._is_closed)
                if self._is_closed:
                    return
                wanted = self._wanted
            try:
                self.latest, self.problem = self._renew(self.latest), ""
            except Exception as error:  # The answers are safe, and the old model can go on asking.
                if self._is_closed:  # A program that is ending takes the threads away from a turn that is under way.
                    return
                self.problem = f"The alignment could not catch up: {error}"
                _log.warning("%s", self.problem, exc_info=not isinstance(error, InputError | RunError | OSError))
            with self._turn:
                self._done = wanted
                self._turn.notify_all()
