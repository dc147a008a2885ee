"""How a command ends: its status, its one message, and no process left behind."""

import logging
import os
import signal
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import NoReturn

from kagan.errors import InputError, RunError
from tracking.masking import masked
from tune.process.failures import describe, is_full_disk

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_log = logging.getLogger(__name__)


def run_and_exit(command: Callable[[], int | None], handler: logging.Handler) -> NoReturn:
    """0; 2 for bad input; 1 for a failed run; 130 for Ctrl-C and 143 for SIGTERM. Messages go to `handler`.

    Notes added to an exception, such as how to resume, follow its message.
    """
    received = []

    def interrupt(number: int, frame: FrameType | None) -> None:
        received.append(number)
        raise KeyboardInterrupt

    for name in ("kagan", "tracking", "tune"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(logging.INFO)
    for number in _STOP_SIGNALS:
        signal.signal(number, interrupt)
    try:
        status = command() or 0
    except BrokenPipeError:
        status = 128 + signal.SIGPIPE
    except (KeyboardInterrupt, Exception) as error:
        # Libraries may wrap the interrupt in an error of their own.
        if received:
            status, message = 128 + received[0], "Stopped."
        else:
            is_bad_input = isinstance(error, InputError | PermissionError) and not is_full_disk(error)
            status, message = 2 if is_bad_input else 1, describe(error)
            if not (isinstance(error, InputError | RunError | OSError) or is_full_disk(error) or _is_from_store(error)):
                print(masked(traceback.format_exc()), end="", file=sys.stderr)
        _log.error("%s", "\n".join([message, *getattr(error, "__notes__", [])]))
    with suppress(OSError):
        sys.stdout.flush()
    _end_children()
    # A kernel may still be running in a thread, and a normal exit would wait for it.
    os._exit(status)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM until the block ends. In mid-transaction they could leave a database locked."""
    held: list[int] = []
    handlers = {number: signal.signal(number, lambda number, _: held.append(number)) for number in _STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])


def _is_from_store(error: BaseException) -> bool:
    return type(error).__module__.startswith(("mlflow", "sqlalchemy"))


def _end_children() -> None:
    """Ray's own shutdown misses the processes of a start that was interrupted."""
    if "ray" in sys.modules:
        import psutil

        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
