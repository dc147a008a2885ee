"""A score for every pair of entities, in a form that never holds them all."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from kagan.runtime.arrays import Arrays, Floats, Ints, sparse_from_arrays, sparse_to_arrays
from kagan.runtime.compiled import kernel
from kagan.runtime.threads import bounded_slices, in_threads
from kagan.similarity.neighbours import APPROXIMATE_FROM, Neighbours, candidate_products, row_blocks, top_of_rows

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

    def with_leading(self, pairs: Ints, leads: Floats) -> "Scorer":
        """With each of these distinct (n, 2) pairs ahead of all others, by its place in `leads`."""
        sources, targets = np.ascontiguousarray(pairs.T, np.int32)
        if not len(pairs):
            return self
        present = self.bias[targets] + self.bonus[sources, targets]
        if self.source.shape[1]:
            present += candidate_products(self.source, self.target, sources.astype(np.int64), targets[:, None])[:, 0]
        gains = (self.ceiling + self.bonus.data.max(initial=0) + leads - present).astype(np.float32)
        return replace(self, bonus=self.bonus + sparse.csr_array((gains, (sources, targets)), shape=self.bonus.shape))

    @cached_property
    def ceiling(self) -> float:
        """No pair without a bonus scores above this. NaN if any part is."""
        lengths = (np.sqrt(np.einsum("ij,ij->i", side, side).max()) for side in (self.source, self.target))
        return float(1.001 * np.prod(list(lengths)) + self.bias.max() + 0 * self.bonus.data.sum())

    @cached_property
    def by_bias(self) -> Ints:
        """The targets, the highest bias first. With no vectors, that is how those without a bonus rank."""
        return np.argsort(-self.bias, kind="stable").astype(np.int32)

    def listed(self, sources: Ints) -> tuple[Ints, Floats]:
        """The targets that have a bonus and their whole scores: two (sources, n) arrays, padded with -1 and -inf."""
        bonus, rows = self.bonus, np.ascontiguousarray(sources, np.int64)
        shape = len(rows), (bonus.indptr[rows + 1] - bonus.indptr[rows]).max(initial=1)
        targets, scores = np.full(shape, -1, np.int32), np.full(shape, -np.inf, np.float32)
        _copy_rows(bonus.indptr, bonus.indices, bonus.data, rows, targets, scores)
        if self.source.shape[1]:
            scores += candidate_products(self.source, self.target, rows, targets)
        scores += self.bias[targets]
        return targets, scores

    def block(self, sources: Ints, targets: slice = slice(None)) -> Floats:
        """(sources, targets) scores."""
        scores = self.source[sources] @ self.target[targets].T
        scores += self.bias[targets]
        bonus = self.bonus[sources][:, targets].tocoo()
        scores[bonus.row, bonus.col] += bonus.data
        return scores

    def top(self, sources: Ints, k: int, needed: int | None = None) -> tuple[Ints, Floats]:
        """The best `k` targets of each source and their scores, best first: two (sources, k) arrays.

        Among very many targets, the places after the first `needed` are -1 and -inf unless a bonus settles them.
        """
        k, n_targets = min(k, len(self.target)), len(self.target)
        last = min(needed or k, k) - 1 if n_targets >= APPROXIMATE_FROM else k - 1
        best, has_vectors = Neighbours.empty(len(sources), k), bool(self.source.shape[1])

        def from_bonus(rows: slice) -> None:
            listed, scores = self.listed(sources[rows]) if has_vectors else self._listed_and_next(sources[rows], k)
            places, best.scores[rows] = top_of_rows(scores, k)
            best.ids[rows] = np.take_along_axis(listed, places, axis=1)

        in_threads(from_bonus, bounded_slices(len(sources)))
        if has_vectors:
            is_open = ~(best.scores > self.ceiling)
            best.ids[is_open], best.scores[is_open] = -1, -np.inf
            unsettled = np.flatnonzero(is_open[:, last])
            for rows in row_blocks(len(unsettled), n_targets):
                places = unsettled[rows]
                best.ids[places], best.scores[places] = top_of_rows(self.block(sources[places]), k)
        return best.ids, best.scores

    def _listed_and_next(self, sources: Ints, k: int) -> tuple[Ints, Floats]:
        """With no vectors: as `listed`, and beside them the best `k` targets that have no bonus."""
        targets, scores = self.listed(sources)
        others = np.full((len(sources), k), -1, np.int32)
        _first_others(self.by_bias, targets, others)
        return np.hstack([targets, others]), np.hstack([scores, np.where(others < 0, -np.inf, self.bias[others])])

    def best(self, sources: Ints) -> tuple[Ints, Floats]:
        """Each source's best target and its score."""
        targets, scores = self.top(sources, 1)
        return targets[:, 0], scores[:, 0]

    def to_arrays(self) -> Arrays:
        return {"source": self.source, "target": self.target, "bias": self.bias, **sparse_to_arrays(self.bonus)}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Scorer":
        return cls(arrays["source"], arrays["target"], arrays["bias"], sparse_from_arrays(arrays))


@kernel
def _copy_rows(starts: Ints, columns: Ints, values: Floats, rows: Ints, ids: Ints, scores: Floats) -> None:
    for i, row in enumerate(rows):
        for place, cell in enumerate(range(starts[row], starts[row + 1])):
            ids[i, place], scores[i, place] = columns[cell], values[cell]


@kernel
def _first_others(order: Ints, listed: Ints, others: Ints) -> None:
    """Fill each row of `others` with the first of `order` that its row of `listed` lacks."""
    for row in range(len(listed)):
        count = 0
        for target in order:
            is_listed = False
            for place in range(listed.shape[1]):
                is_listed |= listed[row, place] == target
            if not is_listed:
                others[row, count] = target
                count += 1
                if count == others.shape[1]:
                    break


def pair_matrix(pairs: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    """True at each of the (n, 2) `pairs`."""
    return sparse.csr_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=shape)


def no_vectors(count: int) -> Floats:
    """(count, 0) vectors, for a scorer that has only its bonus."""
    return np.zeros((count, 0), np.float32)
