"""How much memory this process may use."""

import psutil

from kagan.runtime.cgroups import memory_limit

GIB = 1 << 30


def bytes_available() -> int:
    """The machine's memory, or the limit of the process's control group if that is lower."""
    return int(min(psutil.virtual_memory().total, memory_limit()))
