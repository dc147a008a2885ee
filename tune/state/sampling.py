"""Drawing a search's next point from its trials so far. There is no other state, so a resumed search draws alike."""

import random
from collections.abc import Iterator
from itertools import product
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from tune.state.phases import Turn
from tune.state.plan import Plan
from tune.state.space import Space, choices, contains

Point = dict[str, Any]
_RANDOM_TRIALS, _RANDOM_AFTER_PORTFOLIO = 8, 4
_ATTEMPTS = 8
# A phase begins when this share of the trials before it have shown what they are worth.
_QUORUM = 0.75


def distributions(space: Space) -> dict[str, BaseDistribution]:
    def of(bounds: list[Any] | dict[str, Any]) -> BaseDistribution:
        if isinstance(bounds, list):
            return CategoricalDistribution(bounds)
        return IntDistribution(**bounds) if isinstance(bounds["low"], int) else FloatDistribution(**bounds)

    return {name: of(bounds) for name, bounds in space.items()}


def score_at(trial: FrozenTrial, step: int) -> float | None:
    """The score of the trial's own model of that step, if it got so far and has not failed."""
    history = trial.user_attrs.get("history", [])
    return history[step - 1]["current"] if 0 < step <= len(history) and trial.state != TrialState.FAIL else None


def can_draw(plan: Plan, trials: list[FrozenTrial]) -> bool:
    """Whether enough is known for the next trial to build on."""
    _, earlier, first = plan.turn(len(trials))
    if not earlier:
        return True
    before = trials[first - earlier[-1].trials : first]
    known = sum(trial.state.is_finished() or score_at(trial, earlier[-1].step) is not None for trial in before)
    return known >= _QUORUM * len(before)


def next_point(plan: Plan, trials: list[FrozenTrial]) -> Point:
    """One that no trial has. The space must not be used up."""
    seen = {tuple(trial.params[name] for name in plan.space) for trial in trials}
    return next(point for point in _proposals(plan, trials) if tuple(point[name] for name in plan.space) not in seen)


def _proposals(plan: Plan, trials: list[FrozenTrial]) -> Iterator[Point]:
    """The base settings; the portfolio; TPE; any points at random; and, of a finite space, all that are left."""
    assert plan.base is not None
    turn, seed = plan.turn(len(trials)), (plan.base.seed * 1_000_003 + len(trials)) % 2**32
    whole, blind = distributions(plan.space), optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
    base = {name: plan.base.settings[name] for name in whole if contains(plan.space[name], plan.base.settings[name])}
    inherited = blind.ask(whole).params | base | _parent(turn, trials)
    if not trials:
        yield inherited
    own = [trial for trial in trials if trial.number == 0 or plan.turn(trial.number).phase == turn.phase]
    yield from (inherited | point for point in turn.phase.portfolio[len(own) - 1 : len(own)])
    tuned = {name: whole[name] for name in turn.phase.settings}
    random_trials = _RANDOM_AFTER_PORTFOLIO if turn.phase.portfolio else _RANDOM_TRIALS
    sampler = optuna.samplers.TPESampler(
        seed=seed, n_startup_trials=random_trials, multivariate=True, constant_liar=True
    )
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.add_trials([_as_evidence(trial, turn.phase.step, tuned) for trial in own])
    yield from (inherited | study.ask(tuned).params for _ in range(_ATTEMPTS))
    yield from (blind.ask(whole).params for _ in range(_ATTEMPTS))
    values = [choices(bounds) for bounds in plan.space.values()]
    while None in values:
        yield blind.ask(whole).params
    # Enough values of each setting for one point more than there are trials.
    picked = [random.Random(seed).sample(each, min(len(each), len(trials) + 1)) for each in values if each]
    yield from (dict(zip(plan.space, point, strict=True)) for point in product(*picked))


def _parent(turn: Turn, trials: list[FrozenTrial]) -> Point:
    """The settings of one of the best trials at the stage before, each in turn; in a first phase, of the very best."""
    step = turn.earlier[-1].step if turn.earlier else 0
    scores = {trial.number: score_at(trial, step) if step else trial.value for trial in trials[: turn.first]}
    best_first = sorted((number for number in scores if scores[number] is not None), key=lambda n: -(scores[n] or 0))
    decided = [name for phase in turn.earlier for name in phase.settings]
    distinct: dict[tuple[Any, ...], Point] = {}
    for params in (trials[number].params for number in best_first):
        distinct.setdefault(tuple(params[name] for name in decided), params)
    parents = list(distinct.values())[: turn.phase.parents]
    return parents[(len(trials) - turn.first) % len(parents)] if parents else {}


def _as_evidence(trial: FrozenTrial, step: int, tuned: dict[str, BaseDistribution]) -> FrozenTrial:
    """The trial as TPE is to see it: with its score at `step`, or for 0 as it ended."""
    params = {name: trial.params[name] for name in tuned}
    if (score := score_at(trial, step)) is not None:
        return optuna.create_trial(params=params, distributions=tuned, value=score)
    state, steps = (
        (TrialState.FAIL, {}) if step and trial.state.is_finished() else (trial.state, trial.intermediate_values)
    )
    value = None if step else trial.value
    return optuna.create_trial(state=state, params=params, distributions=tuned, value=value, intermediate_values=steps)
