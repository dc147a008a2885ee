"""Where Ray keeps its sockets, and its note of the running cluster."""

import os
import sys

# A socket's path has a limit, and Ray adds about this much to it.
_LONGEST_SOCKET = 103 if sys.platform == "darwin" else 107
_ADDED = len("/ray/session_2025-01-01_00-00-00_000000_4194304/sockets/plasma_store")


def asked_folder() -> str:
    """As Ray chooses it: only on Linux does it honour `TMPDIR`."""
    return os.environ.get("RAY_TMPDIR") or (sys.platform == "linux" and os.environ.get("TMPDIR")) or "/tmp"


def usable_folder() -> str:
    """The folder that was asked for, or /tmp if that is too long for sockets."""
    folder = os.path.abspath(asked_folder())  # noqa: PTH100
    return folder if len(os.fsencode(folder)) + _ADDED <= _LONGEST_SOCKET else "/tmp"
