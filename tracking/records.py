"""Plain descriptions of runs, from which MLflow, the terminal and the report are all filled."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

State = Literal["running", "complete", "pruned", "failed", "interrupted"]


@dataclass(frozen=True)
class Heading:
    """What the runs of one search or training have in common. `key` is unique to it.

    `varied` names the params that differ between its trials, and `data` describes the dataset. `phases` has, in order,
    each phase of a search and the first step whose score it decides, or 0 if it decides them all.
    """

    key: str
    name: str
    kind: Literal["search", "train", "reproduce", "compare"]
    dataset: str
    params: dict[str, Any]
    tags: dict[str, str]
    varied: tuple[str, ...] = ()
    data: dict[str, Any] = field(default_factory=dict)
    phases: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class TrialRecord:
    """`history` has one `Progress`, as a dict, for each step. `chosen` is the part of `params` that varies.

    In a search that has phases, `tuned` names the chosen settings that this trial's `phase` drew. Its `parent` is
    the trial that the others came from, or else the first trial, and `changed` has those in which it differs from that.
    """

    number: int
    state: State
    params: dict[str, Any]
    chosen: dict[str, Any] = field(default_factory=dict)
    history: list[dict[str, Any]] = field(default_factory=list)
    message: str = ""
    phase: str = ""
    tuned: Sequence[str] = ()
    parent: int | None = None
    changed: dict[str, Any] = field(default_factory=dict)

    @property
    def own(self) -> dict[str, Any]:
        """The chosen settings that it did not inherit."""
        return {name: self.chosen[name] for name in self.tuned or self.chosen if name in self.chosen}

    @property
    def score(self) -> float | None:
        """The trial's one score, wherever it is shown: that of the model it has kept. A failed trial has none."""
        return self.history[-1]["score"] if self.history and self.state != "failed" else None

    @property
    def best_curves(self) -> dict[str, float]:
        """The curves' values at the step that gave `score`."""
        return self.history[self.best_step - 1]["curves"] if self.score is not None else {}

    @property
    def best_step(self) -> int:
        """The step whose model it has kept."""
        return min(self.history, key=lambda step: abs(step["current"] - self.history[-1]["score"]))["step"]

    def score_after(self, step: int) -> float | None:
        """The score of the model that it had kept after `step`, or at its end if that came first or `step` is 0."""
        return self.history[min(step, len(self.history)) - 1]["score"] if self.score is not None else None

    def step_score(self, step: int) -> float | None:
        """The score of that step's own model, whether or not it was kept. None if it failed or did not get so far."""
        return self.history[step - 1]["current"] if 0 < step <= len(self.history) and self.state != "failed" else None

    @property
    def is_over(self) -> bool:
        return self.state in ("complete", "pruned", "failed")


TrialListener = Callable[[TrialRecord], None]
"""It hears of a trial whenever its record changes."""


def ranked(records: list[TrialRecord]) -> list[TrialRecord]:
    """The trials that can win, in the leaderboard's order."""
    return by_score([record for record in records if record.state in ("complete", "pruned")])


def by_score(records: list[TrialRecord]) -> list[TrialRecord]:
    """All trials, the best first. Of equals, one that is complete comes first, and then the earliest."""
    return sorted(records, key=lambda r: (r.score is None, -(r.score or 0), r.state != "complete", r.number))


def final_scores(summary: dict[str, Any]) -> dict[str, float]:
    """The figures in what `summarise` gives, by their names in MLflow."""
    values = {"score": summary["score"]}
    for split in ("valid", "test", "test_among_test_targets", "test_clusters", "held_out"):
        prefix = "best_valid" if split == "valid" else split
        values |= {f"{prefix}_{name}": value for name, value in (summary.get(split) or {}).items()}
    values |= {f"stage_{stage['name']}": stage["score"] for stage in summary["stages"]}
    if estimate := summary.get("estimate"):
        values["estimated_hits_at_1"] = estimate["hits_at_1"]
    if gain := summary.get("gain"):
        values |= {"gain": gain["gain"], "gain_low": gain["low"], "gain_high": gain["high"]}
    return values


def short_settings(chosen: dict[str, Any], most: int | None = None) -> str:
    """Such as `dim=256 eta=20`."""
    return " ".join(f"{name.rpartition('.')[2]}={short_value(value)}" for name, value in list(chosen.items())[:most])


def short_changes(record: TrialRecord, most: int) -> str:
    """Such as `from 3: dim=256 eta=20 and 2 more`."""
    if record.parent is None:
        return "the base settings"
    more = f" and {len(record.changed) - most} more" * (len(record.changed) > most)
    return f"from {record.parent}: {short_settings(record.changed, most)}{more}"


def short_value(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def short_attribute(label: str) -> str:
    """An attribute, or a path to one, without its namespaces."""
    return " / ".join(re.sub(r"^\w+://.*[/#](?=.)", "", step) for step in label.split(" / "))


def short_text(text: str, length: int = 80) -> str:
    text = " ".join(text.split())
    return text if len(text) <= length else f"{text[: length - 1]}…"
