"""Which pairs to ask a person about, where each was judged by itself."""

import numpy as np

from kagan.matching.alignment import Alignment
from kagan.runtime.arrays import Floats, Ints, pair_keys


def doubtful_pairs(alignment: Alignment) -> tuple[Ints, Floats]:
    """(n, 2) pairs that nobody has answered, the most useful first, and their chances.

    In a pool, one pair stands for all between two clusters, or for one record's place in its own. An answer is worth
    more the more pairs it settles.
    """
    pairs, chances = alignment.judged_pairs()
    is_open = chances < 1
    worth, topics = chances * (1 - chances), pair_keys(*pairs.T)
    if clusters := alignment.clusters:
        own = (numbers := clusters.numbers.clip(0))[pairs]
        is_open &= (pairs[:, 0] < pairs[:, 1]) & (own > 0).all(axis=1)
        # Once two records of two clusters are known to differ, those clusters stay apart.
        refused = numbers[alignment.ruled_out[alignment.ruled_out[:, 1] >= 0]]
        topics = pair_keys(*np.sort(own).T)
        is_open &= ~np.isin(topics, pair_keys(*np.sort(refused).T))
        is_within, sizes = own[:, 0] == own[:, 1], np.bincount(numbers)[own]
        doubted = pairs[np.arange(len(pairs)), clusters.scores[pairs].argmin(axis=1)]
        topics = np.where(is_within, -1 - doubted, topics)
        worth *= np.sqrt(np.where(is_within, sizes[:, 0] - 1, sizes.prod(axis=1)))
    worth = np.where(np.isin(pairs[:, 0], alignment.asked), worth / 1000, worth)
    rows = np.flatnonzero(is_open & (worth > 0))
    rows = rows[np.argsort(-worth[rows], kind="stable")]
    rows = rows[np.sort(np.unique(topics[rows], return_index=True)[1])]
    return pairs[rows], chances[rows]
