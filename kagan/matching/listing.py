"""The matches that are asked for, as rows."""

from typing import NamedTuple

import numpy as np

from kagan.deciding.calibration import CANDIDATES
from kagan.deciding.expectation import within_precision
from kagan.matching.alignment import Alignment
from kagan.matching.assignment import assign
from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.grouping import runs

_LIKELY = 0.5


class Listed(NamedTuple):
    """(n, 2) pairs with their scores, and each one's rank among its source's."""

    pairs: Ints
    scores: Floats
    ranks: Ints

    def reaching(self, min_score: float, precision: float | None) -> "Listed":
        """Those that score `min_score`; and of those, the most whose mean score is the `precision`, if one is given."""
        is_kept = self.scores >= min_score
        if precision is not None:
            is_kept[is_kept] = within_precision(self.scores[is_kept], precision)
        return Listed(self.pairs[is_kept], self.scores[is_kept], self.ranks[is_kept])


def best_matches(alignment: Alignment, sources: Ints, top_k: int | None, rivals: Ints | None = None) -> Listed:
    """As `Model.match` says. With `rivals`, which are sorted sources, no two of those get the same target."""
    if rivals is not None:
        assigned, chances = assign(*alignment.top(rivals, CANDIDATES, needed=1))
        targets, scores = assigned[own := np.searchsorted(rivals, sources), None], chances[own, None]
    elif top_k is None and alignment.gives_many:
        return _all_likely(alignment, sources)
    else:
        targets, scores = alignment.top(sources, top_k or 1)
    rows, places = np.nonzero(targets >= 0)
    return Listed(np.column_stack([sources[rows], targets[rows, places]]), scores[rows, places], places + 1)


def _all_likely(alignment: Alignment, sources: Ints) -> Listed:
    """One source may have thousands, so they are never laid out side by side."""
    pairs, chances = alignment.judged_pairs()
    order = np.lexsort((pairs[:, 1], -chances, pairs[:, 0]))
    firsts, lasts = (np.searchsorted(pairs[order, 0], sources, side) for side in ("left", "right"))
    asked, places = runs(firsts, lasts)
    ranks, rows = places - firsts[asked] + 1, order[places]
    is_kept = (ranks == 1) | (chances[rows] >= _LIKELY)
    return Listed(pairs[rows[is_kept]], chances[rows[is_kept]], ranks[is_kept])
