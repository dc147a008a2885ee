"""The entry point."""

import importlib
import io
import json
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import NoReturn

from tune.cli.console import MessageHandler
from tune.cli.parser import build_parser
from tune.process.exits import run_and_exit
from tune.state.storage_keys import set_keys_aside


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """A subcommand prints for people and returns its JSON object, in which `exit_status` may set the status.

    One that goes on serving gives in `then` what to call once the object is printed.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # The terminal's encoding may not have a label's letters.
    options = build_parser().parse_args(arguments)

    def command() -> int:
        _hide_keys(options)
        json_output = _reserve_stdout() if getattr(options, "json", False) else None
        module, _, function = options.handler.partition(":")
        outcome = getattr(importlib.import_module(f"tune.cli.{module}"), function)(options)
        status, then = outcome.pop("exit_status", 0), outcome.pop("then", lambda: None)
        if json_output is not None:
            with os.fdopen(json_output, "w") as stream:
                print(json.dumps(outcome, allow_nan=False), file=stream)
        then()
        return status

    run_and_exit(command, MessageHandler())


def _hide_keys(options: Namespace) -> None:
    """Take the keys in `--storage` out of the flags, the command that resumes, and the process list."""
    given = getattr(options, "storage", None)
    if given and (bare := set_keys_aside(given)) != given:
        options.storage, sys.argv = bare, [word.replace(given, bare) for word in sys.argv]
        os.environ["SPT_NOENV"] = "1"  # Read on import: leave the environment's memory alone.
        from setproctitle import setproctitle

        setproctitle(" ".join(sys.argv))


def _reserve_stdout() -> int:
    """Send all that anyone prints, child processes too, to stderr. Returns the real stdout."""
    real = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return real
