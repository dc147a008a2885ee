"""Which trials of a search tune which stage."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from kagan.settings import Phase
from tune.state.space import Space, contains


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
    shares = np.cumsum([0, *(phase.share for phase in phases)])
    counts = np.maximum(np.diff(np.ceil(trials * shares / shares[-1])), 1)
    return [
        PlannedPhase(
            name=phase.name,
            settings=[name for name in phase.settings if name in space],
            trials=int(count),
            step=phase.step,
            parents=phase.parents,
            portfolio=[
                {name: value for name, value in point.items() if name in space and contains(space[name], value)}
                for point in phase.portfolio
            ],
        )
        for phase, count in zip(phases, counts, strict=True)
    ]


def turn_of(phases: Sequence[PlannedPhase], number: int) -> Turn:
    """A search that goes on after its last phase starts on the first again."""
    starts = np.cumsum([0, *(phase.trials for phase in phases)]).tolist()
    within = number % starts[-1]
    index = int(np.searchsorted(starts, within, "right")) - 1
    return Turn(phases[index], phases[:index], number - within + starts[index])
