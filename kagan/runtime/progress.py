"""A line in the log now and then, while a long piece of work goes on."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

_FIRST_AFTER, _LONGEST_PAUSE = 3.0, 30.0
_log = logging.getLogger(__name__)
_under_way: list[Callable[[], str]] = []
_next_line = 0.0


class Ticker:
    """Work that ends within a few seconds says nothing. After that the lines grow rarer."""

    def __init__(self, title: str) -> None:
        self._title, self._pause = title, _FIRST_AFTER
        self._due = time.monotonic() + self._pause

    def tick(self, done: float, total: float) -> None:
        self.say(lambda: f"{min(done / max(total, 1), 1):.0%}")

    def say(self, news: Callable[[], str]) -> None:
        """For work whose end is not known. `news` is called only when a line is due."""
        global _next_line
        if time.monotonic() >= self._due:
            self._pause = min(1.3 * self._pause, _LONGEST_PAUSE)
            _next_line = self._due = time.monotonic() + self._pause
            _log.info("%s: %s", self._title, news())


@contextmanager
def working(title: str | Callable[[], str]) -> Iterator[None]:
    """For work that cannot count its own progress. While no ticker speaks, the innermost such work is named."""
    began, ended = time.monotonic(), threading.Event()

    def line() -> str:
        spent = timedelta(seconds=round(time.monotonic() - began))
        return f"{title if isinstance(title, str) else title()}: {spent} so far"

    _under_way.append(line)
    if _under_way[0] is line:
        threading.Thread(target=_speak_until, args=(ended,), daemon=True).start()
    try:
        yield
    finally:
        ended.set()
        _under_way.remove(line)


def _speak_until(ended: threading.Event) -> None:
    pause = 2 * _FIRST_AFTER
    while not ended.wait(pause):
        if time.monotonic() > _next_line + _FIRST_AFTER:
            for line in _under_way[-1:]:
                _log.info("%s", line())
            pause = min(1.3 * pause, _LONGEST_PAUSE)
