"""What a search is asked to do. None leaves a choice to the default, or to the saved search that is resumed.

The annotations say what is allowed. They are checked for a request from Python, as the parser checks flags.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from annotated_types import Ge, Gt, Le

from kagan.errors import InputError
from kagan.files.options import ReadOptions

DEFAULT_TRIALS = 24
# The number of trials of a search that only its time budget ends.
UNLIMITED_TRIALS = 1_000_000
Count = Annotated[int, Ge(1)]
Seed = Annotated[int, Ge(0), Le(2**32 - 1)]
Sampler = Literal["tpe", "random", "gp"]
Pruner = Literal["halving", "median", "hyperband", "none"]
SAMPLERS, PRUNERS = get_args(Sampler), get_args(Pruner)
_UNITS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}


def seconds_in(duration: str) -> float:
    part = r"(\d+(?:\.\d+)?)([smhd]|$)"
    seconds = sum(float(amount) * _UNITS[unit] for amount, unit in re.findall(part, duration))
    if not re.fullmatch(f"({part})+", duration) or not seconds:
        raise InputError(f"{duration!r} is not a duration such as 90s, 30m or 1h30m")
    return seconds


@dataclass(frozen=True)
class RunRequest:
    """Where trials are run and their state is kept. Searches, comparisons and experiments share it.

    `command` is how the user asked, if that was not by this process's own arguments.
    """

    name: str | None = None
    resume: bool = False
    storage: str | None = None
    cluster: Path | None = None
    cpus_per_trial: Count = 1
    gpus_per_trial: Annotated[float, Ge(0)] = 0
    max_concurrent: Count | None = None
    worker_wait: Annotated[float, Ge(0)] = 600
    command: str | None = None


@dataclass(frozen=True)
class SearchRequest:
    """`settings` are flat, and are not searched. `space` is written as in a file, and replaces the method's own."""

    dataset: str
    fold: Count = 1
    options: Mapping[str, ReadOptions] | None = None
    evidence: str | None = None
    labels: Annotated[int, Ge(0)] | None = None
    method: str | None = None
    preset: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    space: Mapping[str, Any] | None = None
    seed: Seed | None = None
    metric: str | None = None
    folds: Annotated[int, Ge(2)] | None = None
    sampler: Sampler | None = None
    pruner: Pruner | None = None
    warm_start: str | None = None
    trials: Count | None = None
    time_budget: Annotated[float, Gt(0)] | None = None
    promote: bool = False
    register: bool = True
    address: str | None = None
    detach: bool = False
    running: RunRequest = RunRequest()
