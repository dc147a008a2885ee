"""What models are chosen by: a metric on the validation pairs, or the label-free criterion."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from kagan.data.dataset import FEW_VALIDATION_PAIRS, Dataset, Task
from kagan.deciding.calibration import CANDIDATES
from kagan.deciding.decisions import Decisions
from kagan.evaluation.label_free import label_free_outcomes
from kagan.evaluation.ranking import Metrics, evaluate, rank_pairs
from kagan.runtime.arrays import Floats
from kagan.similarity.scorer import Scorer
from kagan.store.digest import digest
from kagan.values.fitted import ValueMatcher

Metric = Literal["mrr", "hits_at_1", "f1", "agreement"]
DEFAULT_METRIC: Metric = "mrr"
LABEL_FREE: Metric = "agreement"
_TITLES = {"mrr": "MRR", "hits_at_1": "Hits@1", "f1": "F1"}
_F1_CUT = 0.5
# Agreement has been measured against a few validation pairs only where under this share of the entities are known.
_SMALL_KNOWN_SHARE = 0.15


def is_label_free(task: Task, metric: str) -> bool:
    """Whether the score is the label-free criterion, because it was asked for or because nothing else is possible."""
    return metric == LABEL_FREE or not len(task.valid)


def metric_for_search(task: Task) -> Metric:
    """The best of many trials on a few validation pairs is the luckiest, so then the edges choose, if they are all.

    With no such pairs the edges choose under any metric, but only `LABEL_FREE` counts each target once. Otherwise,
    one trial among many that crowds the sources onto hubs would win. A pool is scored by its clusters.
    """
    if task.files is not None:
        return "f1" if len(task.valid) else DEFAULT_METRIC
    if not len(task.valid):
        return LABEL_FREE if task.has_edges else DEFAULT_METRIC
    smaller = min(task.source.n_entities, task.target.n_entities)
    are_few = len(task.valid) < FEW_VALIDATION_PAIRS and len(task.labelled) < _SMALL_KNOWN_SHARE * smaller
    return LABEL_FREE if are_few and task.values is None else DEFAULT_METRIC


def measured(
    task: Task, scorer: Scorer, judge: ValueMatcher | None, metric: Metric, decide: Callable[[], Decisions]
) -> tuple[Floats, Metrics | None]:
    """The outcomes whose mean is the score, and the ranking metrics if there are validation pairs.

    Only F1 needs chances, so `decide` is called for no other metric.
    """
    if is_label_free(task, metric):
        return label_free_outcomes(task, scorer, judge, one_to_one=metric == LABEL_FREE), evaluate(scorer, task.valid)
    ranks = rank_pairs(scorer, task.valid)
    outcomes: Floats = 1 / ranks if metric == "mrr" else (ranks <= 1).astype(np.float64)
    if metric == "f1":
        sources = task.valid[:, 0]
        chances = decide().chances(sources, scorer.top(sources, CANDIDATES, needed=1)[1])[:, 0]
        outcomes = f1_outcomes(ranks <= 1, chances >= _F1_CUT)
    return outcomes, Metrics.of(ranks)


def f1_outcomes(is_right: np.ndarray, is_kept: np.ndarray) -> Floats:
    """Each true pair's contribution to F1, from whether its source's best match is right and whether that is kept.

    F1 is a ratio of two sums, and this is its linearisation (the delta method): the mean of the result is F1 exactly,
    and it varies between samples of pairs as F1 does. So F1 gets its intervals in the same way as the other metrics.
    """
    numerators, denominators = 2.0 * (is_right & is_kept), 1.0 + is_kept
    f1 = numerators.mean() / denominators.mean()
    return f1 + (numerators - f1 * denominators) / denominators.mean()


def score_fingerprint(dataset: Dataset, metric: str, folds: int) -> str:
    """Equal for two scores exactly when they can be compared."""
    if metric == DEFAULT_METRIC and not folds:
        return dataset.validation_fingerprint
    return digest(dataset.validation_fingerprint, metric, folds, dataset.task.labelled if folds else None)


def score_title(metric: str, *, is_validated: bool = True, folds: int = 0) -> str:
    """What the score is, for people."""
    if metric == LABEL_FREE or not (is_validated or folds):
        return "label-free agreement"
    return f"{folds}-fold validation {_TITLES[metric]}" if folds else f"validation {_TITLES[metric]}"
