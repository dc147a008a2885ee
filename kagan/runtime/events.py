"""What a process with no terminal tells the one that started it: one JSON event a line, on its stdout."""

import json
import logging
import sys
from typing import Any

EVENT_PREFIX = "kagan-event "


def emit(**event: Any) -> None:
    """The event starts a line of its own, whatever a library has printed before it."""
    sys.stdout.write(f"\n{EVENT_PREFIX}{json.dumps(event)}\n")
    sys.stdout.flush()


def event_in(line: str) -> dict[str, Any]:
    """Empty if the line is no event."""
    return json.loads(line.removeprefix(EVENT_PREFIX)) if line.startswith(EVENT_PREFIX) else {}


class EventHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        emit(level=record.levelno, message=record.getMessage())
