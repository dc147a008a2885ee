"""The Optuna study, which is a search's one source of truth. Tune and MLflow are both driven from it."""

import warnings
from pathlib import Path
from typing import Any

import optuna
from optuna.trial import FrozenTrial, TrialState

from kagan.store.atomic import atomic_path
from tracking.location import sqlite_uri
from tracking.records import State, TrialRecord
from tune.process.exits import uninterrupted
from tune.state.halving import is_behind
from tune.state.plan import Plan
from tune.state.sampling import can_draw, distributions, next_point

_STATES: dict[TrialState, State] = {
    TrialState.RUNNING: "running",
    TrialState.COMPLETE: "complete",
    TrialState.PRUNED: "pruned",
    TrialState.FAIL: "failed",
    TrialState.WAITING: "interrupted",
}
# How long a write waits for a reader. A write-ahead log would never wait, but the study must be one file on any disk.
_READER_SECONDS = 600

optuna.logging.set_verbosity(optuna.logging.ERROR)
warnings.filterwarnings("ignore", category=optuna.exceptions.ExperimentalWarning)


class Ledger:
    """A trial that was interrupted is WAITING, so Optuna hands it out again, with its values, before any new one."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self.plan = plan
        self._distributions = distributions(plan.space)
        if not path.exists():
            with atomic_path(path) as scratch:
                optuna.create_study(storage=sqlite_uri(scratch), study_name=plan.name, direction="maximize")
        self._storage = optuna.storages.RDBStorage(sqlite_uri(path), {"connect_args": {"timeout": _READER_SECONDS}})
        self.study = optuna.load_study(study_name=plan.name, storage=self._storage)
        self._live: dict[int, optuna.Trial] = {}
        self._last_read: list[FrozenTrial] | None = None

    def records(self) -> list[TrialRecord]:
        """Every trial that has been handed out."""
        return [self._record(trial) for trial in self.study.get_trials(deepcopy=False) if "history" in trial.user_attrs]

    def record(self, number: int) -> TrialRecord:
        return self._record(self._storage.get_trial(self._id(number)))

    def has_work(self) -> bool:
        """Whether any trial is still to be handed out."""
        return self._has_waiting() or len(self._trials()) < self.plan.most_trials

    def is_ready(self) -> bool:
        """Whether the next trial need not wait for the running ones' results."""
        return self._has_waiting() or can_draw(self.plan, self._trials())

    def _has_waiting(self) -> bool:
        return any(trial.state == TrialState.WAITING for trial in self._trials())

    def _trials(self) -> list[FrozenTrial]:
        """As of the last write. Tune asks for work many times a second, and each read takes time from the trials."""
        if self._last_read is None:
            self._last_read = self.study.get_trials(deepcopy=False)
        return self._last_read

    def start(self) -> TrialRecord:
        if self.plan.base and not self._has_waiting():
            self.study.enqueue_trial(next_point(self.plan, self._trials()))
        self._last_read = None
        trial = self.study.ask(self._distributions)
        trial.set_user_attr("history", trial.user_attrs.get("history", []))
        self._live[trial.number] = trial
        return self.record(trial.number)

    def add_steps(self, number: int, history: list[dict[str, Any]], first_telling_step: int) -> bool:
        """Keep the steps that are new, and say whether the trial is now too far behind the others."""
        trial, self._last_read = self._live[number], None
        known = trial.user_attrs["history"]
        trials, is_lost = self.study.get_trials(deepcopy=False), False
        # One result can bring several steps, and each must meet its own rung.
        for step in history[len(known) :]:
            if step["step"] >= first_telling_step:
                with warnings.catch_warnings(action="ignore"):  # A kill can come between this and the history.
                    trial.report(step["current"], step["step"] - first_telling_step + 1)
            is_lost |= is_behind(self.plan, trials, number, step["step"], step["current"], first_telling_step)
        if len(history) > len(known):
            trial.set_user_attr("history", known + history[len(known) :])
        return is_lost

    def end(self, number: int, state: State, message: str = "") -> None:
        trial, self._last_read = self._live.pop(number), None
        if message:
            trial.set_user_attr("message", message)
        if state == "complete":
            self.study.tell(trial, trial.user_attrs["history"][-1]["score"])
        else:
            self.study.tell(trial, state=TrialState.PRUNED if state == "pruned" else TrialState.FAIL)

    def put_back(self, number: int) -> None:
        """Have `start` hand out a running trial again."""
        self._storage.set_trial_state_values(self._id(number), TrialState.WAITING)
        self._live.pop(number, None)
        self._last_read = None

    @uninterrupted()
    def interrupt(self) -> None:
        """Put back whatever is marked as running. Only the search's driver may call this."""
        for trial in self.study.get_trials(deepcopy=False, states=[TrialState.RUNNING]):
            self.put_back(trial.number)

    def _id(self, number: int) -> int:
        return self._storage.get_trial_id_from_study_id_trial_number(
            self._storage.get_study_id_from_name(self.plan.name), number
        )

    def _record(self, trial: FrozenTrial) -> TrialRecord:
        phase = self.plan.turn(trial.number).phase
        return TrialRecord(
            trial.number,
            _STATES[trial.state],
            self.plan.spec(trial.number, trial.params).params(),
            self.plan.chosen(trial.number, trial.params),
            trial.user_attrs["history"],
            trial.user_attrs.get("message", ""),
            phase.name if len(self.plan.phases) > 1 else "",
            phase.settings if self.plan.base else [],
        )
