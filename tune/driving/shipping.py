"""Choosing what a search ships, a trial or several joined, and scoring that on the test pairs."""

import logging
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from kagan.data.dataset import Dataset
from kagan.errors import RunError
from kagan.evaluation.criterion import score_fingerprint
from kagan.evaluation.diagnosis import diagnose
from kagan.evaluation.gain import Gain
from kagan.methods.history import Assessment, Stage
from kagan.methods.mixtures import Mixtures
from kagan.methods.recipe import MEMBERS, Recipe, allowance
from kagan.methods.run import Run
from kagan.model import values_of
from kagan.runtime.arrays import Floats
from kagan.store.cache import DiskCache
from kagan.store.digest import digest
from kagan.training.result import conclude, summarise
from tracking.records import TrialRecord, ranked
from tune.state.folder import SearchFolder
from tune.state.plan import Plan, TrialSpec
from tune.state.shared_storage import SharedStorage

_CONTENDERS = 16
_log = logging.getLogger(__name__)


def contenders(records: list[TrialRecord]) -> list[TrialRecord]:
    """The trials that may be joined, the best first. They are all of the best trial's method.

    Those with the very same curves share an inherited model, and count once.
    """
    distinct: dict[str, TrialRecord] = {}
    for record in (best_first := ranked(records)):
        if len(distinct) < _CONTENDERS and record.params["method"] == best_first[0].params["method"]:
            distinct.setdefault(repr(sorted(record.best_curves.items())), record)
    return list(distinct.values())


