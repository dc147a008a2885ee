"""What models are chosen by: validation pairs if there are any, and the label-free criterion otherwise."""

from kagan.data.dataset import Task
from kagan.evaluation.label_free import label_free_outcomes
from kagan.evaluation.ranking import Metrics, rank_pairs
from kagan.runtime.arrays import Floats
from kagan.similarity.scorer import Scorer
from kagan.values.fitted import ValueMatcher


def measured(task: Task, scorer: Scorer, judge: ValueMatcher | None) -> tuple[Floats, Metrics | None]:
    """The outcomes whose mean is the score, and the validation metrics if there are such pairs."""
    if not len(task.valid):
        return label_free_outcomes(task, scorer, judge), None
    ranks = rank_pairs(scorer, task.valid)
    return 1 / ranks, Metrics.of(ranks)
