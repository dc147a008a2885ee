"""The predicate of each match, from the kinds of its two ends."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from kagan.files.claims import EQUIVALENT_CLASS, EQUIVALENT_PROPERTY, EXACT_MATCH, PREDICATES, SAME_AS, Claims
from kagan.matching.alignment import Alignment
from kagan.matching.showing import names_of
from kagan.ontologies.kinds import PROPERTIES, Kind
from kagan.ontologies.ontology import Ontology
from kagan.ontologies.relations import Related, labels_of
from kagan.runtime.arrays import Ints
from kagan.runtime.threads import unlocked_property

_INDIVIDUALS = (Kind.UNSTATED, Kind.INDIVIDUAL)
# Two kinds that only stand for each other get SKOS's predicate, from which a reasoner concludes nothing about them.
_BY_KINDS = np.full((len(Kind), len(Kind)), PREDICATES.index(EXACT_MATCH))
_BY_KINDS[np.ix_(_INDIVIDUALS, _INDIVIDUALS)] = PREDICATES.index(SAME_AS)
_BY_KINDS[np.ix_(PROPERTIES, PROPERTIES)] = PREDICATES.index(EQUIVALENT_PROPERTY)
_BY_KINDS[Kind.CLASS, Kind.CLASS] = PREDICATES.index(EQUIVALENT_CLASS)


class Claimant:
    """It works out the kinds and the terms' names once, for all of a model's answers."""

    def __init__(self, source: Ontology, target: Ontology, alignment: Alignment) -> None:
        self._sides, self._alignment = (source, target), alignment
        self._is_rdf = source.axioms.uses_vocabulary or target.axioms.uses_vocabulary

    def of_pairs(self, pairs: Ints) -> Claims:
        """For (n, 2) sources and targets."""
        if not self._is_rdf:
            return Claims()
        source, target = self._sides
        predicates, others = _BY_KINDS[source.kinds[pairs[:, 0]], target.kinds[pairs[:, 1]]], {}
        for number in set(predicates.tolist()) - {PREDICATES.index(self._usual)}:
            own = pairs[predicates == number]
            labels = (
                side.graph.entities.texts.take(ids).to_pylist() for side, ids in zip(self._sides, own.T, strict=True)
            )
            others[PREDICATES[number]] = list(zip(*labels, strict=True))
        return Claims(
            self._usual, dict(sorted(others.items())), (self._names(0, pairs[:, 0]), self._names(1, pairs[:, 1]))
        )

    def of_new_records(self, targets: Ints) -> Claims:
        """A new record's kind is not known, so it is said to be the same only as an individual."""
        if not self._is_rdf:
            return Claims()
        return Claims(
            EXACT_MATCH if self._sides[1].is_term[targets].any() else SAME_AS, names=({}, self._names(1, targets))
        )

    def of_related(self, rows: Sequence[Related]) -> Claims:
        others = defaultdict(list)
        for row in rows:
            if row.predicate != EQUIVALENT_PROPERTY:
                others[row.predicate].append((row.source, row.target))
        if not self._is_rdf:
            return Claims(EQUIVALENT_PROPERTY, others)
        ours, theirs = map(Ontology.entities_called, self._sides, labels_of(rows))
        return Claims(EQUIVALENT_PROPERTY, others, (self._names(0, ours), self._names(1, theirs)))

    @unlocked_property
    def _usual(self) -> str:
        """It is also what a row gets that is added to the table later, so among terms it is the weakest."""
        return EXACT_MATCH if any(side.is_mostly_terms for side in self._sides) else SAME_AS

    def _names(self, side: int, entities: Ints) -> dict[str, str]:
        known, labels = self._term_names[side], self._sides[side].graph.entities
        return {labels[each]: known[each] for each in sorted(known.keys() & set(entities.tolist()))}

    @unlocked_property
    def _term_names(self) -> list[dict[int, str]]:
        terms = [np.flatnonzero(side.is_term) for side in self._sides]
        return [
            dict(zip(own.tolist(), names_of(side.graph, own, self._alignment, place).to_pylist(), strict=True))
            if len(own)
            else {}
            for place, (side, own) in enumerate(zip(self._sides, terms, strict=True))
        ]
