"""What two entities' bags have in common and what only one has, each by its rarity."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import kernel, prefetch_run
from kagan.runtime.threads import in_threads, slices
from kagan.values.fitted import ValueMatcher
from kagan.values.views import VIEWS, Rows

# The rows of the sums that the kernel keeps for one pair.
_PRODUCTS, _SHARED, _SHARED_RARE, _SQUARES, _OUR_WEIGHT, _OUR_RARITY, _THEIR_WEIGHT, _THEIR_RARITY = range(8)


class Overlap(NamedTuple):
    """(pairs, VIEWS) sums over features. Those with a first axis of 2 have the source's and then the target's.

    `products` and `squares` are of the weights, and so make up a cosine. `shared` and `shared_rare` sum the squares and
    the fourth powers of rarities. A feature that only one has adds to its `lacking_weight` and `lacking_rarity` as far
    as the other side uses it at all, so a word that only one file ever writes counts for nothing.
    """

    products: Floats
    shared: Floats
    shared_rare: Floats
    squares: Floats
    lacking_weight: Floats
    lacking_rarity: Floats


@dataclass(frozen=True, eq=False)
class Bags:
    """Both sides' bags. For each feature: its view, its rarity from 0 to 1, and (2, features) how far it is `expected`.

    A feature that the source has is fully expected in the target if targets have it at least as often as sources.
    """

    source: Rows
    target: Rows
    views: np.ndarray
    rarity: Floats
    expected: Floats

    @classmethod
    def of(cls, matcher: ValueMatcher) -> "Bags":
        sides, n_features = (matcher.features, matcher.comparer.targets), matcher.comparer.n_features
        views = np.zeros(n_features, np.uint8)
        for vectors in (side.vectors for side in sides):
            own = np.resize(np.arange(VIEWS, dtype=np.uint8), len(vectors.starts) - 1)
            views[vectors.features] = np.repeat(own, np.diff(vectors.starts))
        ours, theirs = (np.bincount(side.bags.features, minlength=n_features) for side in sides)
        n_ours, n_theirs = (len(side.bags.starts) - 1 for side in sides)
        rarity = 1 - np.log(np.maximum(ours + theirs, 1)) / np.log(n_ours + n_theirs + 1)
        expected = (theirs + 0.5) / (ours * n_theirs / n_ours + 0.5), (ours + 0.5) / (theirs * n_ours / n_theirs + 0.5)
        return cls(
            sides[0].bags, sides[1].bags, views, rarity.astype(np.float32), np.minimum(expected, 1, dtype=np.float32)
        )

    def overlap(self, sources: Ints, targets: Ints) -> Overlap:
        """For (n,) pairs. All sums are 0 where the target is -1."""
        found = Overlap(
            *np.zeros((3, len(sources), VIEWS), np.float32), *np.zeros((3, 2, len(sources), VIEWS), np.float32)
        )
        pairs = np.stack([sources, targets], axis=1).astype(np.int32)
        tables = self.source, self.target, self.views, self.rarity, self.expected
        in_threads(lambda rows: _sum_overlaps(rows.start, rows.stop, pairs, *tables, found), slices(len(pairs)))
        return found


@kernel
def _sum_overlaps(
    first: int,
    last: int,
    pairs: Ints,
    source: Rows,
    target: Rows,
    views: np.ndarray,
    rarity: Floats,
    expected: Floats,
    found: Overlap,
) -> None:
    """A source is spread out once for a run of its pairs. What it lacks is what it has in all, less what is shared."""
    dense, x = np.zeros(len(views), np.float32), np.int32(-1)
    whole, sums = np.zeros((3, VIEWS)), np.zeros((8, VIEWS))
    for row in range(first, last):
        y = pairs[row, 1]
        if y < 0:
            continue
        if pairs[row, 0] != x:
            for i in range(source.starts[max(int(x), 0)], source.starts[x + 1]):
                dense[source.features[i]] = 0
            x = pairs[row, 0]
            whole.fill(0)
            for i in range(source.starts[x], source.starts[x + 1]):
                feature, weight = source.features[i], source.weights[i]
                dense[feature], view = weight, views[feature]
                whole[0, view] += weight**2
                whole[1, view] += expected[0, feature] * weight**2
                whole[2, view] += expected[0, feature] * rarity[feature] ** 2
        sums.fill(0)
        prefetch_run(target.starts, target.features, target.weights, max(pairs[min(row + 1, last - 1), 1], 0))
        for i in range(target.starts[y], target.starts[y + 1]):
            feature, weight = target.features[i], target.weights[i]
            view, information, ours = views[feature], rarity[feature] ** 2, dense[feature]
            sums[_SQUARES, view] += weight**2
            if ours == 0:
                sums[_THEIR_WEIGHT, view] += expected[1, feature] * weight**2
                sums[_THEIR_RARITY, view] += expected[1, feature] * information
            else:
                sums[_PRODUCTS, view] += weight * ours
                sums[_SHARED, view] += information
                sums[_SHARED_RARE, view] += information**2
                sums[_OUR_WEIGHT, view] += expected[0, feature] * ours**2
                sums[_OUR_RARITY, view] += expected[0, feature] * information
        for view in range(VIEWS):
            found.products[row, view], found.shared[row, view] = sums[_PRODUCTS, view], sums[_SHARED, view]
            found.shared_rare[row, view] = sums[_SHARED_RARE, view]
            found.squares[0, row, view], found.squares[1, row, view] = whole[0, view], sums[_SQUARES, view]
            found.lacking_weight[0, row, view] = max(whole[1, view] - sums[_OUR_WEIGHT, view], 0)
            found.lacking_rarity[0, row, view] = max(whole[2, view] - sums[_OUR_RARITY, view], 0)
            found.lacking_weight[1, row, view] = sums[_THEIR_WEIGHT, view]
            found.lacking_rarity[1, row, view] = sums[_THEIR_RARITY, view]
