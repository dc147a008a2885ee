"""All the evidence on the candidate pairs. There may be many millions, so their signals are made part by part."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from kagan.deciding.overlaps import Bags
from kagan.deciding.pairwise.candidates import Candidates, Standing
from kagan.deciding.pairwise.signals import pair_signals
from kagan.deciding.signals import Signals
from kagan.runtime.arrays import Ints
from kagan.runtime.threads import together
from kagan.values.fields import Fields
from kagan.values.fitted import ValueMatcher

_PAIRS_A_PART = 1 << 17


@dataclass(frozen=True, eq=False)
class PairEvidence:
    """Each list was to have `n_asked` candidates. `edges` has 1 for any two records that are neighbours."""

    matcher: ValueMatcher
    candidates: Candidates
    n_asked: int
    edges: sparse.csr_array | None

    def parts(self) -> Iterator[tuple[Signals, Fields]]:
        """The signals and fields of one run of pairs after another."""
        matcher = self.matcher
        bags, standing = together(lambda: Bags.of(matcher), lambda: Standing.of(self.candidates, self.n_asked))
        for start in range(0, len(self.candidates), _PAIRS_A_PART):
            part = self.candidates.only(rows := slice(start, start + _PAIRS_A_PART))
            fields = Fields.of(matcher.comparer, matcher.features, *part.pairs.T)
            yield pair_signals(matcher, bags, part, standing.only(rows), fields), fields


def neighbours_matrix(ends: Ints, n_records: int) -> sparse.csr_array | None:
    """From the (n, 2) ends of all edges, whichever way they run."""
    if not len(ends := ends[ends[:, 0] != ends[:, 1]]):
        return None
    cells = ends.ravel(), ends[:, ::-1].ravel()
    return sparse.csr_array((np.ones(ends.size, bool), cells), shape=(n_records, n_records)).astype(np.float32)
