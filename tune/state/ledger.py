"""The Optuna study, which is a search's one source of truth. Tune and MLflow are both driven from it."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, distribution_to_json
from optuna.trial import FrozenTrial, TrialState

from kagan.store.atomic import atomic_path
from tracking.location import sqlite_uri
from tracking.records import State, TrialRecord
from tune.process.exits import uninterrupted
from tune.state.plan import Plan
from tune.state.pruning import pruner_of
from tune.state.samplers import distributions
from tune.state.sampling import can_draw, next_point

_STATES: dict[TrialState, State] = {
    TrialState.RUNNING: "running",
    TrialState.COMPLETE: "complete",
    TrialState.PRUNED: "pruned",
    TrialState.FAIL: "failed",
    TrialState.WAITING: "interrupted",
}
_OPTUNA_STATES = {state: optuna_state for optuna_state, state in _STATES.items()}
# How long a write waits for a reader. A write-ahead log would never wait, but the study must be one file on any disk.
_READER_SECONDS = 600

optuna.logging.set_verbosity(optuna.logging.ERROR)
warnings.filterwarnings("ignore", category=optuna.exceptions.ExperimentalWarning)


class _Storage(optuna.storages.RDBStorage):
    """Optuna makes three queries for each setting of a new trial, to check what the plan guarantees. This makes none.

    The method is private to Optuna. If a release stops calling it, trials are still written, only more slowly.
    """

    def _set_trial_param_without_commit(
        self,
        session: Any,
        trial_id: int,
        param_name: str,
        param_value_internal: float,
        distribution: BaseDistribution,
        previous_distribution: BaseDistribution | None = None,
    ) -> None:
        from optuna.storages._rdb.models import TrialParamModel

        row = {"trial_id": trial_id, "param_name": param_name, "param_value": param_value_internal}
        session.add(TrialParamModel(**row, distribution_json=distribution_to_json(distribution)))


class Ledger:
    """The study is read once, when the ledger is opened. Its only writer, the driver, then keeps both in step.

    A trial that was interrupted is WAITING, and is handed out again, with its values, before any new one.
    """

    def __init__(self, path: Path, plan: Plan) -> None:
        self.plan = plan
        self._distributions, self._pruner = distributions(plan.space), pruner_of(plan)
        if not path.exists():
            with atomic_path(path, needs_name=True) as scratch:
                optuna.create_study(storage=sqlite_uri(scratch), study_name=plan.name, direction="maximize")
        self._storage = _Storage(sqlite_uri(path), {"connect_args": {"timeout": _READER_SECONDS}})
        self._study_id = self._storage.get_study_id_from_name(plan.name)
        self._records: list[TrialRecord] = []
        self._ids: dict[int, int] = {}
        self._half_made: list[FrozenTrial] = []
        for trial in self._storage.get_all_trials(self._study_id, deepcopy=False):
            self._append(trial)

    def records(self) -> list[TrialRecord]:
        """Every trial that has been handed out."""
        return list(self._records)

    def record(self, number: int) -> TrialRecord:
        return self._records[number]

    def has_work(self) -> bool:
        """Whether any trial is still to be handed out."""
        return len(self._records) < self.plan.most_trials or self._waiting() is not None

    def is_ready(self) -> bool:
        """Whether the next trial need not wait for the running ones' results."""
        return can_draw(self.plan, self._records) or self._waiting() is not None

    def start(self) -> TrialRecord:
        if (waiting := self._waiting()) is not None:
            return self._set_state(waiting.number, "running")
        point = next_point(self.plan, self._records) if self.plan.base else {}
        trial = optuna.create_trial(
            state=TrialState.RUNNING,
            params=point,
            distributions={name: self._distributions[name] for name in point},
            user_attrs={"history": []},
        )
        self._storage.create_new_trial(self._study_id, trial)
        return self._append(trial)

    def add_steps(self, number: int, history: list[dict[str, Any]], first_telling_step: int) -> bool:
        """Keep the steps that are new, and say whether the trial is now too far behind the others."""
        record, trial_id, is_behind = self._records[number], self._id(number), False
        if len(history) <= len(record.history):
            return False
        method = record.params["method"]
        rivals = [other for other in self._records if other.params["method"] == method and other is not record]
        # One result can bring several steps, and each must meet its own rung.
        for step in history[len(record.history) :]:
            if step["score"] != record.score:  # Optuna's curve needs a point only where the score changes.
                self._storage.set_trial_intermediate_value(trial_id, step["step"], step["score"])
            record = replace(record, history=[*record.history, step])
            is_behind |= self._may_be_pruned(number) and self._pruner.is_behind(rivals, record, first_telling_step)
        self._storage.set_trial_user_attr(trial_id, "history", record.history)
        self._records[number] = record
        return is_behind

    def leads(self, number: int) -> bool:
        """Whether it has a higher score than any trial that has run, or may yet run, to its end."""
        own = self._records[number]
        others = (other for other in self._records if other is not own and other.state != "pruned")
        return all(other.score is None or other.score < (own.score or 0) for other in others)

    def end(self, number: int, state: State, message: str = "") -> None:
        if message:
            self._storage.set_trial_user_attr(self._id(number), "message", message)
            self._records[number] = replace(self._records[number], message=message)
        self._set_state(number, state)

    def put_back(self, number: int) -> None:
        """Have `start` hand out a running trial again."""
        self._set_state(number, "interrupted")

    @uninterrupted()
    def interrupt(self) -> None:
        """Put back whatever is marked as running. Only the search's driver may call this."""
        while self._half_made:
            self._finish_making(self._half_made.pop())
        for record in self.records():
            if record.state == "running":
                self.put_back(record.number)

    def _may_be_pruned(self, number: int) -> bool:
        """A grid's runs go to their end. So do the defaults, because the gain is measured against them."""
        return self.plan.base is not None and not (self.plan.joins and number == 0)

    def _waiting(self) -> TrialRecord | None:
        return next((record for record in self._records if record.state == "interrupted"), None)

    def _set_state(self, number: int, state: State) -> TrialRecord:
        """A pruned trial has its score in the study, just as a complete one."""
        record = replace(self._records[number], state=state)
        values = [record.score] if record.is_over and record.score is not None else None
        self._storage.set_trial_state_values(self._id(number), _OPTUNA_STATES[state], values)
        self._records[number] = record
        return record

    def _id(self, number: int) -> int:
        if number not in self._ids:
            self._ids[number] = self._storage.get_trial_id_from_study_id_trial_number(self._study_id, number)
        return self._ids[number]

    def _append(self, trial: FrozenTrial) -> TrialRecord:
        plan, number, point = self.plan, len(self._records), _point(trial)
        phase, chosen = plan.turn(number).phase, plan.chosen(number, point)
        inherited = {name: value for name, value in chosen.items() if name not in phase.settings}
        earlier = (other for other in self._records if inherited.items() <= other.chosen.items())
        parent = next(earlier, self._records[0]) if plan.base and number else None
        record = TrialRecord(
            number,
            _STATES[trial.state],
            plan.spec(number, point).params(),
            chosen,
            trial.user_attrs.get("history", []),
            trial.user_attrs.get("message", ""),
            phase.name if len(plan.phases) > 1 else "",
            phase.settings if plan.base else [],
            parent.number if parent else None,
            {name: value for name, value in chosen.items() if parent and value != parent.params.get(name)},
        )
        self._records.append(record)
        if "history" not in trial.user_attrs:
            self._half_made.append(trial)
        return record

    def _finish_making(self, trial: FrozenTrial) -> None:
        """Earlier releases wrote a new trial's values one by one, and may have been killed in between."""
        for name, value in _point(trial).items():
            if name not in trial.params:
                kind = self._distributions[name]
                self._storage.set_trial_param(self._id(trial.number), name, kind.to_internal_repr(value), kind)
        self._storage.set_trial_user_attr(self._id(trial.number), "history", [])


def _point(trial: FrozenTrial) -> dict[str, Any]:
    return trial.system_attrs.get("fixed_params", {}) | trial.params
