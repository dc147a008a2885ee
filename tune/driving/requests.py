"""What a search is asked to do. None leaves a choice to the default, or to the saved search that is resumed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # The command's parser imports this module, and `--help` must be instant.
    from kagan.data.user_files import Options

DEFAULT_TRIALS = 24
# The number of trials of a search that only its time budget ends.
UNLIMITED_TRIALS = 1_000_000


@dataclass(frozen=True)
class RunRequest:
    """Where trials are run and their state is kept. Searches and experiments share it."""

    name: str | None = None
    resume: bool = False
    storage: str | None = None
    cluster: Path | None = None
    cpus_per_trial: int = 1
    gpus_per_trial: float = 0
    max_concurrent: int | None = None
    worker_wait: float = 600


@dataclass(frozen=True)
class SearchRequest:
    """`settings` are flat, and are not searched. `space` is written as in a file, and replaces the method's own."""

    dataset: str
    fold: int = 1
    options: "Options" = None
    evidence: str | None = None
    labels: int | None = None
    method: str | None = None
    preset: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    space: Mapping[str, Any] | None = None
    seed: int | None = None
    trials: int | None = None
    time_budget: float | None = None
    promote: bool = False
    detach: bool = False
    running: RunRequest = RunRequest()
