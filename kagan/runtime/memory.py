"""How much memory this process may use."""

from pathlib import Path

import psutil

GIB = 1 << 30
_LIMIT_FILES = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def bytes_available() -> int:
    """The machine's memory, or its container's limit if that is lower."""
    limits = (path.read_text().strip() for path in map(Path, _LIMIT_FILES) if path.exists())
    return min([psutil.virtual_memory().total, *(int(text) for text in limits if text.isdecimal())])
