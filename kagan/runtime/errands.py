"""Calling a function of `tune.errand` in a process of its own.

Ray and MLflow change their process for good: its signal handlers, environment, logging and threads, and Ray can be
connected only once. A script or a notebook that calls them through here keeps all of that as it was.
"""

import json
import logging
import os
import subprocess
import sys
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

from kagan.errors import InputError, RunError
from kagan.runtime.events import event_in

_BAD_INPUT = 2
_LINES_KEPT = 20
# The process must run this very copy of kagan, also if that is a checkout which is not installed.
_START = """
import runpy, sys
if sys.argv[1] not in sys.path:
    sys.path.insert(0, sys.argv[1])
runpy.run_module("tune.errand", run_name="__main__")
"""
_log = logging.getLogger("kagan")


def run_errand(function: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Its messages go to the logger `kagan`. A `KeyboardInterrupt` here stops it as Ctrl-C stops a command."""
    call = json.dumps({"function": function, "arguments": arguments, "path": sys.path}, default=plain)
    command = [sys.executable, "-P", "-c", _START, str(Path(__file__).parents[2])]
    result, problem, printed = None, "", deque[str](maxlen=_LINES_KEPT)
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, start_new_session=True
    ) as process:
        assert process.stdin and process.stdout
        try:
            with suppress(BrokenPipeError):  # If it could not even start, its output says why.
                process.stdin.write(f"{call}\n".encode())
                process.stdin.flush()
            for line in (raw.decode(errors="replace") for raw in process.stdout):
                if not (event := event_in(line)):
                    printed += filter(str.strip, [line])
                elif "result" in event:
                    result = event["result"]
                elif event["level"] >= logging.ERROR:
                    problem = event["message"]
                else:
                    _log.log(event["level"], "%s", event["message"])
        except BaseException:
            process.communicate()  # Closing its stdin stops it, and it marks its runs as killed before it ends.
            raise
    if result is None:
        failure = InputError if process.returncode == _BAD_INPUT and problem else RunError
        raise failure(problem or f"kagan.{function} ended with the status {process.returncode}:\n{''.join(printed)}")
    return result


def plain(value: object) -> object:
    """For what JSON has no form of its own: paths, options, NumPy's numbers and other collections."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, type):
        if value.__module__ == "__main__":
            raise InputError(f"{value.__name__} must be in a module of its own, so that the trials can import it.")
        return f"{value.__module__}:{value.__qualname__}"
    if isinstance(value, Iterable):
        return dict(value) if isinstance(value, Mapping) else list(value)
    raise InputError(f"{value!r} cannot be an argument here. Give names, paths, numbers, lists or mappings.")
