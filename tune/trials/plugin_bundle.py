"""Taking other packages' methods and embedding models to the nodes of a cluster, which may not have them installed.

The code travels as a zip archive, with its entry points. What it imports in turn must be installed on each node.
"""

import importlib
import io
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from kagan.runtime.extensions import loaded_entries, package_source
from kagan.runtime.folders import cache_folder
from kagan.store.digest import digest

_MOST_BYTES = 64 << 20
_METADATA = "kagan_bundled_plugins-0.dist-info"


def bundle() -> bytes:
    """All the plugins that this process has loaded, or nothing if there are none."""
    if not (entries := loaded_entries()):
        return b""
    files = dict(file for entry in entries for file in _files(entry.module))
    groups: dict[str, str] = {}
    for entry in entries:
        if entry.name != entry.value:
            groups[entry.group] = groups.get(entry.group, f"[{entry.group}]\n") + f"{entry.name} = {entry.value}\n"
    files[f"{_METADATA}/METADATA"] = b"Metadata-Version: 2.1\nName: kagan-bundled-plugins\nVersion: 0\n"
    files[f"{_METADATA}/entry_points.txt"] = "".join(groups.values()).encode()
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name in sorted(files):
            archive.writestr(zipfile.ZipInfo(name), files[name], zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def unbundle(packed: bytes) -> None:
    """Make a `bundle` importable here. It comes before any installed copy, so that all nodes run the same code."""
    if not packed or str(folder := cache_folder().absolute() / "plugins" / digest(packed.hex())) in sys.path:
        return
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            zipfile.ZipFile(io.BytesIO(packed)).extractall(Path(scratch, "whole"))
            with suppress(OSError):  # Another trial may have been quicker.
                Path(scratch, "whole").rename(folder)
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()


def _files(module: str) -> Iterator[tuple[str, bytes]]:
    """Of the module's package. One that is compiled for this machine, or is very large, must be installed instead."""
    source, top = package_source(module), module.split(".")
    if top[0] == "kagan":
        return
    root = source.parents[top.index(source.stem) if source.stem in top else 0]
    found = source.rglob("*") if source.is_dir() else [source]
    files = [file for file in found if file.is_file() and "__pycache__" not in file.parts]
    is_compiled = any(file.name.endswith(tuple(EXTENSION_SUFFIXES)) for file in files)
    if not is_compiled and sum(file.stat().st_size for file in files) <= _MOST_BYTES:
        yield from ((file.relative_to(root).as_posix(), file.read_bytes()) for file in files)
