"""`runs/<name>/`: one search's plan, study, checkpoints and results."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from kagan.errors import DamagedFileError, InputError
from kagan.store.atomic import write_text
from tracking.records import TrialRecord, ranked
from tune.state.plan import PLAN_FORMAT, Plan
from tune.state.storage_keys import set_keys_aside

RUNS = Path("runs")


@dataclass(frozen=True)
class SearchFolder:
    path: Path

    @classmethod
    def named(cls, name: str) -> "SearchFolder":
        if not re.fullmatch(r"\w[\w.-]{0,119}", name):
            raise InputError(
                f"The name {name!r} must be letters, digits, '_', '-' and '.', and start with a letter or digit."
            )
        return cls((RUNS / name).absolute())

    @classmethod
    def latest(cls, dataset: str | None) -> "SearchFolder":
        if folder := cls.latest_if_any(dataset):
            return folder
        raise InputError(f"There is no search{f' on {dataset}' if dataset else ''} in {RUNS.absolute()}.")

    @classmethod
    def latest_if_any(cls, dataset: str | None) -> "SearchFolder | None":
        """The search that was last started or resumed here, on `dataset` if one is given."""
        for file in sorted(RUNS.glob("*/plan.json"), key=lambda file: -file.stat().st_mtime):
            folder = cls(file.parent.absolute())
            if (plan := folder.read_plan()) and dataset in (None, plan.dataset):
                return folder
        return None

    @property
    def plan(self) -> Path:
        return self.path / "plan.json"

    @property
    def study(self) -> Path:
        return self.path / "study.db"

    @property
    def report(self) -> Path:
        return self.path / "report.html"

    @property
    def recipe(self) -> Path:
        return self.path / "recipe.yaml"

    def model_folder(self, model: int | str) -> Path:
        return self.path / "results" / str(model)

    def kept_checkpoint(self, number: int) -> Path:
        return self.path / "results" / f"checkpoint-{number}.npz"

    @contextmanager
    def driving(self) -> Iterator[None]:
        """Be the search's only driver. The system frees the lock if the process is killed."""
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / "driver.lock")
        try:
            lock.acquire(timeout=1)
        except Timeout:
            raise InputError(f"Another process is already running the search in {self.path}.") from None
        try:
            yield
        finally:
            lock.release()

    def read_plan(self) -> Plan | None:
        saved = self._read(self.plan.name)
        if saved and saved["format"] > PLAN_FORMAT:
            raise InputError(f"{self.path} was written by a newer kagan. Upgrade kagan-align.")
        if saved and saved.get("storage"):
            saved["storage"] = set_keys_aside(saved["storage"])  # Release 0.1.0 saved them.
        return Plan.from_saved(saved) if saved else None

    def write_plan(self, plan: Plan) -> None:
        write_text(self.plan, plan.model_dump_json(indent=1))

    def read_result(self, model: int | str) -> dict[str, Any] | None:
        """The scores of a trial or a joined model, if it has met the test pairs."""
        return self._read(f"results/{model}.json")

    def write_result(self, model: int | str, summary: dict[str, Any]) -> None:
        write_text(self.path / "results" / f"{model}.json", json.dumps(summary, indent=1))

    def shipped(self, records: list[TrialRecord]) -> str | None:
        """The name of the model that a search with just these trials ships, if it has chosen one."""
        if choice := self._read(f"results/choice-{len(records)}.json"):
            return choice["model"]
        return next((str(record.number) for record in ranked(records) if self.read_result(record.number)), None)

    def has_chosen(self, records: list[TrialRecord]) -> bool:
        return (self.path / "results" / f"choice-{len(records)}.json").exists()

    def choose(self, records: list[TrialRecord], model: str) -> None:
        self.write_result(f"choice-{len(records)}", {"model": model})

    def _read(self, name: str) -> dict[str, Any] | None:
        try:
            return json.loads((self.path / name).read_text("utf-8"))
        except FileNotFoundError:
            return None
        except ValueError as error:
            raise DamagedFileError(f"{self.path / name} is damaged: {error}") from None


def refuse_changes(name: str, what: str, before: dict[str, Any], now: dict[str, Any], *, show: bool = True) -> None:
    """A search can only go on with what it began with."""
    changed = [key for key in {**before, **now} if before.get(key) != now.get(key)]
    if changed:
        details = (
            f"{key} was {before.get(key, 'absent')} and is now {now.get(key, 'absent')}" if show else key
            for key in changed
        )
        raise InputError(
            f"Cannot resume {name} with {what}: {'; '.join(details)}. Start a new one with another --name."
        )
