"""Average linkage on a sparse graph of chances, in rounds as in Monath et al. 2021, Scalable Hierarchical Clustering.

Two clusters join if the mean chance of the pairs between them is high enough, so one wrong link cannot chain them.
In a round, every cluster joins its best neighbour at once. A cluster of any size then takes few rounds.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from kagan.clustering.constraints import Groups
from kagan.runtime.arrays import Floats, Ints, components, pair_keys

# The bar falls from these log odds in this many steps, so that the surest merges come first.
_FIRST_BAR, _BARS = 5.0, 12


class _Between(NamedTuple):
    """Distinct (n, 2) pairs of clusters, with the sum and the number of the chances between them."""

    ends: Ints
    sums: np.ndarray
    counts: np.ndarray

    def among(self, roots: Ints) -> "_Between":
        ends = np.sort(roots[self.ends], axis=1)
        rows = np.flatnonzero(ends[:, 0] != ends[:, 1])
        _, firsts, group = np.unique(pair_keys(*ends[rows].T), return_index=True, return_inverse=True)
        return _Between(ends[rows[firsts]], np.bincount(group, self.sums[rows]), np.bincount(group, self.counts[rows]))

    def means(self, sizes: Ints, reach: float) -> Floats:
        """A pair that was no candidate counts as 0. But each record is only expected to have `reach` candidates."""
        ours, theirs = sizes[self.ends].T
        return self.sums / np.maximum(self.counts, np.minimum(ours * theirs, reach * np.minimum(ours, theirs)))


def agglomerate(groups: Groups, pairs: Ints, chances: Floats, least: float, reach: float) -> Ints:
    """Join the `groups` as long as two have a mean chance of `least` or more, and give their roots."""
    # No mean reaches what none of its pairs does, so only the pairs within chains of likely ones can matter.
    ends = (roots := groups.roots())[pairs]
    rows = np.flatnonzero(np.equal(*components(ends[chances >= least], len(roots))[ends].T))
    between = _Between(pairs[rows], chances[rows], np.ones(len(rows))).among(roots)
    for bar in special.expit(np.linspace(max(_FIRST_BAR, special.logit(least)), special.logit(least), _BARS)):
        while len(chosen := _best_of_each(between.ends, between.means(np.bincount(roots), reach), bar)):
            is_refused = [not groups.join(*pair) for pair in between.ends[chosen].tolist()]
            between.sums[chosen[is_refused]] = -np.inf
            between = between.among(roots := groups.roots())
    return roots


def _best_of_each(ends: Ints, means: Floats, bar: float) -> Ints:
    """The rows that reach the `bar` and are the best of either end, the best first."""
    rows = np.flatnonzero(means >= bar)
    rows = rows[np.argsort(-means[rows], kind="stable")]
    return rows[np.unique(np.unique(ends[rows].ravel(), return_index=True)[1] // 2)]
