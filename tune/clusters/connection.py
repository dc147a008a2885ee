"""Connecting to the Ray cluster that runs on this machine, or starting one."""

import logging
import os
import secrets
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

import psutil

from kagan.errors import InputError, RunError
from kagan.runtime.memory import bytes_available
from kagan.runtime.threads import thread_count
from tune.clusters.config import is_loopback
from tune.clusters.ray_folder import asked_folder, usable_folder

_TUNE_VARIABLES = {
    "TUNE_DISABLE_SIGINT_HANDLER": "1",
    "TUNE_DISABLE_AUTO_CALLBACK_LOGGERS": "1",
    "TUNE_DISABLE_STRICT_METRIC_CHECKING": "1",
    "TUNE_GLOBAL_CHECKPOINT_S": "86400",
    # Tune would start one trial's process at a time. The searcher hands out no more trials than there is room for.
    "TUNE_MAX_PENDING_TRIALS_PG": "100000",
    "TUNE_PRINT_ALL_TRIAL_ERRORS": "0",
    "RAY_AIR_NEW_OUTPUT": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
# Ray's own share of the memory for its object store, and a little over the least that it accepts.
_OBJECT_STORE_SHARE, _LEAST_OBJECT_STORE = 0.3, 80 << 20
_log = logging.getLogger(__name__)


def running_cluster() -> str | None:
    """`RAY_ADDRESS`, else the cluster last started here by `ray up` or `ray start`, if it still answers.

    Ray's own discovery would also find the private Ray of another search, which ends when that search does.
    """
    if (address := os.environ.get("RAY_ADDRESS", "auto")) != "auto":
        if address != "local" and not answers(address):
            raise InputError(
                f"RAY_ADDRESS is {address}, and no Ray head answers there. It must be host:port, or unset."
            )
        return None if address == "local" else address
    records = (
        Path(folder, "ray", "ray_current_cluster") for folder in dict.fromkeys([asked_folder(), usable_folder()])
    )
    return next(filter(answers, (record.read_text().strip() for record in records if record.exists())), None)


def answers(address: str) -> bool:
    host, _, port = address.rpartition(":")
    try:
        socket.create_connection((host, int(port)), timeout=2).close()
    except (OSError, ValueError):
        return False
    return True


@contextmanager
def connected() -> Iterator[None]:
    """Ray must not have been imported yet, because it reads these variables on import."""
    address = running_cluster()
    os.environ.update(_TUNE_VARIABLES)
    if address is None or is_loopback(address.rpartition(":")[0]):
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # On Linux too, this keeps every port on loopback.
    if address is None:
        _make_room_for_sockets()
        _provide_token()
    import ray

    _log.info(
        f"Using the Ray cluster at {address}." if address else "No Ray cluster is running; starting one for this run."
    )
    own = {} if address else _own_cluster()
    on_terminate = signal.getsignal(signal.SIGTERM)
    try:
        try:
            with chdir(_harmless_folder()):
                ray.init(address or "local", logging_level=logging.CRITICAL, log_to_driver=False, **own)
        except (ConnectionError, ray.exceptions.RayError) as error:
            raise RunError(f"Ray did not start or answer: {error}") from error
        signal.signal(signal.SIGTERM, on_terminate)  # Ray has put in its own, which would skip our clean-up.
        yield
    finally:
        ray.shutdown()


def _own_cluster() -> dict[str, Any]:
    """Ray reads only the topmost control group, so it is told what this process may really use."""
    limits: dict[str, Any] = {"num_cpus": thread_count()}
    if bytes_available() < psutil.virtual_memory().total:
        limits["object_store_memory"] = max(int(_OBJECT_STORE_SHARE * bytes_available()), _LEAST_OBJECT_STORE)
    return {"include_dashboard": False, "_node_ip_address": "127.0.0.1", **limits}


def _make_room_for_sockets() -> None:
    asked, usable = asked_folder(), usable_folder()
    if Path(asked).absolute() != Path(usable):
        _log.info("%s is too long a path for Ray's sockets, so Ray uses %s. RAY_TMPDIR chooses another.", asked, usable)
    os.environ["RAY_TMPDIR"] = usable


def _provide_token() -> None:
    """Ray would save a new token in the home folder, which may be read-only. A Ray of our own needs no saved one."""
    if not (os.access(Path.home(), os.W_OK) or "RAY_AUTH_TOKEN_PATH" in os.environ):
        os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))


def _harmless_folder() -> Path:
    """Ray puts the working folder first on its workers' import path, where a user's `tune.py` would be run."""
    root = Path(__file__).resolve().parents[2]
    return root if (root / "pyproject.toml").exists() else Path(sys.executable).parent
