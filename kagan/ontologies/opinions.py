"""What a method's alignment says of the terms: its candidates for them, and which properties are used alike."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from kagan.deciding.calibration import CANDIDATES
from kagan.matching.alignment import Alignment
from kagan.ontologies.ontology import Ontology
from kagan.ontologies.relations import labels_of, matches_by_use
from kagan.runtime.arrays import Ints

# Set by hand: a smaller overlap of two properties is chance.
_LEAST_USE = 0.1


@dataclass(frozen=True, eq=False)
class Opinions:
    """Two (sources, targets) matrices: the method's `chances` for terms, and how far two properties are `used` alike.

    Use is from 1 down to -1 for the other way round. The `settled` (n, 2) pairs are known, or are one IRI; `n_known`
    counts the terms among the former.
    """

    chances: sparse.csr_array
    used: sparse.csr_array
    settled: Ints
    n_known: int


def opinions_of(source: Ontology, target: Ontology, alignment: Alignment, imports: Ints) -> Opinions:
    """The `alignment` already has its scope."""
    shape, terms = alignment.entities.bonus.shape, np.flatnonzero(source.is_term & alignment.is_open)
    targets, chances = alignment.top(terms, CANDIDATES, needed=1)
    rows, places = np.nonzero((targets >= 0) & (chances > 0))
    offered = sparse.csr_array((chances[rows, places], (terms[rows], targets[rows, places])), shape=shape)
    found = sorted(matches_by_use(source.graph, target.graph, alignment), key=lambda each: each.score)
    ends = map(Ontology.entities_called, (source, target), labels_of(found))
    # Squared, an overlap of one shared edge is a quarter, and it takes three to pass a half.
    uses = {
        (ours, theirs): each.score**2 * (-1 if each.is_inverse else 1)
        for each, ours, theirs in zip(found, *ends, strict=True)
        if min(ours, theirs) >= 0 and each.score >= _LEAST_USE
    }
    used = sparse.csr_array((list(uses.values()), tuple(np.array(list(uses), int).reshape(-1, 2).T)), shape=shape)
    settled = np.concatenate([alignment.known, imports]).astype(np.int32)
    return Opinions(offered, used, settled, int(source.is_term[alignment.known[:, 0]].sum()))
