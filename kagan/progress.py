"""A line in the log now and then, while a long piece of work goes on."""

import logging
import time
from collections.abc import Callable

_FIRST_AFTER, _LONGEST_PAUSE = 3.0, 30.0
_log = logging.getLogger(__name__)


class Ticker:
    """Work that ends within a few seconds says nothing. After that the lines grow rarer."""

    def __init__(self, title: str) -> None:
        self._title, self._pause = title, _FIRST_AFTER
        self._due = time.monotonic() + self._pause

    def tick(self, done: float, total: float) -> None:
        self.say(lambda: f"{min(done / max(total, 1), 1):.0%}")

    def say(self, news: Callable[[], str]) -> None:
        """For work whose end is not known. `news` is called only when a line is due."""
        if time.monotonic() >= self._due:
            self._pause = min(1.3 * self._pause, _LONGEST_PAUSE)
            self._due = time.monotonic() + self._pause
            _log.info("%s: %s", self._title, news())
