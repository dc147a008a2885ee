"""A local store moves with its folder, although MLflow writes down absolute paths."""

import logging
import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote

from tracking.location import artifact_folder

_PATH_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)
_BUSY_SECONDS = 20
_log = logging.getLogger(__name__)


def follow_folder(store: Path) -> None:
    """Point kagan's experiments in the SQLite file `store` at the artifacts beside it, in one transaction."""
    with closing(sqlite3.connect(store, timeout=_BUSY_SECONDS)) as database, database:
        experiments = database.execute("SELECT name, artifact_location FROM experiments").fetchall()
        moves = {old: new.as_uri() for name, old in experiments if _has_moved(old, new := artifact_folder(store, name))}
        for old, new_uri in moves.items():
            for table, column in _PATH_COLUMNS:
                database.execute(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE instr({column} || '/', :old || '/') = 1",
                    {"old": old, "new": new_uri},
                )
    if moves:
        _log.info("The MLflow store has moved. It now uses the artifacts in %s.", store.with_name("mlruns"))


def _has_moved(location: str | None, here: Path) -> bool:
    """A database that was moved alone keeps the artifacts that it left behind."""
    if not (location and location.startswith("file://")):
        return False
    before = Path(unquote(location.removeprefix("file://")))
    if before.parts[-2:] != here.parts[-2:] or before.resolve() == here.resolve():
        return False
    try:
        return here.exists() or not any(before.iterdir())
    except OSError:
        return True