class Shipper:
    """For a search whose trials are over. It can be cut short and run again: the choice is written last.

    Cross-validated trials have no model to ship. Their winner is trained once more, as `kagan train` would train it,
    and keeps the score by which it won.
    """

    def __init__(
        self, folder: SearchFolder, plan: Plan, dataset: Dataset, storage: SharedStorage, records: list[TrialRecord]
    ) -> None:
        self._folder, self._plan, self._storage, self._records, self._whole = folder, plan, storage, records, dataset
        self._best = ranked(records)[0]
        self._base = plan.base_of(self._best.chosen)
        self._dataset = self._base.seen(dataset)
        self._allowance = 0 if self._base.folds else allowance(self._dataset.task, self._base.metric)

    def ship(self) -> None:
        if self._folder.has_chosen(self._records):
            return
        name = self._join() if self._plan.joins and self._dataset.task.is_one_to_one else None
        if name is None and self._folder.read_result(self._best.number) is None:
            self._score_best_trial()
        self._folder.choose(self._records, name or str(self._best.number))

    def _score_best_trial(self) -> None:
        _log.info("Scoring trial %d, the winner.", self._best.number)
        best, run = self._best, self._run_of(self._best)
        if self._base.folds:
            final = self._trained(self._plan.spec(best.number, best.chosen))
            self._score(str(best.number), final, run.outcomes(), {"trial": best.number} | _scores(run.history.stages))
        else:
            end = {} if run.done else {"stop_after": run.steps}
            self._score(str(best.number), run, run.outcomes(), {"trial": best.number} | end)

    def _join(self) -> str | None:
        """The name of a joined model that beats the best trial, once it is saved."""
        pool, to_beat = contenders(self._records), (self._best.score or 0) * (1 - self._allowance)
        if len(pool) < 2:
            return None
        _log.info("Joining the best of %d trials.", len(pool))
        mixtures = Mixtures(map(self._run_of, pool))
        if (picks := mixtures.select(to_beat)) is None:
            return None
        members = [(pool[place], float(picks[place] / picks.sum())) for place in np.argsort(-picks, kind="stable")]
        members = [(record, weight) for record, weight in members if weight]
        joined = [{"trial": record.number, "weight": weight} for record, weight in members]
        if self._folder.read_result(name := f"joined-{digest(joined)[:8]}") is not None:
            return name
        recipe = Recipe(base=self._base.configured()).updated({MEMBERS: [self._member(*each) for each in members]})
        spec = self._base.model_copy(update={"settings": recipe.flat()})
        run = self._trained(spec, lambda place, member: spec.folds or self._catch_up(members[place][0], member))
        if run.history.best.name == "member" or not (spec.folds or run.history.best.score > to_beat):
            return None
        _log.info("Scoring the joined model, the winner.")
        facts = {"trial": self._best.number, "joined": joined, "allowance": self._allowance}
        if spec.folds:
            mixture = mixtures.assess(picks)
            self._score(name, run, mixture.outcomes, facts | _scores(self._stages_with(mixture)))
        else:
            self._score(name, run, run.outcomes(), facts)
        return name

    def _stages_with(self, mixture: Assessment) -> tuple[Stage, ...]:
        return *self._run_of(self._best).history.stages, Stage("joined", mixture.score, mixture.valid, kept=True)

    def _member(self, record: TrialRecord, weight: float) -> dict[str, Any]:
        settings = self._plan.spec(record.number, record.chosen).settings
        changes = {
            name: settings[name] for name in record.chosen if settings.get(name) != self._base.settings.get(name)
        }
        stages = [step["stage"] for step in record.history]
        was_stopped = record.state == "pruned" or record.message
        end = {"until": stages[-1], "steps": stages.count(stages[-1])} if was_stopped else {}
        return {"weight": weight, "settings": changes, **end}

    def _trained(self, spec: TrialSpec, prepare_member: Callable[[int, Run], object] = lambda *_: None) -> Run:
        """A run to its end on the dataset's own split."""
        run = spec.model_copy(update={"folds": 0}).new_run(
            self._dataset.task, DiskCache(), prepare_member=prepare_member
        )
        while not run.done:
            run.step()
        return run

    def _fresh(self, chosen: dict[str, Any]) -> Run:
        spec = self._plan.spec(0, chosen)
        return spec.new_run(
            (self._dataset if spec.view == self._base.view else spec.seen(self._whole)).task, DiskCache()
        )

    def _run_of(self, record: TrialRecord) -> Run:
        return self._catch_up(record, self._fresh(record.chosen))

    def _catch_up(self, record: TrialRecord, run: Run) -> Run:
        """If its last checkpoint is damaged or was dropped, the same steps are taken again."""
        self._storage.restore(record.number, run)
        while run.steps < len(record.history) and not run.done:
            run.step()
            self._storage.save(record.number, run)
        return run

    def _score(self, name: str, run: Run, outcomes: Floats, facts: dict[str, Any]) -> None:
        """Save the `run`'s model and its results. It won by these `outcomes`."""
        dataset, defaults = self._dataset, self._defaults_outcomes() if self._plan.joins else None
        result = conclude(self._base.method, run, dataset)
        result.model.save(self._folder.model_folder(name))
        # With no validation pairs, methods that see different evidence are judged on different things.
        is_paired = defaults is not None and len(defaults) == len(outcomes)
        validation = {
            "validation_split": score_fingerprint(dataset, self._base.metric, self._base.folds),
            "whole_data": self._whole.with_evidence(dataset.evidence).validation_fingerprint,
            "config": run.method.settings.flat(),
            "gain": asdict(Gain.between(outcomes, np.array(defaults))) if is_paired else None,
            "outcomes": outcomes.tolist(),
        }
        diagnosis = diagnose(dataset, run.trained().scorer, values_of(result.model))
        self._folder.write_result(name, validation | summarise(result) | diagnosis | facts)

    def _defaults_outcomes(self) -> Floats | None:
        """Of the base settings, which are the first trial unless the space leaves them out. None if they fail."""
        if saved := self._folder.read_result("defaults"):
            return np.array(saved["outcomes"])
        first = self._records[0]
        if first.params == self._plan.spec(0, {}).params():
            if first.score is None:
                return None
            run = self._run_of(first)
        else:
            _log.info("Training the defaults, to compare with.")
            run = self._fresh({})
            try:
                # A time budget cuts the defaults as short as it cut the winner.
                while not run.done and not (self._best.message and run.steps >= len(self._best.history)):
                    run.step()
            except RunError:
                return None
        self._folder.write_result("defaults", {"outcomes": (outcomes := run.outcomes()).tolist()})
        return outcomes


def _scores(stages: tuple[Stage, ...]) -> dict[str, Any]:
    """The validation scores of a summary, from these stages."""
    best = asdict(next(stage for stage in reversed(stages) if stage.kept))
    return {"score": best["score"], "valid": best["valid"], "stages": list(map(asdict, stages))}
