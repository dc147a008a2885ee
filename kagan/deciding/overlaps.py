"""What two entities' bags have in common and what only one has, each by its rarity."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import kernel
from kagan.runtime.threads import in_threads, slices
from kagan.values.fitted import ValueMatcher
from kagan.values.views import VIEWS, Rows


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
    dense = np.zeros(len(views), np.float32)
    for row in range(first, last):
        if pairs[row, 1] < 0:
            continue
        for side in range(2):
            own, other = (source, target) if side == 0 else (target, source)
            entity, partner = pairs[row, side], pairs[row, 1 - side]
            for i in range(other.starts[partner], other.starts[partner + 1]):
                dense[other.features[i]] = other.weights[i]
            for i in range(own.starts[entity], own.starts[entity + 1]):
                feature, weight = own.features[i], own.weights[i]
                view, information = views[feature], rarity[feature] ** 2
                found.squares[side, row, view] += weight**2
                if dense[feature] == 0:
                    found.lacking_weight[side, row, view] += expected[side, feature] * weight**2
                    found.lacking_rarity[side, row, view] += expected[side, feature] * information
                elif side == 0:
                    found.products[row, view] += weight * dense[feature]
                    found.shared[row, view] += information
                    found.shared_rare[row, view] += information**2
            for i in range(other.starts[partner], other.starts[partner + 1]):
                dense[other.features[i]] = 0
