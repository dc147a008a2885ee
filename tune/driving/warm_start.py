"""The settings that did well elsewhere, for a new search to try first."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kagan.errors import InputError
from kagan.methods import DEFAULT_METHOD, method_class
from kagan.methods.recipe import Recipe, runs_of
from kagan.training.choices import Choices
from tracking.recipes import read_recipe
from tune.driving.archive import found_search
from tune.driving.shipping import contenders
from tune.state.folder import SearchFolder
from tune.state.ledger import Ledger
from tune.state.plan import Plan
from tune.state.space import METHOD, part_within

# Set by hand: they take no more than this many trials, and no more than this share of them.
_MOST_POINTS, _MOST_SHARE = 8, 0.75


@dataclass(frozen=True)
class WarmStart:
    """`runs` are flat settings of the `method`, the most promising first."""

    method: str
    runs: list[dict[str, Any]]

    @classmethod
    def read(cls, place: str, method: str | None) -> "WarmStart":
        """From a search, by its name or its folder; from a file of settings, which may be for `method`; or a model."""
        if (Path(place) / "plan.json").exists():
            return cls._of_search(SearchFolder(Path(place).absolute()))
        if "/" in place or Path(place).exists():
            choices, settings = Choices.split(read_recipe(place).recipe)
            return cls._of_recipe(choices.method or method or DEFAULT_METHOD, settings)
        with found_search(place, None) as folder:
            return cls._of_search(folder)

    @classmethod
    def _of_recipe(cls, method: str, settings: dict[str, Any]) -> "WarmStart":
        configured = method_class(method).configure(settings)
        runs = [run.flat() for run in runs_of(configured)]
        if isinstance(configured, Recipe):
            weighted = sorted(zip(configured.members, runs, strict=True), key=lambda each: -each[0].weight)
            runs = [run for _, run in weighted]
        return cls(method, runs)

    @classmethod
    def _of_search(cls, folder: SearchFolder) -> "WarmStart":
        """Its best trial, the others that it joined, and then the next best."""
        plan = folder.read_plan()
        records = Ledger(folder.study, plan).records() if plan and plan.base and folder.study.exists() else []
        if plan is None or not (best_first := contenders(records)):
            raise InputError(f"The search {folder.path.name} has no finished trial to start from.")
        shipped = folder.shipped(records)
        joined = (folder.read_result(shipped) or {}).get("joined", []) if shipped else []
        weights = {member["trial"]: member["weight"] for member in joined}
        ordered = [best_first[0], *sorted(best_first[1:], key=lambda record: -weights.get(record.number, 0))]
        specs = [plan.spec(record.number, record.chosen) for record in ordered]
        return cls(specs[0].method, [spec.configured().flat() for spec in specs])

    def points(self, plan: Plan, trials: int) -> tuple[list[dict[str, Any]], tuple[str, ...]]:
        """Those that the `plan` is to try, and a note on any values that its space has no room for."""
        base = next((base for base in plan.bases if base.method == self.method), plan.bases[0])
        space = plan.space_of(base)
        points, untried = [first := part_within(space, {METHOD: base.method, **base.settings})], set()
        for run in self.runs:
            if len(points) > min(_MOST_POINTS, max(int(_MOST_SHARE * trials), 1)):
                break
            within = part_within(space, run)
            untried |= {name for name in run.keys() - within.keys() if base.settings.get(name, run[name]) != run[name]}
            points += [first | within] * (first | within not in points)
        notes = [f"--from has values of {', '.join(sorted(untried))} that this search does not try."] * bool(untried)
        notes += ["--from has nothing to try that differs from the base settings."] * (len(points) == 1)
        return points[1:], tuple(notes)
