"""How two entities compare field by field, in a few plain levels. A field is a pair of attributes that correspond."""

from typing import Any, NamedTuple

import numpy as np

from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import inlined, kernel, prefetch_run
from kagan.runtime.threads import in_threads, slices
from kagan.values.comparison import Comparer, Features
from kagan.values.likeness import MEANING_SCALE, overlap, row_product, spread
from kagan.values.views import CODES, GRAMS, VIEWS, Rows

# Two values are NEAR if a typo or an omission parts them, and PARTLY alike if a whole word has been replaced.
MISSING, UNLIKE, PARTLY, NEAR, SAME = range(5)
# The grade of each level, with equal numbers and with different ones. It is higher for values that agree better.
_GRADES = np.array([[0, 0], [1, 1], [3, 2], [5, 4], [7, 6]], np.uint8)
N_GRADES = 8
# Set by hand: the likeness from which each level starts.
_PARTLY_FROM, _NEAR_FROM, _SAME_FROM = 0.25, 0.75, 0.995
# A typo changes no more trigrams than this, even if it swaps two letters.
_GRAMS_OF_A_TYPO = 4


class Fields(NamedTuple):
    """(pairs, fields) arrays, each for the most alike two values. `rarity` is that of the commoner one."""

    levels: Ints
    numbers_differ: np.ndarray
    likeness: Floats
    rarity: Floats

    @classmethod
    def of(cls, comparer: Comparer, features: Features, sources: Ints, targets: Ints) -> "Fields":
        """For (n,) sources among `features`, and a target or -1 for each."""
        shape = len(sources), len(comparer.attributes)
        found = cls(np.zeros(shape, np.uint8), np.zeros(shape, bool), *np.zeros((2, *shape), np.float32))
        pairs = np.stack([sources, targets], axis=1).astype(np.int32)
        ours, theirs = ((side.cells, side.vectors, side.meanings) for side in (features, comparer.targets))
        in_threads(
            lambda rows: _compare_fields(
                rows.start, rows.stop, pairs, ours, theirs, comparer.pair_of_slots, comparer.n_features, found
            ),
            slices(len(pairs)),
        )
        return found

    @property
    def grades(self) -> Ints:
        """The levels, each parted by whether the values' numbers differ. `MISSING` is still 0."""
        return _GRADES[self.levels, self.numbers_differ.view(np.uint8)]


@inlined
def _size(vectors: Rows, row: int) -> int:
    return vectors.starts[row + 1] - vectors.starts[row]


@inlined
def _n_shared(vectors: Rows, row: int, dense: Floats) -> int:
    count = 0
    for i in range(vectors.starts[row], vectors.starts[row + 1]):
        count += int(dense[vectors.features[i]] > 0)
    return count


@kernel
def _compare_fields(
    first: int,
    last: int,
    pairs: Ints,
    our_side: tuple[Any, ...],
    their_side: tuple[Any, ...],
    pair_of_slots: Ints,
    n_features: int,
    found: Fields,
) -> None:
    (source, our_vectors, our_meanings), (target, their_vectors, their_meanings) = our_side, their_side
    dense = np.zeros(n_features, np.float32)
    end = first
    while end < last:
        # A source's value is spread out once for a whole run of its pairs.
        start, x = end, pairs[end, 0]
        while end < last and pairs[end, 0] == x:
            y = pairs[end, 1]
            for j in range(target.starts[max(y, 0)], target.starts[y + 1]):
                prefetch_run(
                    their_vectors.starts, their_vectors.features, their_vectors.weights, target.value[j] * VIEWS + GRAMS
                )
            end += 1
        for i in range(source.starts[max(x, 0)], source.starts[x + 1]):
            ours = source.value[i] * VIEWS
            spread(our_vectors, ours, ours + VIEWS, dense, 1.0)
            for row in range(start, end):
                y = pairs[row, 1]
                for j in range(target.starts[max(y, 0)], target.starts[y + 1]):
                    field, theirs = pair_of_slots[source.slot[i], target.slot[j]], target.value[j] * VIEWS
                    if field < 0:
                        continue
                    cosine, our_share, their_share = overlap(their_vectors, theirs + GRAMS, dense)
                    meaning = MEANING_SCALE * row_product(
                        our_meanings, source.value[i], their_meanings, target.value[j]
                    )
                    likeness = min(max(cosine, meaning), 1.0)
                    if found.levels[row, field] != MISSING and likeness <= found.likeness[row, field]:
                        continue
                    # One value may stand inside the other, as a year does in a date.
                    inside = max(our_share, their_share, meaning)
                    shorter = min(_size(our_vectors, ours + GRAMS), _size(their_vectors, theirs + GRAMS))
                    is_typo = shorter - _n_shared(their_vectors, theirs + GRAMS, dense) <= _GRAMS_OF_A_TYPO
                    level = UNLIKE if inside < _PARTLY_FROM else NEAR if is_typo or inside >= _NEAR_FROM else PARTLY
                    n_ours, n_theirs = _size(our_vectors, ours + CODES), _size(their_vectors, theirs + CODES)
                    has_others = _n_shared(their_vectors, theirs + CODES, dense) < min(n_ours, n_theirs)
                    found.numbers_differ[row, field] = (n_ours > 0) != (n_theirs > 0) or (
                        has_others and max(our_share, their_share) < _SAME_FROM
                    )
                    found.levels[row, field], found.likeness[row, field] = (
                        SAME if cosine >= _SAME_FROM else level,
                        likeness,
                    )
                    found.rarity[row, field] = min(source.rarity[i], target.rarity[j])
            spread(our_vectors, ours, ours + VIEWS, dense, 0.0)
