"""A score for every pair of entities, in a form that never holds them all."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from kagan.arrays import Arrays, Floats, Ints
from kagan.similarity.neighbours import pair_products, row_blocks, top_of_rows

BARRED = -1e4


@dataclass(frozen=True, eq=False)
class Scorer:
    """score(x, y) = source[x] · target[y] + bias[y] + bonus[x, y], never held for all pairs at once.

    `source` is (sources, d), `target` (targets, d), `bias` (targets,) and `bonus` sparse. d may be 0.
    """

    source: Floats
    target: Floats
    bias: Floats
    bonus: sparse.csr_array

    @classmethod
    def from_vectors(cls, source: Floats, target: Floats, bias: Floats | None = None) -> "Scorer":
        bias = np.zeros(len(target), np.float32) if bias is None else bias
        return cls(source, target, bias, sparse.csr_array((len(source), len(target)), dtype=np.float32))

    @classmethod
    def from_sparse(cls, bonus: sparse.csr_array) -> "Scorer":
        source, target = (no_vectors(size) for size in bonus.shape)
        return cls(source, target, np.zeros(len(target), np.float32), bonus)

    def without(self, targets: Ints) -> "Scorer":
        """With these targets behind all others."""
        if not len(targets):
            return self
        bias = self.bias.copy()
        bias[targets] = BARRED
        return replace(self, bias=bias)

    def without_pairs(self, pairs: Ints) -> "Scorer":
        """With each of these (n, 2) pairs behind its source's others."""
        if not len(pairs):
            return self
        return replace(self, bonus=self.bonus + np.float32(BARRED) * pair_matrix(pairs, self.bonus.shape))

    @cached_property
    def ceiling(self) -> float:
        """No pair without a bonus scores above this. NaN if any part is."""
        lengths = (np.sqrt(np.einsum("ij,ij->i", side, side).max()) for side in (self.source, self.target))
        return float(1.001 * np.prod(list(lengths)) + self.bias.max() + 0 * self.bonus.data.sum())

    def listed(self, sources: Ints) -> tuple[Ints, Floats]:
        """The targets that have a bonus and their whole scores: two (sources, width) arrays, padded with -inf."""
        bonus = self.bonus[sources]
        counts = np.diff(bonus.indptr)
        filled = np.arange(max(counts.max(initial=0), 1)) < counts[:, None]
        targets, scores = np.zeros(filled.shape, np.int32), np.full(filled.shape, -np.inf, np.float32)
        products = pair_products(self.source, self.target, np.repeat(sources, counts), bonus.indices)
        targets[filled], scores[filled] = bonus.indices, products + self.bias[bonus.indices] + bonus.data
        return targets, scores

    def blocks(self, sources: Ints) -> Iterator[tuple[slice, Floats]]:
        """Slices of `sources`, each with its (rows, targets) scores."""
        for rows in row_blocks(len(sources), len(self.target)):
            scores = self.source[sources[rows]] @ self.target.T
            scores += self.bias
            bonus = self.bonus[sources[rows]].tocoo()
            scores[bonus.row, bonus.col] += bonus.data
            yield rows, scores

    def top(self, sources: Ints, k: int) -> tuple[Ints, Floats]:
        """The best `k` targets of each source and their scores, best first: two (sources, k) arrays."""
        k = min(k, len(self.target))
        listed, listed_scores = self.listed(sources)
        places, scores = top_of_rows(listed_scores, k)
        targets = np.take_along_axis(listed, places, axis=1)
        unsettled = np.flatnonzero(~(scores[:, -1] > self.ceiling))
        for rows, block in self.blocks(sources[unsettled]):
            targets[unsettled[rows]], scores[unsettled[rows]] = top_of_rows(block, k)
        return targets, scores

    def best(self, sources: Ints) -> tuple[Ints, Floats]:
        """Each source's best target and its score."""
        targets, scores = self.top(sources, 1)
        return targets[:, 0], scores[:, 0]

    def to_arrays(self) -> Arrays:
        return {"source": self.source, "target": self.target, "bias": self.bias, **sparse_to_arrays(self.bonus)}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Scorer":
        return cls(arrays["source"], arrays["target"], arrays["bias"], sparse_from_arrays(arrays))


def sparse_to_arrays(matrix: sparse.csr_array) -> Arrays:
    return {"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr, "shape": np.array(matrix.shape)}


def sparse_from_arrays(arrays: Arrays) -> sparse.csr_array:
    return sparse.csr_array((arrays["data"], arrays["indices"], arrays["indptr"]), shape=tuple(arrays["shape"]))


def pair_matrix(pairs: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    """True at each of the (n, 2) `pairs`."""
    return sparse.csr_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=shape)


def no_vectors(count: int) -> Floats:
    """(count, 0) vectors, for a scorer that has only its bonus."""
    return np.zeros((count, 0), np.float32)
