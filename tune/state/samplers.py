"""Points from Optuna's samplers, which are shown a phase's trials anew for each draw."""

import heapq
from collections.abc import Container, Iterator
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.samplers import BaseSampler, GPSampler, RandomSampler, TPESampler
from optuna.trial import FrozenTrial, TrialState

from tracking.records import TrialRecord
from tune.state.phases import PlannedPhase
from tune.state.plan import Plan
from tune.state.space import Space

Point = dict[str, Any]
_RANDOM_TRIALS, _RANDOM_AFTER_PORTFOLIO = 8, 4
# A sampler sees only the best trials and the latest, so that a draw costs the same however long the search has run.
# TPE imitates no more than the best 25 in any case, and gives old trials ever less weight.
_BEST_SHOWN, _LATEST_SHOWN = 25, 100


def distributions(space: Space) -> dict[str, BaseDistribution]:
    def of(bounds: list[Any] | dict[str, Any]) -> BaseDistribution:
        if isinstance(bounds, list):
            return CategoricalDistribution(bounds)
        return IntDistribution(**bounds) if isinstance(bounds["low"], int) else FloatDistribution(**bounds)

    return {name: of(bounds) for name, bounds in space.items()}


def random_points(space: Space, seed: int) -> Iterator[Point]:
    return _points(RandomSampler(seed), distributions(space), [])


def suggested_points(plan: Plan, phase: PlannedPhase, trials: list[TrialRecord], seed: int) -> Iterator[Point]:
    """Values for the phase's settings from the plan's sampler, which learns from the phase's `trials`."""
    tuned = distributions({name: plan.space[name] for name in phase.settings})
    scores = {t.number: t.step_score(phase.step) if phase.step else t.score for t in trials}
    best = heapq.nlargest(_BEST_SHOWN, (t for t in trials if scores[t.number]), key=lambda t: scores[t.number] or 0)
    shown = {trial.number: trial for trial in (*best, *trials[-_LATEST_SHOWN:])}
    evidence = [
        _as_evidence(shown[number], phase.step, tuned, number - trials[-1].number - 1) for number in sorted(shown)
    ]
    at_random = _RANDOM_AFTER_PORTFOLIO if phase.portfolio else _RANDOM_TRIALS
    yield from _points(_sampler(plan.sampler, seed, at_random), tuned, evidence)


def _sampler(name: str, seed: int, at_random: int) -> BaseSampler:
    """Its first `at_random` points are random ones."""
    if name == "tpe":
        return TPESampler(seed=seed, n_startup_trials=at_random, multivariate=True, constant_liar=True)
    return GPSampler(seed=seed, n_startup_trials=at_random) if name == "gp" else RandomSampler(seed)


def _points(sampler: BaseSampler, space: dict[str, BaseDistribution], evidence: list[FrozenTrial]) -> Iterator[Point]:
    study = optuna.create_study(storage=_WithEvidence(evidence), direction="maximize", sampler=sampler)
    while True:
        yield study.ask(space).params


class _WithEvidence(optuna.storages.InMemoryStorage):
    """A storage that lists some trials before its own. Adding them to the study would copy each, which is slow."""

    def __init__(self, evidence: list[FrozenTrial]) -> None:
        super().__init__()
        self._evidence = evidence

    def get_all_trials(
        self, study_id: int, deepcopy: bool = True, states: Container[TrialState] | None = None
    ) -> list[FrozenTrial]:
        wanted = [trial for trial in self._evidence if states is None or trial.state in states]
        return wanted + super().get_all_trials(study_id, deepcopy, states)


def _as_evidence(trial: TrialRecord, step: int, tuned: dict[str, BaseDistribution], number: int) -> FrozenTrial:
    """The trial as a sampler is to see it: with its score at `step`, or for 0 as it ended. `number` is negative."""
    value = trial.step_score(step) if step else trial.score if trial.state == "complete" else None
    reached = {}
    if value is not None:
        state = TrialState.COMPLETE
    elif trial.state == "pruned" and not step:
        state, reached = TrialState.PRUNED, {len(trial.history): trial.history[-1]["current"]}
    else:
        state = TrialState.FAIL if trial.is_over else TrialState.RUNNING
    own = {name: distribution for name, distribution in tuned.items() if name in trial.chosen}
    return FrozenTrial(
        number=number,
        trial_id=number,
        state=state,
        value=value,
        intermediate_values=reached,
        params={name: trial.chosen[name] for name in own},
        distributions=own,
        datetime_start=None,
        datetime_complete=None,
        user_attrs={},
        system_attrs={},
    )
