"""How many edges a matching keeps."""

from dataclasses import dataclass

import numpy as np

from kagan.data.dataset import Task
from kagan.runtime.arrays import Ints, pair_keys

# Even a wrong matching can keep about one edge for each entity, by following a tree.
FREE_EDGES_PER_ENTITY = 1.3
_SIGNIFICANCE = 4.0
_ENOUGH_TO_JUDGE = 30


@dataclass(frozen=True)
class KeptEdges:
    """Of the neighbours that are both matched, `kept` are neighbours in both graphs, and `by_chance` would be.

    `possible` is how many such neighbours the graph with fewer has.
    """

    kept: int
    by_chance: int
    possible: int

    @classmethod
    def of(cls, task: Task, pairs: Ints) -> "KeptEdges":
        """For (n, 2) pairs. A source that has several counts with one."""
        partner, is_matched = np.full(task.source.n_entities, -1), np.zeros(task.target.n_entities, bool)
        partner[pairs[:, 0]], is_matched[pairs[:, 1]] = pairs[:, 1], True
        ours, theirs = partner[task.source.triples[:, [0, 2]]], task.target.triples[:, [0, 2]]
        ours, theirs = ours[(ours >= 0).all(axis=1)], theirs[is_matched[theirs].all(axis=1)]
        mixed = np.stack([ours[:, 0], np.random.default_rng(0).permutation(ours[:, 1])], axis=1)
        mapped, shuffled, wanted = map(_neighbours, (ours, mixed, theirs))
        kept, by_chance = (len(np.intersect1d(keys, wanted, assume_unique=True)) for keys in (mapped, shuffled))
        return cls(kept, by_chance, min(len(mapped), len(wanted)))

    @property
    def excess(self) -> int:
        return self.kept - self.by_chance

    @property
    def is_beyond_chance(self) -> bool:
        return self.excess > max(_SIGNIFICANCE * (self.by_chance + 1) ** 0.5, 0.02 * self.possible)

    @property
    def is_refuted(self) -> bool:
        """Whether there were edges enough to keep, and no more were kept than by chance."""
        return self.possible - self.by_chance >= _ENOUGH_TO_JUDGE + self.by_chance and not self.is_beyond_chance


def undirected(heads: Ints, tails: Ints) -> Ints:
    return pair_keys(np.minimum(heads, tails), np.maximum(heads, tails))


def _neighbours(ends: Ints) -> Ints:
    keys = np.sort(undirected(*ends[ends[:, 0] != ends[:, 1]].T))
    return keys[np.diff(keys, prepend=-1) != 0]
