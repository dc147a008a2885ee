"""Hashes of source code, by which compiled kernels and cached stages know that they are out of date."""

import hashlib
import re
from functools import cache
from pathlib import Path

from kagan.runtime.extensions import package_source

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^(?:from|import) kagan\.([\w.]+)(?: import ([\w, ]+))?", re.MULTILINE)


@cache
def source_stamp(file: str) -> str:
    """A hash of `file` and of all the files of kagan that it imports at its top, directly or not."""
    files, waiting = set(), {Path(file)}
    while waiting:
        files |= waiting
        waiting = {imported for each in waiting for imported in _read(each)[1]} - files
    return hashlib.sha256(b"".join(sorted(_read(each)[0] for each in files))).hexdigest()[:12]


@cache
def package_stamp(module: str) -> str:
    """A hash of the Python files of the package that an imported `module` is in. It is for other people's packages."""
    source = package_source(module)
    files = source.rglob("*.py") if source.is_dir() else [source]
    return hashlib.sha256(b"".join(sorted(_read(each)[0] for each in files))).hexdigest()[:12]


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """The file's own hash, and the files that it imports. An imported name may be a module of a package."""
    source, places = file.read_bytes(), []
    for module, names in _IMPORT.findall(source):
        place = _PACKAGE.joinpath(*module.decode().split("."))
        places += [place, place / "__init__", *(place / name for name in re.findall(r"\w+", names.decode()))]
    imported = [each for place in places if (each := place.with_suffix(".py")).is_file()]
    return hashlib.sha256(source).digest(), imported
