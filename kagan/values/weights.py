"""How much each measure says, fitted to matched pairs and their nearest rivals."""

import numpy as np
from scipy import optimize, special

from kagan.runtime.arrays import Floats
from kagan.values.comparison import (
    BAG,
    BEST_NAME,
    BOTH_CODES,
    CLASS_CLASH,
    LATENT_TYPE,
    MEANING,
    MEASURES,
    OVERALL,
    PRESENT,
    TRANSLATED,
)
from kagan.values.settings import FirstWeights, ValuesSettings

# Set by hand: where the score of "no one" starts, and how loosely it is held there.
_FIRST_NO_ONE_SCORE = 0.5
_NO_ONE_RIDGE = 0.1
# The ridge that holds the other weights at `caution` 1. That setting is what a search tunes.
_RIDGE = 150.0
_ABSENT = -1e4


def first_weights(n_attribute_pairs: int, first: FirstWeights, *, has_meanings: bool) -> Floats:
    """The weights before any fit: one for each measure, and last one for the neighbours' vote."""
    weights = np.zeros(OVERALL + MEASURES * n_attribute_pairs + 1, np.float32)
    overall = {
        BAG: first.bag,
        BEST_NAME: first.name,
        LATENT_TYPE: first.kind,
        CLASS_CLASH: -first.clash,
        TRANSLATED: first.translated,
    }
    weights[list(overall)], weights[-1] = list(overall.values()), first.vote
    weights[OVERALL + MEANING] = first.meaning * has_meanings
    return weights


def fit_weights(first: Floats, measures: Floats, filled: np.ndarray, settings: ValuesSettings) -> Floats:
    """Weights near the `first`, from (n, k, measures + 1) examples whose first candidate is the right one.

    Likeness can only count for a pair. Having values to compare can only count against it, and that is what
    makes a value that differs worse than one that is missing.
    """
    start = np.append(first.astype(np.float64), _FIRST_NO_ONE_SCORE)
    low, high = np.zeros(len(start)), np.full(len(start), np.inf)
    for measure in (PRESENT, BOTH_CODES):
        low[OVERALL + measure : -2 : MEASURES], high[OVERALL + measure : -2 : MEASURES] = -np.inf, 0
    low[CLASS_CLASH], high[CLASS_CLASH] = -np.inf, 0
    ridge = np.append(np.full(len(start) - 1, _RIDGE * settings.caution), _NO_ONE_RIDGE)

    def objective(weights: Floats) -> tuple[float, Floats]:
        loss, gradient = choice_loss(weights, measures, filled, settings.sharpness)
        return loss + float(ridge @ (weights - start) ** 2) / 2, gradient + ridge * (weights - start)

    bounds = optimize.Bounds(low, high)
    return optimize.minimize(objective, start, jac=True, bounds=bounds, options={"maxiter": 40, "ftol": 1e-5}).x[:-1]


def choice_loss(weights: Floats, measures: Floats, filled: np.ndarray, sharpness: float) -> tuple[float, Floats]:
    """Minus the log likelihood, and its gradient, that the right candidate is chosen, and without it no one.

    The last weight is the score of "no one". It puts the scores of all sources on one scale.
    """
    flat = measures.reshape(-1, measures.shape[2])
    scores = np.where(filled, (flat @ weights[:-1].astype(flat.dtype)).reshape(filled.shape), _ABSENT)
    logits = sharpness * np.column_stack([scores, np.full(len(scores), weights[-1])])
    without = special.logsumexp(logits[:, 1:], axis=1, keepdims=True)
    among_all = np.logaddexp(without, logits[:, :1])
    slopes = np.exp(logits - among_all)
    slopes[:, 1:] += np.exp(logits[:, 1:] - without)
    slopes[:, [0, -1]] -= 1
    loss = (among_all + without).sum() - logits[:, [0, -1]].sum()
    return float(loss), sharpness * np.append(slopes[:, :-1].astype(flat.dtype).ravel() @ flat, slopes[:, -1].sum())
