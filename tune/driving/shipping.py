"""Choosing what a search ships, a trial or several joined, and scoring that on the test pairs."""

import logging
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import sparse

from kagan.data.dataset import Dataset
from kagan.errors import RunError
from kagan.evaluation.criterion import measured
from kagan.evaluation.diagnosis import diagnose
from kagan.evaluation.gain import Gain
from kagan.matching.joining import balanced, chance_scorer, mixed, opinion, select
from kagan.methods.recipe import MEMBERS, Recipe, allowance
from kagan.methods.run import Run
from kagan.methods.starting import new_run
from kagan.model import values_of
from kagan.runtime.arrays import Floats, Ints
from kagan.settings import Settings
from kagan.similarity.scorer import no_vectors
from kagan.store.cache import DiskCache
from kagan.store.digest import digest
from kagan.training.result import conclude, summarise
from tracking.records import TrialRecord, by_score, ranked
from tune.state.folder import SearchFolder
from tune.state.plan import Plan
from tune.state.shared_storage import SharedStorage

_CONTENDERS = 16
_log = logging.getLogger(__name__)


def contenders(records: list[TrialRecord]) -> list[TrialRecord]:
    """The trials that may be joined, the best first. Those with the very same curves share an inherited model."""
    distinct: dict[str, TrialRecord] = {}
    for record in by_score(records):
        if record.is_over and record.score is not None:
            distinct.setdefault(repr(sorted(record.best_curves.items())), record)
    return list(distinct.values())[:_CONTENDERS]


class Shipper:
    """For a search whose trials are over. It can be cut short and run again: the choice is written last."""

    def __init__(
        self, folder: SearchFolder, plan: Plan, dataset: Dataset, storage: SharedStorage, records: list[TrialRecord]
    ) -> None:
        assert plan.base is not None
        self._folder, self._plan, self._base, self._storage, self._records = folder, plan, plan.base, storage, records
        self._dataset = dataset.with_labels(plan.base.labels)
        self._best = ranked(records)[0]

    def ship(self) -> None:
        if self._folder.has_chosen(self._records):
            return
        name = self._join() if self._plan.joins else None
        if name is None and self._folder.read_result(self._best.number) is None:
            _log.info("Scoring trial %d, the winner.", self._best.number)
            self._score(str(self._best.number), self._run_of(self._best), {"trial": self._best.number})
        self._folder.choose(self._records, name or str(self._best.number))

    def _join(self) -> str | None:
        """The name of a joined model that beats the best trial, once it is saved."""
        pool, to_beat = contenders(self._records), (self._best.score or 0) * (1 - allowance(self._dataset.task))
        if len(pool) < 2:
            return None
        _log.info("Joining the best of %d trials.", len(pool))
        if (picks := self._select(pool, to_beat)) is None:
            return None
        members = [(pool[place], float(picks[place] / picks.sum())) for place in np.argsort(-picks, kind="stable")]
        members = [(record, weight) for record, weight in members if weight]
        joined = [{"trial": record.number, "weight": weight} for record, weight in members]
        if self._folder.read_result(name := f"joined-{digest(joined)[:8]}") is None:
            recipe = Recipe(base=self._base.configured()).updated({MEMBERS: [self._member(*each) for each in members]})
            run = self._new_run(recipe, lambda place, member: self._catch_up(members[place][0], member))
            while not run.done:
                run.step()
            if run.history.best.score <= to_beat or run.history.best.name == "member":
                return None
            _log.info("Scoring the joined model, the winner.")
            self._score(name, run, {"trial": members[0][0].number, "joined": joined})
        return name

    def _select(self, pool: list[TrialRecord], to_beat: float) -> Ints | None:
        task, opinions = self._dataset.task, []
        for record in pool:
            trained = self._run_of(record).trained()
            opinions.append(opinion(trained.scorer, trained.decisions()))
            if record is pool[0]:
                judge = trained.method.judge
        vectors = no_vectors(task.source.n_entities), no_vectors(task.target.n_entities)

        def score_of(chances: sparse.csr_array) -> float:
            return float(measured(task, chance_scorer(chances, *vectors), judge)[0].mean())

        def score(picks: Ints) -> float:
            mixture = mixed(opinions, picks.tolist())
            return max(score_of(mixture), score_of(balanced(mixture)))

        right = (
            np.array([chances[tuple(task.valid.T)] for chances in opinions])
            if len(task.valid)
            else np.empty((len(pool), 0))
        )
        return select(right, score, to_beat)

    def _member(self, record: TrialRecord, weight: float) -> dict[str, Any]:
        changes = {name: value for name, value in record.chosen.items() if value != self._base.settings[name]}
        stages = [step["stage"] for step in record.history]
        was_stopped = record.state == "pruned" or record.message
        end = {"until": stages[-1], "steps": stages.count(stages[-1])} if was_stopped else {}
        return {"weight": weight, "settings": changes, **end}

    def _new_run(self, settings: Settings, prepare_member: Callable[[int, Run], object] = lambda *_: None) -> Run:
        method, seed = self._base.method, self._base.seed
        return new_run(
            method, self._dataset.task, settings, seed=seed, cache=DiskCache(), prepare_member=prepare_member
        )

    def _fresh(self, chosen: dict[str, Any]) -> Run:
        return self._new_run(self._plan.spec(0, chosen).configured())

    def _run_of(self, record: TrialRecord) -> Run:
        return self._catch_up(record, self._fresh(record.chosen))

    def _catch_up(self, record: TrialRecord, run: Run) -> Run:
        """If its last checkpoint is damaged or was dropped, the same steps are taken again."""
        self._storage.restore(record.number, run)
        while run.steps < len(record.history) and not run.done:
            run.step()
            self._storage.save(record.number, run)
        return run

    def _score(self, name: str, run: Run, origin: dict[str, Any]) -> None:
        dataset, outcomes = self._dataset, run.outcomes()
        defaults = self._defaults_outcomes() if self._plan.joins else None
        result = conclude(self._base.method, run, dataset)
        result.model.save(self._folder.model_folder(name))
        facts = {
            "validation_split": dataset.validation_fingerprint,
            "config": run.method.settings.flat(),
            "gain": None if defaults is None else asdict(Gain.between(outcomes, defaults)),
            "outcomes": outcomes.tolist(),
        }
        diagnosis = diagnose(dataset, run.trained().scorer, values_of(result.model))
        self._folder.write_result(name, origin | facts | summarise(result) | diagnosis)

    def _defaults_outcomes(self) -> Floats | None:
        """Of the base settings, which are the first trial unless the space leaves them out. None if they fail."""
        if saved := self._folder.read_result("defaults"):
            return np.array(saved["outcomes"])
        first = self._records[0]
        if first.chosen.items() <= self._base.settings.items():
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
