"""The pairs to judge, and how each stands among the other candidates of its two ends."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kagan.runtime.arrays import Floats, Ints

# Set by hand: the cosine at this place among a record's candidates shows how alike strangers are around it.
_STRANGERS_PLACE = 63
_COSINE_BITS = 20


@dataclass(frozen=True, eq=False)
class Candidates:
    """Distinct (n, 2) `pairs` of a source and a target, with the cosines of their bags.

    `ends` are the same pairs as records, which are numbered through all files, and `files` has each record's file.
    In a pool those are the entities' own ids. Between two graphs, the targets come after the sources.
    `is_single` says of the first and of the second end whether it has at most one counterpart in the other's file.
    """

    pairs: Ints
    cosines: Floats
    ends: Ints
    files: Ints
    n_files: int
    is_single: tuple[bool, bool] = (False, False)

    def __len__(self) -> int:
        return len(self.pairs)

    def only(self, rows: np.ndarray | slice) -> "Candidates":
        return replace(self, pairs=self.pairs[rows], cosines=self.cosines[rows], ends=self.ends[rows])

    @cached_property
    def lists(self) -> Ints:
        """(n, 2) for each end, a number for its list: all of that record's candidates in the other end's file."""
        return self.ends.astype(np.int64) * self.n_files + self.files[self.ends[:, ::-1]]


def best_of_the_others(lists: Ints, values: Floats, least: float) -> Floats:
    """(n, 2) the highest of the (n,) `values` among the other pairs of each of a pair's two `lists`."""
    flat, own = lists.ravel(), np.repeat(values, 2)
    best, second = np.full((2, flat.max(initial=0) + 1), least, own.dtype)
    np.maximum.at(best, flat, own)
    is_best = own >= best[flat]
    np.maximum.at(second, flat[~is_best], own[~is_best])
    is_alone = is_best & (np.bincount(flat, is_best)[flat] == 1)
    return np.where(is_alone, second[flat], best[flat]).reshape(-1, 2)


class Standing(NamedTuple):
    """(n, 2) arrays that place each pair in the list of either end.

    `best` and `floor` are the list's highest cosine and that of its strangers. Duplicates tend to lead a list together,
    so `gap_above` and `gap_below` are the widest steps between neighbours in it, before and after the pair.
    """

    best: Floats
    floor: Floats
    rank: Ints
    gap_above: Floats
    gap_below: Floats

    @classmethod
    def of(cls, candidates: Candidates, n_asked: int) -> "Standing":
        """A list with fewer than the `n_asked` candidates has met all that are alike, so it ends in a cosine of 0."""
        lists, cosines = candidates.lists.ravel(), np.repeat(candidates.cosines.clip(0, 1), 2)
        order = np.argsort(
            lists << _COSINE_BITS | ((1 - cosines) * (2**_COSINE_BITS - 1)).astype(np.int64), stable=True
        )
        cosines, is_first = cosines[order], np.diff(lists[order], prepend=-1) != 0
        firsts, own = np.flatnonzero(is_first), np.cumsum(is_first, dtype=np.int32) - 1
        sizes = np.diff(firsts, append=len(order))
        is_short = sizes < n_asked
        floors = np.where(is_short, 0, cosines[firsts + np.minimum(sizes - 1, _STRANGERS_PLACE)])
        steps = cosines - np.roll(cosines, -1)
        steps[firsts + sizes - 1] = cosines[firsts + sizes - 1] * is_short
        # Each list is lifted above all those before it, so that one running maximum serves them all.
        above = np.maximum.accumulate(np.where(is_first, 0, np.roll(steps, 1)) + 2.0 * own) - 2.0 * own
        below = np.maximum.accumulate((steps - 2.0 * own)[::-1])[::-1] + 2.0 * own
        is_tied = ~is_first & (np.roll(steps, 1) < 1e-5)
        rank = np.maximum.accumulate(np.where(is_tied, 0, np.arange(len(order)))) - firsts[own]

        def placed(values: np.ndarray, kind: type = np.float32) -> np.ndarray:
            found: np.ndarray = np.empty(len(order), kind)
            found[order] = values
            return found.reshape(-1, 2)

        return cls(
            placed(cosines[firsts][own]), placed(floors[own]), placed(rank, np.int32), *map(placed, (above, below))
        )

    def only(self, rows: np.ndarray | slice) -> "Standing":
        return Standing(self.best[rows], self.floor[rows], self.rank[rows], self.gap_above[rows], self.gap_below[rows])
