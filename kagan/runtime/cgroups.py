"""The limits that Linux's control groups put on this process, as in a container, a Slurm job or a systemd unit.

A limit may be set on the process's own group or on any group above it, and the lowest one holds.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_OWN_PROCESS = Path("/proc/self")


def memory_limit(process: Path = _OWN_PROCESS) -> float:
    """In bytes, or infinity. Above `memory.high` a process is not killed, but is slowed almost to a halt."""
    files = "memory.max", "memory.high", "memory.limit_in_bytes"
    limits = (limit for group in _groups(process, "memory") for file in files for limit in _numbers(group / file))
    return min(limits, default=math.inf)


def cpu_limit(process: Path = _OWN_PROCESS) -> float:
    """The cores' worth of time that the process may use, or infinity."""
    quotas = (
        _numbers(group / "cpu.max") or _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for group in _groups(process, "cpu")
    )
    # A group with no quota has only a period.
    return min((numbers[0] / numbers[1] for numbers in quotas if len(numbers) == 2), default=math.inf)


def _groups(process: Path, controller: str) -> Iterator[Path]:
    """The folders of the process's group and of those above it, under cgroup v1 and v2 alike."""
    memberships = [line.split(":", 2) for line in _text(process / "cgroup").splitlines()]
    for mount in _text(process / "mountinfo").splitlines():
        place, _, system = mount.partition(" - ")
        kind, options = system.split()[0], system.split()[-1].split(",")
        if not (kind == "cgroup2" or (kind == "cgroup" and controller in options)):
            continue
        root, folder = map(_unescaped, place.split()[3:5])
        for _, controllers, group in memberships:
            if ("" if kind == "cgroup2" else controller) in controllers.split(","):
                # A container may have only its own part of the tree mounted.
                own = PurePosixPath(group)
                within = own.relative_to(root) if own.is_relative_to(root) and ".." not in own.parts else Path()
                yield from (Path(folder, each) for each in (within, *within.parents))


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _numbers(file: Path) -> list[int]:
    """`max` and -1 stand for no limit, and are left out."""
    return [int(word) for word in _text(file).split() if word.isdecimal()]


def _text(file: Path) -> str:
    try:
        return file.read_text(errors="surrogateescape")
    except OSError:
        return ""
