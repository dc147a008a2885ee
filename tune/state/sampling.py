"""Drawing a search's next point from its trials so far. There is no other state, so a resumed search draws alike."""

import random
from collections.abc import Iterator
from itertools import islice, product
from typing import Any

from tracking.records import TrialRecord
from tune.state.phases import Turn
from tune.state.plan import Plan
from tune.state.samplers import Point, random_points, suggested_points
from tune.state.space import METHOD, Space, choices, part_within

_ATTEMPTS = 8
# A phase begins when this share of the trials before it have shown what they are worth.
_QUORUM = 0.75


def can_draw(plan: Plan, trials: list[TrialRecord]) -> bool:
    """Whether enough is known for the next trial to build on."""
    _, earlier, first = plan.turn(len(trials))
    if not earlier:
        return True
    before = trials[first - earlier[-1].trials : first]
    known = sum(trial.is_over or trial.step_score(earlier[-1].step) is not None for trial in before)
    return known >= _QUORUM * len(before)


def next_point(plan: Plan, trials: list[TrialRecord]) -> Point:
    """One that no trial has. The space must not be used up."""
    points = (plan.chosen(len(trials), point) for point in _proposals(plan, trials))
    return next(point for point in points if all(point != trial.chosen for trial in trials))


def _proposals(plan: Plan, trials: list[TrialRecord]) -> Iterator[Point]:
    """The base settings; the portfolio; the sampler's; any points at random; and, of a finite space, all the rest."""
    assert plan.base is not None
    turn, seed = plan.turn(len(trials)), (plan.base.seed * 1_000_003 + len(trials)) % 2**32
    blind = random_points(plan.space, seed)
    parent = _parent(turn, trials) if len(plan.phases) > 1 else {}

    def completed(point: Point) -> Point:
        """A setting whose base value is outside the space is drawn at random."""
        base = plan.base_of(point)
        known = part_within(plan.space, {METHOD: base.method, **base.settings}) | parent | point
        return known if known.keys() >= plan.space_of(base).keys() else next(blind) | known

    if not trials:
        yield completed({})
    phase = turn.phase.name if len(plan.phases) > 1 else ""
    own = [trial for trial in trials if trial.number == 0 or trial.phase == phase]
    yield from map(completed, turn.phase.portfolio[len(own) - 1 : len(own)])
    yield from map(completed, islice(suggested_points(plan, turn.phase, own, seed), _ATTEMPTS))
    yield from islice(blind, _ATTEMPTS)
    for base in plan.bases:
        yield from _enumerated(plan.space_of(base), len(trials) + 1, seed)
    yield from blind


def _enumerated(space: Space, count: int, seed: int) -> Iterator[Point]:
    """At least `count` points of a finite space, or all if it has fewer. An endless space gives none."""
    values = [choices(bounds) for bounds in space.values()]
    if None not in values:
        picked = [random.Random(seed).sample(each, min(len(each), count)) for each in values if each]
        yield from (dict(zip(space, point, strict=True)) for point in product(*picked))


def _parent(turn: Turn, trials: list[TrialRecord]) -> Point:
    """The settings of one of the best trials at the stage before, each in turn; in a first phase, of the very best."""
    step = turn.earlier[-1].step if turn.earlier else 0
    scored = [(t.step_score(step) if step else t.score if t.is_over else None, t) for t in trials[: turn.first]]
    decided = [name for phase in turn.earlier for name in phase.settings]
    distinct: dict[tuple[Any, ...], Point] = {}
    for _, trial in sorted((each for each in scored if each[0] is not None), key=lambda each: -(each[0] or 0)):
        if len(distinct) == turn.phase.parents:
            break
        distinct.setdefault(tuple(trial.chosen[name] for name in decided), trial.chosen)
    parents = list(distinct.values())
    return parents[(len(trials) - turn.first) % len(parents)] if parents else {}
