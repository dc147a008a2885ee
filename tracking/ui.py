"""The MLflow UI on this store, without the workers and job runners that make `mlflow ui` heavy."""

import os
import socket
import sys
from typing import NoReturn

from kagan.errors import InputError


def serve(uri: str, host: str, port: int) -> NoReturn:
    """Become the server, so that signals reach it directly."""
    try:
        socket.create_server((host, port)).close()
    except (OSError, OverflowError) as error:
        raise InputError(f"Cannot listen on {host}:{port}: {error}. Choose another --port or --host.") from None
    command = [sys.executable, "-m", "mlflow", "server", "--workers", "1"]
    environment = os.environ | {
        "MLFLOW_BACKEND_STORE_URI": uri,  # As a flag, its password would show in the process list.
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "PYTHONSAFEPATH": "1",
    }
    os.execve(sys.executable, [*command, "--host", host, "--port", str(port)], environment)
