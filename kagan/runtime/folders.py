"""Where this machine keeps kagan's cache."""

import os
import tempfile
from pathlib import Path

import platformdirs

from kagan.errors import InputError


def cache_folder() -> Path:
    """`KAGAN_CACHE`, else the user's cache folder, else, if that takes no writes, a private temporary one."""
    if chosen := os.environ.get("KAGAN_CACHE"):
        return Path(chosen).expanduser()
    usual = Path(platformdirs.user_cache_dir("kagan"))
    nearest = next(folder for folder in (usual, *usual.parents) if os.path.exists(folder))  # noqa: PTH110
    return usual if nearest.is_dir() and os.access(nearest, os.W_OK) else _private_temporary_folder()


def _private_temporary_folder() -> Path:
    folder = Path(tempfile.gettempdir(), f"kagan-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid() or folder.lstat().st_mode & 0o022:
        raise InputError(f"Your cache folder is read-only, and others can write to {folder}. Set KAGAN_CACHE.")
    return folder
