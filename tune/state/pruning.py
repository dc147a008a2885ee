"""Whether a trial is too far behind to go on. It follows from the trials' histories alone, so resuming changes nothing.

A trial is judged by each step's own model, because the one that it has kept may be inherited, and so the same for many.
"""

from collections.abc import Callable
from typing import Protocol

import optuna
from optuna.trial import TrialState

from tracking.records import TrialRecord
from tune.state.plan import Plan

_REDUCTION = 3
_OPTUNAS: dict[str, Callable[[], optuna.pruners.BasePruner]] = {
    "hyperband": optuna.pruners.HyperbandPruner,
    "median": optuna.pruners.MedianPruner,
    "none": optuna.pruners.NopPruner,
}
_ENDS = {"pruned": TrialState.PRUNED, "failed": TrialState.FAIL}


class Pruner(Protocol):
    def is_behind(self, rivals: list[TrialRecord], trial: TrialRecord, telling_step: int) -> bool:
        """After the trial's last step so far. The `rivals` are all other trials of its method."""


def pruner_of(plan: Plan) -> Pruner:
    return Halving(plan) if plan.pruner == "halving" else OptunaPruner(plan)


class Halving:
    """Asynchronous successive halving (Li et al. 2020): at each rung, only the best third go on.

    The rungs are the phases' steps, and 2, 8, 26 … steps after the last. With no phases they start at the telling step.
    Optuna's pruner has one ladder for all trials. Here a trial that inherits its first stages joins further up.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def is_behind(self, rivals: list[TrialRecord], trial: TrialRecord, telling_step: int) -> bool:
        step, first_rungs = len(trial.history), _first_rungs(self._plan, telling_step)
        steps = list(first_rungs.values())
        is_rung = step in steps or any(step == steps[-1] + _REDUCTION**power - 1 for power in range(step.bit_length()))
        if not is_rung or step < first_rungs[trial.phase]:
            return False
        score = trial.history[-1]["current"]
        others = (rival.step_score(step) for rival in rivals if first_rungs[rival.phase] <= step or not rival.number)
        scores = sorted([score, *(other for other in others if other is not None)], reverse=True)
        return score < scores[max(len(scores) // _REDUCTION - 1, 0)]


class OptunaPruner:
    """One of Optuna's pruners. It gets a study in memory for each method and phase, filled from the records."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._studies: dict[tuple[str, str], optuna.Study] = {}
        self._open: dict[int, optuna.Trial] = {}
        self._steps_told: dict[int, int] = {}

    def is_behind(self, rivals: list[TrialRecord], trial: TrialRecord, telling_step: int) -> bool:
        if (group := (trial.params["method"], trial.phase)) not in self._studies:
            # Hyperband deals trials into brackets by the study's name.
            pruner = _OPTUNAS[self._plan.pruner]()
            self._studies[group] = optuna.create_study(study_name=" ".join(group), direction="maximize", pruner=pruner)
        first = _first_rungs(self._plan, telling_step)[trial.phase]
        peers = sorted([trial, *(rival for rival in rivals if rival.phase == trial.phase)], key=lambda r: r.number)
        for peer in peers:
            if peer.number not in self._steps_told:
                self._open[peer.number], self._steps_told[peer.number] = self._studies[group].ask(), first - 1
        for peer in peers:
            if peer is not trial and peer.number in self._open:
                self._tell(peer, first)
        return self._tell(trial, first)

    def _tell(self, record: TrialRecord, first: int) -> bool:
        """Pass on what is new in the record, and return the pruner's verdict on its last new step."""
        trial, is_behind = self._open[record.number], False
        for step in record.history[self._steps_told[record.number] :]:
            trial.report(step["current"], step["step"] - first + 1)
            is_behind, self._steps_told[record.number] = trial.should_prune(), step["step"]
        if record.is_over:
            state = _ENDS.get(record.state)
            self._open.pop(record.number).study.tell(trial, None if state else record.score, state)
        return is_behind


def _first_rungs(plan: Plan, telling_step: int) -> dict[str, int]:
    """For each phase, by the name that its records have, the first step that its settings decide."""
    if len(plan.phases) > 1:
        return {phase.name: phase.step or telling_step for phase in plan.phases}
    return {"": plan.turn(0).phase.step or telling_step}
