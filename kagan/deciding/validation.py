"""Calibration on the validation pairs."""

import numpy as np

from kagan.data.dataset import Task
from kagan.deciding.calibration import CANDIDATES, Calibration
from kagan.runtime.arrays import pair_keys
from kagan.similarity.scorer import Scorer

# How many unlabelled sources are compared with the validation sources. It only bounds the cost.
_UNLABELLED_SAMPLE = 3000
# Set by hand: a calibration may expect this share too many right matches, on top of two standard errors.
_TOLERATED_EXCESS = 0.02


def calibrate(task: Task, scorer: Scorer, prior: Calibration) -> Calibration:
    """`prior` fitted to the validation pairs, which `scorer` must not have learnt from; without any, `prior`."""
    if not len(task.valid):
        return prior
    sources = np.unique(task.valid[:, 0])
    targets, scores = scorer.top(sources, CANDIDATES, needed=1)
    correct = np.isin(pair_keys(sources[:, None], targets), pair_keys(*task.valid.T))
    # Ids are dealt by hash, so the first few are a fair sample.
    others = task.source.named[~np.isin(task.source.named, task.labelled[:, 0])][:_UNLABELLED_SAMPLE]
    return prior.fitted(scores, correct, scorer.top(others, 1)[1][:, 0])


def refit_if_too_sure(task: Task, scorer: Scorer, calibration: Calibration) -> Calibration:
    """`calibration` as it is, or fitted to the validation pairs if it expects more of them to be found than are."""
    sources = np.unique(task.valid[:, 0])
    targets, scores = scorer.top(sources, CANDIDATES, needed=1)
    chances = calibration.chances(scores)[:, 0]
    found = np.isin(pair_keys(sources, targets[:, 0]), pair_keys(*task.valid.T)).sum()
    standard_error = np.sqrt((chances * (1 - chances)).sum() + 1)
    is_too_sure = chances.sum() - found > 2 * standard_error + _TOLERATED_EXCESS * len(sources)
    return calibrate(task, scorer, calibration) if is_too_sure else calibration


def hit_rate(task: Task, scorer: Scorer) -> float | None:
    """The share of the validation sources whose best match is right, if there are any such."""
    sources = np.unique(task.valid[:, 0])
    n_found = (
        np.isin(pair_keys(sources, scorer.best(sources)[0]), pair_keys(*task.valid.T)).sum() if len(sources) else 0
    )
    return float(n_found / len(sources)) if n_found else None
