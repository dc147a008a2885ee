"""What the surroundings of two terms say of their being the same: hierarchy, domains, ranges and definitions."""

from functools import cached_property

import numpy as np
from scipy import sparse

from kagan.ontologies.names import Lexicon
from kagan.ontologies.ontology import Ontology
from kagan.runtime.arrays import Floats, Ints, indicator

CONTEXT_SIGNALS = ("parents agree", "children agree", "ancestors differ", "ends agree", "ends differ")
# Ancestors further up than this are not looked at, which bounds the cost of a very deep hierarchy.
_MOST_LEVELS = 12


class Surroundings:
    """One ontology's links as (entities, entities) matrices of ones."""

    def __init__(self, ontology: Ontology) -> None:
        size = len(ontology.kinds)
        self.parents = _ones(ontology.parents, size, size)
        self.children = self.parents.T.tocsr()
        pairs = ([(own, end) for own, ends in each.items() for end in ends] for each in ontology.ends)
        self.ends = [_ones(np.array(each, int).reshape(-1, 2), size, size) for each in pairs]

    @cached_property
    def ancestors(self) -> sparse.csr_array:
        reached = self.parents
        for _ in range(_MOST_LEVELS - 1):
            if (further := (self.parents + reached @ self.parents).sign()).nnz == reached.nnz:
                break
            reached = further
        return reached


def context_signals(
    ours: Surroundings, theirs: Surroundings, matches: sparse.csr_array, pairs: Ints, *, backwards: bool = False
) -> Floats:
    """(n, `CONTEXT_SIGNALS`) for (n, 2) pairs, given the chances of other `matches`.

    With `backwards`, a property's domain is set against the other's range.
    """
    sources, targets = pairs.T

    def agree(left: sparse.csr_array, right: sparse.csr_array) -> Floats:
        return ((left[sources] @ matches) * right[targets]).sum(axis=1).clip(max=1)

    placed = np.minimum(
        (ours.ancestors @ matches.sum(axis=1))[sources], (theirs.ancestors @ matches.sum(axis=0))[targets]
    )
    ancestors_differ = placed.clip(max=1) * (1 - agree(ours.ancestors, theirs.ancestors))
    ends_agree, ends_differ = np.zeros((2, len(pairs)))
    for left, right in zip(ours.ends, theirs.ends[::-1] if backwards else theirs.ends, strict=True):
        same, within = agree(left, right), agree(left @ ours.ancestors, right) + agree(left, right @ theirs.ancestors)
        are_stated = (left.sum(axis=1)[sources] > 0) & (right.sum(axis=1)[targets] > 0)
        ends_agree += same
        ends_differ += are_stated * (1 - (same + within).clip(max=1))
    hierarchy = agree(ours.parents, theirs.parents), agree(ours.children, theirs.children), ancestors_differ
    return np.column_stack([*hierarchy, ends_agree, ends_differ])


def definition_likeness(ours: Lexicon, theirs: Lexicon, pairs: Ints) -> Floats:
    """The TF-IDF cosine of each pair's definitions; 0 if one has none."""
    numbers: dict[str, int] = {}
    cells = [
        [
            (term, numbers.setdefault(word, len(numbers)))
            for term, words in side.definitions.items()
            for word in sorted(words)
        ]
        for side in (ours, theirs)
    ]
    if not all(cells):
        return np.zeros(len(pairs))
    held = [np.array(each) for each in cells]
    uses = np.bincount(np.concatenate(held)[:, 1])
    rarity = sparse.diags_array(np.log((1 + len(ours.definitions) + len(theirs.definitions)) / uses))
    left, right = (
        (_ones(own, max(own[:, 0].max(), terms.max(initial=0)) + 1, len(uses)) @ rarity).tocsr()[terms]
        for own, terms in zip(held, pairs.T, strict=True)
    )
    lengths = np.sqrt((left * left).sum(axis=1) * (right * right).sum(axis=1))
    return (left * right).sum(axis=1) / np.maximum(lengths, 1e-9)


def _ones(cells: Ints, height: int, width: int) -> sparse.csr_array:
    return indicator(cells[:, 0], cells[:, 1], (height, width)).astype(np.float64)
