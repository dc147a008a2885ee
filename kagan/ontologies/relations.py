"""The matches of relations and attributes: by their use, and as properties where the graphs declare them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kagan.data.evidence import IDENTIFIER_ATTRIBUTES
from kagan.data.graph import Graph
from kagan.files.claims import EQUIVALENT_PROPERTY, INVERSE_OF, NO_PREDICATE
from kagan.files.namespaces import VOCABULARY
from kagan.matching.alignment import Alignment
from kagan.matching.attributes import attribute_matches
from kagan.ontologies.kinds import PROPERTIES, Kind, compatible
from kagan.ontologies.ontology import Ontology
from kagan.ontologies.scoping import may_share_imports

# A declared property has this many candidates at most, and none that is less likely than this.
_CANDIDATES, _LEAST_CHANCE = 8, 0.01


class Related(NamedTuple):
    """Two labels. A row `is_path` if either is no one predicate, as `address / street` and `lat + lon` are not."""

    source: str
    target: str
    score: float
    is_inverse: bool = False
    is_path: bool = False

    @property
    def predicate(self) -> str:
        return NO_PREDICATE if self.is_path else INVERSE_OF if self.is_inverse else EQUIVALENT_PROPERTY


def labels_of(rows: Sequence[Related]) -> tuple[list[str], list[str]]:
    return [row.source for row in rows], [row.target for row in rows]


def matches_by_use(source: Graph, target: Graph, alignment: Alignment) -> list[Related]:
    """Relations by the matched entities that they join, and attributes by their values."""
    is_inverse = alignment.is_inverse
    if is_inverse is None:
        is_inverse = alignment.with_relations_matched(source.structure, target.structure).is_inverse
    assert is_inverse is not None
    found, inverses = (
        alignment.relations.tocoo(),
        set(zip(*(ends.tolist() for ends in is_inverse.nonzero()), strict=True)),
    )
    cells = zip(found.row.tolist(), found.col.tolist(), found.data.tolist(), strict=True)
    ours, theirs = set(source.attributes), set(target.attributes)
    return [Related(source.relations[a], target.relations[b], score, (a, b) in inverses) for a, b, score in cells] + [
        Related(match.source, match.target, match.score, is_path=not (match.source in ours and match.target in theirs))
        for match in attribute_matches(source, target, alignment.values)
        if not (match.source.endswith(IDENTIFIER_ATTRIBUTES) or match.target.endswith(IDENTIFIER_ATTRIBUTES))
    ]


def related(source: Ontology, target: Ontology, alignment: Alignment) -> list[Related]:
    """All that can be reported. Two properties that were rated as terms have that chance, which counts their use."""
    rows = matches_by_use(source.graph, target.graph, alignment)
    if not (source.axioms.uses_vocabulary or target.axioms.uses_vocabulary):
        return rows
    kinds, iris = [], []
    for side, labels in zip((source, target), labels_of(rows), strict=True):
        kinds.append(np.append(side.kinds, Kind.UNSTATED)[side.entities_called(labels)])
        iris.append(map(side.axioms.iri, labels))
    are_declared = np.isin(kinds[0], PROPERTIES) & np.isin(kinds[1], PROPERTIES)
    were_rated = alignment.inverse_properties is not None
    is_fit = ~are_declared | (not were_rated and compatible(source.kinds, target.kinds)[*kinds])
    imported = _imported(source, target) if alignment.scope else set()
    rows = [
        row
        for row, fits, *both in zip(rows, is_fit, *iris, strict=True)
        if fits and not any(iri.startswith(VOCABULARY) or iri in imported for iri in both)
    ]
    return rows + list(_rated(source, target, alignment))


def best_related(rows: list[Related], top_k: int, min_score: float) -> list[tuple[Related, int]]:
    """Each source's best rows with their ranks. One predicate may be both a relation and an attribute."""
    best: dict[str, dict[str, Related]] = {}
    for row in sorted(rows, key=lambda row: (row.source, -row.score)):
        if row.score > 0 and row.score >= min_score:
            best.setdefault(row.source, {}).setdefault(row.target, row)
    return [(row, rank) for own in best.values() for rank, row in enumerate(list(own.values())[:top_k], 1)]


def _imported(source: Ontology, target: Ontology) -> set[str]:
    """The IRIs that both graphs use as predicates."""
    ours, theirs = ({*side.axioms.relations, *side.axioms.attributes} for side in (source, target))
    return ours & theirs if may_share_imports(source, target) else set()


def _rated(source: Ontology, target: Ontology, alignment: Alignment) -> Iterator[Related]:
    if alignment.inverse_properties is None:
        return
    properties = np.flatnonzero(np.isin(source.kinds, PROPERTIES))
    targets, chances = alignment.top(properties, _CANDIDATES, needed=1)
    rows, places = np.nonzero((targets >= 0) & np.isin(target.kinds[targets], PROPERTIES))
    inverses = alignment.inverse_properties.tocoo()
    for is_inverse, columns in enumerate(
        [(properties[rows], targets[rows, places], chances[rows, places]), (inverses.row, inverses.col, inverses.data)]
    ):
        for ours, theirs, chance in zip(*(column.tolist() for column in columns), strict=True):
            if chance >= _LEAST_CHANCE:
                yield Related(source.graph.entities[ours], target.graph.entities[theirs], chance, bool(is_inverse))
