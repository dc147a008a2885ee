"""Telling from the scores that an alignment is plainly not one to one."""

import numpy as np

from kagan.data.rules import ONE_TO_ONE, cardinality_of
from kagan.deciding.pairwise.candidates import best_of_the_others
from kagan.runtime.arrays import Floats, Ints
from kagan.voting.tally import Tally

# Set by hand: a choice is clear if it scores this many times what the next best does.
_CLEAR_RATIO = 2.0
# Set by hand: it must also score this share of a typical clear choice.
_LEAST_SHARE_OF_TYPICAL = 0.7
# Set by hand: at least this many entities, and this share of those that were chosen, must be chosen more than once.
_LEAST_COUNT, _LEAST_SHARE = 10, 0.2
_SAMPLE = 2_000_000


def likelier_cardinality(tally: Tally) -> str:
    """Such as `one-to-many` if many sources are each the clear choice of several targets; or "" if nothing shows."""
    sources, places = np.nonzero(tally.shares[: _SAMPLE // tally.shares.shape[1]] > 0)
    if not len(sources):
        return ""
    ends, scores = (sources, tally.candidates[sources, places]), tally.votes[sources, places]
    found = cardinality_of(not _are_shared(*ends[::-1], scores), not _are_shared(*ends, scores))
    return "" if found == ONE_TO_ONE else found


def _are_shared(choosers: Ints, chosen: Ints, scores: Floats) -> bool:
    rivals = best_of_the_others(np.column_stack([choosers, chosen + choosers.max() + 1]), scores, 0)[:, 0]
    if not (is_clear := scores > _CLEAR_RATIO * rivals).any():
        return False
    counts = np.bincount(chosen[is_clear & (scores >= _LEAST_SHARE_OF_TYPICAL * np.median(scores[is_clear]))])
    return bool((counts > 1).sum() >= max(_LEAST_COUNT, _LEAST_SHARE * (counts > 0).sum()))
