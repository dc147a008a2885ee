"""Which trials of a search tune which stage."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from kagan.settings import Phase
from tune.state.space import Space, part_within


class PlannedPhase(BaseModel):
    """A method's `Phase` as one search has it, for so many `trials` in a row."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    settings: list[str]
    trials: int
    step: int = 0
    parents: int = 1
    portfolio: list[dict[str, Any]] = []


class Turn(NamedTuple):
    """A trial's place: its phase, those before that, and the number of the phase's first trial this time round."""

    phase: PlannedPhase
    earlier: Sequence[PlannedPhase]
    first: int


def planned(phases: list[Phase], space: Space, trials: int) -> list[PlannedPhase]:
    """`trials` shared out among the phases that have anything in `space`. Each gets at least one."""
    phases = [phase for phase in phases if space.keys() & phase.settings]
    counts = _shared_out(trials, [phase.share for phase in phases])
    return [
        PlannedPhase(
            name=phase.name,
            settings=[name for name in phase.settings if name in space],
            trials=count,
            step=phase.step,
            parents=phase.parents,
            portfolio=[part_within(space, point) for point in phase.portfolio],
        )
        for phase, count in zip(phases, counts, strict=True)
    ]


def with_first_tries(
    phases: list[PlannedPhase], space: Space, points: list[dict[str, Any]], trials: int
) -> list[PlannedPhase]:
    """`phases` with `points` of the whole space tried straight after the base settings.

    Before several phases, they get a phase of their own, and the others share the trials that are left.
    """
    if not points:
        return phases
    if len(phases) <= 1:
        (only,) = phases or [PlannedPhase(name="all", settings=list(space), trials=trials)]
        return [only.model_copy(update={"portfolio": points + only.portfolio})]
    first = PlannedPhase(name="warm start", settings=list(space), trials=1 + len(points), portfolio=points)
    counts = _shared_out(max(trials - first.trials, 1), [phase.trials for phase in phases])
    return [first, *(phase.model_copy(update={"trials": count}) for phase, count in zip(phases, counts, strict=True))]


def turn_of(phases: Sequence[PlannedPhase], number: int) -> Turn:
    """A search that goes on after its last phase starts on the first again."""
    starts = [0, *accumulate(phase.trials for phase in phases)]
    within = number % starts[-1]
    index = bisect_right(starts, within) - 1
    return Turn(phases[index], phases[:index], number - within + starts[index])


def _shared_out(trials: int, shares: Sequence[float]) -> list[int]:
    """Each gets at least one."""
    ends = np.cumsum([0, *shares])
    return np.maximum(np.diff(np.ceil(trials * ends / ends[-1])), 1).astype(int).tolist()
