"""The Optuna study, which is a search's one source of truth. Tune and MLflow are both driven from it."""

import warnings
from pathlib import Path
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from kagan.storage import atomic_path
from tracking.records import State, TrialRecord
from tune.state.plan import Plan
from tune.state.space import contains

_STATES: dict[TrialState, State] = {
    TrialState.RUNNING: "running",
    TrialState.COMPLETE: "complete",
    TrialState.PRUNED: "pruned",
    TrialState.FAIL: "failed",
    TrialState.WAITING: "interrupted",
}
_RANDOM_TRIALS = 8

optuna.logging.set_verbosity(optuna.logging.ERROR)
warnings.filterwarnings("ignore", category=optuna.exceptions.ExperimentalWarning)


class Ledger:
    """A trial that was interrupted is WAITING, so Optuna hands it out again, with its values, before any new one."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self.plan = plan
        self._distributions = {name: _distribution(bounds) for name, bounds in plan.space.items()}
        if not path.exists():
            with atomic_path(path) as scratch:
                self._create(scratch)
        self._storage = optuna.storages.RDBStorage(f"sqlite:///{path}")
        # Asynchronous successive halving keeps its rungs in the study, so they outlive the driver.
        halving = optuna.pruners.SuccessiveHalvingPruner(min_resource=1, reduction_factor=3)
        self.study = optuna.load_study(
            study_name=plan.name, storage=self._storage, pruner=halving if plan.base else optuna.pruners.NopPruner()
        )
        self._live: dict[int, optuna.Trial] = {}

    def _create(self, path: Path) -> None:
        study = optuna.create_study(storage=f"sqlite:///{path}", study_name=self.plan.name, direction="maximize")
        if base := self.plan.base:
            space = self.plan.space
            study.enqueue_trial(
                {name: base.settings[name] for name in space if contains(space[name], base.settings[name])}
            )

    def records(self) -> list[TrialRecord]:
        """Every trial that has been handed out."""
        return [self._record(trial) for trial in self.study.get_trials(deepcopy=False) if "history" in trial.user_attrs]

    def record(self, number: int) -> TrialRecord:
        return self._record(self._storage.get_trial(self._id(number)))

    def has_work(self) -> bool:
        """Whether `start` has a trial to give."""
        trials = self.study.get_trials(deepcopy=False)
        return len(trials) < self.plan.trials or any(trial.state == TrialState.WAITING for trial in trials)

    def start(self) -> TrialRecord:
        if self.plan.base:
            # Seeded by the trial's place, the sampler has no state but the study, and repeats nothing on resume.
            seed = (self.plan.base.seed * 1_000_003 + len(self.study.get_trials(deepcopy=False))) % 2**32
            self.study.sampler = optuna.samplers.TPESampler(
                seed=seed, n_startup_trials=_RANDOM_TRIALS, multivariate=True, constant_liar=True
            )
        trial = self.study.ask(self._distributions)
        trial.set_user_attr("history", trial.user_attrs.get("history", []))
        self._live[trial.number] = trial
        return self.record(trial.number)

    def add_steps(self, number: int, history: list[dict[str, Any]], first_telling_step: int) -> bool:
        """Keep the steps that are new, and say whether the trial is now too far behind the others."""
        trial = self._live[number]
        known = trial.user_attrs["history"]
        is_behind = False
        # One result can bring several steps, and each must meet its own rung.
        for step in history[max(len(known), first_telling_step - 1) :]:
            with warnings.catch_warnings(action="ignore"):  # A kill can come between this and the history.
                trial.report(step["current"], step["step"] - first_telling_step + 1)
            is_behind = is_behind or trial.should_prune()
        if len(history) > len(known):
            trial.set_user_attr("history", known + history[len(known) :])
        return is_behind

    def end(self, number: int, state: State, message: str = "") -> None:
        trial = self._live.pop(number)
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

    def interrupt(self) -> None:
        """Put back whatever is marked as running. Only the search's driver may call this."""
        for trial in self.study.get_trials(deepcopy=False, states=[TrialState.RUNNING]):
            self.put_back(trial.number)

    def _id(self, number: int) -> int:
        return self._storage.get_trial_id_from_study_id_trial_number(
            self._storage.get_study_id_from_name(self.plan.name), number
        )

    def _record(self, trial: FrozenTrial) -> TrialRecord:
        return TrialRecord(
            trial.number,
            _STATES[trial.state],
            self.plan.spec(trial.number, trial.params).params(),
            self.plan.chosen(trial.number, trial.params),
            trial.user_attrs["history"],
            trial.user_attrs.get("message", ""),
        )


def _distribution(bounds: list[Any] | dict[str, Any]) -> BaseDistribution:
    if isinstance(bounds, list):
        return CategoricalDistribution(bounds)
    return IntDistribution(**bounds) if isinstance(bounds["low"], int) else FloatDistribution(**bounds)
