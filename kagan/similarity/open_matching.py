"""The shares of a matching in which an entity may have several counterparts."""

import numpy as np

from kagan.data.rules import Singles
from kagan.runtime.arrays import Floats, Ints


def open_matching(candidates: Ints, scores: Floats, singles: Singles, temperature: float, rows: Ints | None) -> Floats:
    """As `soft_matching`, but only an end that has one counterpart at most shares itself out.

    If neither has, a pair gets the larger of its two ends' shares: it must be among the best of one of them.
    """
    is_filled = (candidates >= 0) & (scores > -np.inf)
    if rows is not None:
        is_filled &= np.bincount(rows, minlength=len(candidates))[:, None] > 0
    ends, logits = (np.nonzero(is_filled)[0], candidates[is_filled]), scores[is_filled] / np.float64(temperature)
    wanted = [end for end, is_single in zip(ends, singles, strict=True) if is_single] or ends
    shares = np.zeros(scores.shape, scores.dtype)
    # A share of 0 marks an empty place.
    shares[is_filled] = np.max([_softmax(end, logits) for end in wanted], axis=0).clip(1e-30)
    return shares


def _softmax(groups: Ints, logits: Floats) -> Floats:
    """Within each group, beside a slack whose logit is 0."""
    highest = np.zeros(groups.max(initial=0) + 1)
    np.maximum.at(highest, groups, logits)
    weights = np.exp(logits - highest[groups])
    return weights / (np.bincount(groups, weights, len(highest)) + np.exp(-highest))[groups]
