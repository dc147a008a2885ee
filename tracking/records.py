"""Plain descriptions of runs, from which MLflow, the terminal and the report are all filled."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

State = Literal["running", "complete", "pruned", "failed", "interrupted"]


@dataclass(frozen=True)
class Heading:
    """What the runs of one search or training have in common. `key` is unique to it.

    `varied` names the params that differ between its trials.
    """

    key: str
    name: str
    kind: Literal["search", "train", "reproduce"]
    dataset: str
    params: dict[str, Any]
    tags: dict[str, str]
    varied: tuple[str, ...] = ()


@dataclass(frozen=True)
class TrialRecord:
    """`history` has one `Progress`, as a dict, for each step. `chosen` is the part of `params` that varies.

    In a search that has phases, `tuned` names the chosen settings that this trial's `phase` drew.
    """

    number: int
    state: State
    params: dict[str, Any]
    chosen: dict[str, Any] = field(default_factory=dict)
    history: list[dict[str, Any]] = field(default_factory=list)
    message: str = ""
    phase: str = ""
    tuned: Sequence[str] = ()

    @property
    def own(self) -> dict[str, Any]:
        """The chosen settings that it did not inherit."""
        return {name: self.chosen[name] for name in self.tuned or self.chosen}

    @property
    def score(self) -> float | None:
        """The best score so far. A failed trial has none."""
        return self.history[-1]["score"] if self.history and self.state != "failed" else None

    @property
    def best_curves(self) -> dict[str, float]:
        """The curves' values at the step that gave `score`."""
        return max(self.history, key=lambda step: step["current"])["curves"] if self.score is not None else {}

    @property
    def is_over(self) -> bool:
        return self.state in ("complete", "pruned", "failed")


TrialListener = Callable[[TrialRecord], None]
"""It hears of a trial whenever its record changes."""


def ranked(records: list[TrialRecord]) -> list[TrialRecord]:
    """The trials that can win, best first. Of equals the earliest wins."""
    return sorted((r for r in records if r.state == "complete"), key=lambda r: (-(r.score or 0), r.number))


def by_score(records: list[TrialRecord]) -> list[TrialRecord]:
    """All trials, the best first. Of equals, one that is complete comes first, and then the earliest."""
    return sorted(records, key=lambda r: (r.score is None, -(r.score or 0), r.state != "complete", r.number))


def short_settings(chosen: dict[str, Any], most: int | None = None) -> str:
    """Such as `dim=256 eta=20`."""
    return " ".join(f"{name.rpartition('.')[2]}={short_value(value)}" for name, value in list(chosen.items())[:most])


def short_value(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def short_attribute(label: str) -> str:
    """An attribute, or a path to one, without its namespaces."""
    return " / ".join(re.sub(r"^\w+://.*[/#](?=.)", "", step) for step in label.split(" / "))


def short_text(text: str, length: int = 80) -> str:
    text = " ".join(text.split())
    return text if len(text) <= length else f"{text[: length - 1]}…"
