"""Counting the targets that score above a pair's own, without scoring them all where that can be helped."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import kernel
from kagan.similarity.neighbours import pair_products, row_blocks
from kagan.similarity.scorer import Scorer

_EXACT_UP_TO, _SAMPLE, _ENOUGH_AHEAD = 1 << 17, 1 << 14, 100


@dataclass(frozen=True, eq=False)
class Rivals:
    """The targets that `competes` marks, but for a source's `correct` ones. One that ties counts half."""

    scorer: Scorer
    correct: sparse.csr_array
    competes: np.ndarray

    def among_listed(self, pairs: Ints) -> tuple[Floats, Floats]:
        """Each pair's score, and the count among the targets that have a bonus."""
        scorer, (sources, wanted) = self.scorer, pairs.T
        targets, scores = scorer.listed(sources)
        own = np.where(targets == wanted[:, None], scores, -np.inf).max(axis=1)
        plain = pair_products(scorer.source, scorer.target, sources, wanted) + scorer.bias[wanted]
        own = np.where(own > -np.inf, own, plain)
        scores[~self.competes[targets] | (targets < 0)] = np.nan
        _strike_out(self.correct.indptr, self.correct.indices, sources, targets, scores)
        return own, _ahead(own, scores)

    def among_others(self, pairs: Ints, own: Floats) -> Floats:
        """The count among the targets that have none."""
        scorer, sources = self.scorer, pairs[:, 0]
        apart = (self.correct[sources] + _stored(scorer.bonus[sources])).tocoo()
        if scorer.source.shape[1]:
            return self._by_scanning(pairs, own, apart.tocsr())
        biases = np.sort(scorer.bias[self.competes])
        ahead = len(biases) - (np.searchsorted(biases, own, "left") + np.searchsorted(biases, own, "right")) / 2
        counted_twice = self.competes[apart.col] * (np.sign(scorer.bias[apart.col] - own[apart.row]) + 1) / 2
        return ahead - np.bincount(apart.row, counted_twice, len(pairs))

    def _by_scanning(self, pairs: Ints, own: Floats, apart: sparse.csr_array) -> Floats:
        """Ids are dealt by hash, so the targets that have been scanned are a fair sample of all."""
        scorer, n_targets = self.scorer, len(self.competes)
        ahead, left = np.zeros(len(pairs)), np.arange(len(pairs))
        width = n_targets if n_targets <= _EXACT_UP_TO else _SAMPLE
        for first in range(0, n_targets, width):
            columns = slice(first, min(first + width, n_targets))
            bias = np.where(self.competes[columns], scorer.bias[columns], np.float32(np.nan))
            for rows in (left[block] for block in row_blocks(len(left), width)):
                scores = scorer.source[pairs[rows, 0]] @ scorer.target[columns].T
                scores += bias
                wanted = own[rows]
                if width == n_targets:
                    # Equal vectors must tie, and two ways to sum a product differ in its last bits.
                    is_plain = ~_stored(scorer.bonus[pairs[rows, 0]])[np.arange(len(rows)), pairs[rows, 1]]
                    scanned = scores[np.arange(len(rows)), pairs[rows, 1]]
                    wanted = np.where(is_plain & ~np.isnan(scanned), scanned, wanted)
                scores[apart[rows][:, columns].nonzero()] = np.nan
                ahead[rows] += _ahead(wanted, scores)
            is_far_down = ahead[left] >= _ENOUGH_AHEAD
            ahead[left[is_far_down]] *= n_targets / columns.stop
            left = left[~is_far_down]
        return ahead


def _stored(matrix: sparse.csr_array) -> sparse.csr_array:
    """True in each cell that `matrix` holds, even as 0."""
    return sparse.csr_array((np.ones(len(matrix.data), bool), matrix.indices, matrix.indptr), matrix.shape)


@kernel
def _strike_out(starts: Ints, correct: Ints, sources: Ints, targets: Ints, scores: Floats) -> None:
    for row, source in enumerate(sources):
        for target in correct[starts[source] : starts[source + 1]]:
            for place in range(targets.shape[1]):
                if targets[row, place] == target:
                    scores[row, place] = np.nan


@kernel
def _ahead(own: Floats, rivals: Floats) -> Floats:
    """A NaN in `rivals` marks a place that does not compete: it is neither above nor equal to anything."""
    ranks = np.empty(len(own))
    for row in range(len(own)):
        halves = 0
        for column in range(rivals.shape[1]):
            halves += (rivals[row, column] > own[row]) + (rivals[row, column] >= own[row])
        ranks[row] = halves / 2
    return ranks
