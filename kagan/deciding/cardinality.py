"""Telling from the scores that an alignment is plainly not one to one."""

import numpy as np

from kagan.data.rules import ONE_TO_ONE, cardinality_of
from kagan.deciding.pairwise.candidates import best_of_the_others
from kagan.runtime.arrays import Floats, Ints
from kagan.voting.tally import Tally

# Set by hand: a choice is clear if it scores this many times what the next best does.
_CLEAR_RATIO = 2.0
# Set by hand: it must also score this share of a typical clear choice, and of a typical likely match.
_LEAST_SHARE_OF_TYPICAL = 0.7
# Set by hand: at least this many entities, and this share of those that were chosen, must be chosen more than once.
_LEAST_COUNT, _LEAST_SHARE = 10, 0.2
_SAMPLE = 2_000_000


def likelier_cardinality(tally: Tally, likely: Ints) -> str:
    """Such as `one-to-many` if many sources are each the clear choice of several targets; or "" if nothing shows.

    The `likely` sources are those whose best match is probably right.
    """
    sources, places = np.nonzero(tally.shares[: _SAMPLE // tally.shares.shape[1]] > 0)
    if not len(sources):
        return ""
    targets, scores = tally.candidates[sources, places], tally.votes[sources, places]
    of_a_match = float(np.median(tally.votes.max(axis=1)[likely])) if len(likely) >= _LEAST_COUNT else 0.0
    found = cardinality_of(
        not _are_shared(targets, sources, scores, of_a_match), not _are_shared(sources, targets, scores, of_a_match)
    )
    return "" if found == ONE_TO_ONE else found


def _are_shared(choosers: Ints, chosen: Ints, scores: Floats, of_a_match: float) -> bool:
    """`of_a_match` is the typical score of a likely match, or 0 if too few are likely to tell."""
    rivals = best_of_the_others(np.column_stack([choosers, chosen + choosers.max() + 1]), scores, 0)[:, 0]
    is_clear = scores > _CLEAR_RATIO * rivals
    # Among strangers, a few choices are clear by one rare value. So with no match to go by, most must be clear.
    if is_clear.sum() <= (0 if of_a_match else len(np.unique(choosers)) / 2):
        return False
    typical = max(float(np.median(scores[is_clear])), of_a_match)
    counts = np.bincount(chosen[is_clear & (scores >= _LEAST_SHARE_OF_TYPICAL * typical)])
    return bool((counts > 1).sum() >= max(_LEAST_COUNT, _LEAST_SHARE * (counts > 0).sum()))
