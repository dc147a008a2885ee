"""Calibration on the validation pairs."""

import numpy as np
from scipy import optimize, special

from kagan.data.bias import degree_bias
from kagan.data.dataset import Task
from kagan.deciding.calibration import CANDIDATES, Calibration
from kagan.runtime.arrays import Ints, pair_keys
from kagan.similarity.scorer import Scorer

# How many unlabelled sources are compared with the validation sources. It only bounds the cost.
_UNLABELLED_SAMPLE = 3000
# Set by hand: a calibration may expect this share too many right matches, on top of two standard errors.
_TOLERATED_EXCESS = 0.02
# In log odds: the standard error of a hit rate that is judged from the matches alone, on families that were left out.
_ESTIMATE_SPREAD = 0.6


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


def updated_by_validation(task: Task, rate: float, best_targets: Ints) -> float:
    """The likeliest hit rate, given an estimated `rate` and how the validation sources' `best_targets` fared.

    Known sources that are better connected than the rest are easier to find, so they can only lower it.
    """
    sources = np.unique(task.valid[:, 0])
    n_found = np.isin(pair_keys(sources, best_targets[sources]), pair_keys(*task.valid.T)).sum()
    prior, reach = special.logit(np.clip(rate, 1e-6, 1 - 1e-6)), (len(sources) + 1) * _ESTIMATE_SPREAD**2

    def slope(log_odds: float) -> float:
        return n_found - len(sources) * special.expit(log_odds) - (log_odds - prior) / _ESTIMATE_SPREAD**2

    updated = float(special.expit(optimize.brentq(slope, prior - reach, prior + reach)))
    return min(updated, rate) if degree_bias(task.source, task.unasked(task.labelled)) > 0 else updated
