"""Where the MLflow store is. This module does not import MLflow."""

import os
from pathlib import Path
from urllib.parse import quote, unquote


def tracking_uri() -> str:
    """`MLFLOW_TRACKING_URI`, else `mlflow.db` in the current folder, where plain `mlflow ui` looks."""
    return os.environ.get("MLFLOW_TRACKING_URI") or sqlite_uri(Path("mlflow.db"))


def sqlite_uri(file: Path) -> str:
    return f"sqlite:///{quote(str(file.absolute()))}"


def sqlite_file(uri: str) -> Path | None:
    if not uri.startswith("sqlite:///"):
        return None
    return Path(unquote(uri.removeprefix("sqlite:///").partition("?")[0])).absolute()


def artifact_folder(store: Path, dataset: str) -> Path:
    """A local store keeps artifacts beside its database."""
    return store.parent / "mlruns" / dataset


def is_server(uri: str) -> bool:
    return uri.lower().startswith(("http://", "https://"))
