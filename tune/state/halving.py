"""Asynchronous successive halving (Li et al. 2020), from the trials' histories alone.

Optuna's pruner has one ladder for all trials. Here a trial that inherits its first stages joins further up.
"""

from optuna.trial import FrozenTrial

from tune.state.plan import Plan
from tune.state.sampling import score_at

_REDUCTION = 3


def is_behind(plan: Plan, trials: list[FrozenTrial], number: int, step: int, score: float, telling_step: int) -> bool:
    """Whether `step` is one of the trial's rungs, and `score` is not in the best third there.

    The rungs are the phases' steps, and 2, 8, 26 … steps after the last. With no phases they start at `telling_step`.
    """

    def first_rung(trial: int) -> int:
        return plan.turn(trial).phase.step or telling_step

    steps = [phase.step or telling_step for phase in plan.phases] or [telling_step]
    is_rung = step in steps or any(step == steps[-1] + _REDUCTION**power - 1 for power in range(step.bit_length()))
    # The defaults run to their end, because the gain is measured against them.
    if not (plan.base and is_rung) or step < first_rung(number) or (plan.joins and number == 0):
        return False
    rivals = [
        score_at(t, step) for t in trials if t.number != number and (first_rung(t.number) <= step or not t.number)
    ]
    scores = sorted([score, *(rival for rival in rivals if rival is not None)], reverse=True)
    return score < scores[max(len(scores) // _REDUCTION - 1, 0)]
