"""A graph's statements, looked up by the IRIs of their predicates."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from kagan.data.graph import Graph
from kagan.files.labels import Texts, flags, places_in, texts_of
from kagan.files.namespaces import OBO, STANDARD_PREFIXES, VOCABULARY
from kagan.files.spellings import key_of, keys_of
from kagan.runtime.arrays import Ints

_PREFIXES = STANDARD_PREFIXES | {"obo": OBO, "dcterms": "http://purl.org/dc/terms/"}


class Axioms:
    """Its methods take CURIEs such as `rdfs:subClassOf`. A table that spells them so need not declare the prefixes."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self._prefixes = graph, {**STANDARD_PREFIXES, **graph.prefixes}
        self.relations, self.attributes = (list(map(self.iri, each)) for each in (graph.relations, graph.attributes))

    def iri(self, label: str) -> str:
        return key_of(label, self._prefixes)

    @property
    def uses_vocabulary(self) -> bool:
        return any(iri.startswith(VOCABULARY) for iri in self.relations + self.attributes)

    @cached_property
    def iris(self) -> Texts:
        """Of the entities."""
        return keys_of(self.graph.entities.texts, self._prefixes)

    @cached_property
    def is_vocabulary(self) -> np.ndarray:
        return flags(pc.match_substring_regex(self.iris, f"^({'|'.join(map(re.escape, VOCABULARY))})"))

    def entities(self, iris: list[str]) -> Ints:
        """The id of each IRI, or -1."""
        return places_in(self.iris, texts_of(iris))

    def edges(self, *predicates: str) -> Ints:
        """(n, 2) subjects and objects."""
        triples = self.graph.structure.triples
        return triples[_among(self.relations, predicates)[triples[:, 1]]][:, ::2]

    def literals(self, *predicates: str) -> list[tuple[int, str]]:
        """Subjects and texts."""
        values = self.graph.values
        rows = values.rows[_among(self.attributes, predicates)[values.rows[:, 1]]]
        return list(zip(rows[:, 0].tolist(), values.texts.take(rows[:, 2]).to_pylist(), strict=True))

    def instances(self, *classes: str) -> Ints:
        """The entities that are stated to have one of these types."""
        typed, iris = self._typed
        return typed[_among(iris, classes)[typed[:, 1]], 0]

    def lists(self, *predicates: str) -> Iterator[tuple[int, list[int]]]:
        """Each subject, with the members of the RDF list that is its object."""
        first, rest = self._links
        for subject, node in self.edges(*predicates).tolist():
            members: dict[int, int] = {}
            while node in first and node not in members:  # A damaged list may run in a circle.
                members[node], node = first[node], rest.get(node, -1)
            yield subject, list(members.values())

    @cached_property
    def _links(self) -> tuple[dict[int, int], dict[int, int]]:
        return dict(self.edges("rdf:first").tolist()), dict(self.edges("rdf:rest").tolist())

    @cached_property
    def _typed(self) -> tuple[Ints, list[str]]:
        """(n, 2) entities and places in the list of the types' IRIs."""
        typed = self.edges("rdf:type")
        classes, places = np.unique(typed[:, 1], return_inverse=True)
        return np.column_stack([typed[:, 0], places]), self.iris.take(classes).to_pylist()


def grouped(pairs: Ints) -> dict[int, list[int]]:
    """The second ends of (n, 2) pairs, by the first."""
    groups = defaultdict(list)
    for first, second in pairs.tolist():
        groups[first].append(second)
    return dict(groups)


def _among(iris: list[str], curies: tuple[str, ...]) -> np.ndarray:
    wanted = {key_of(curie, _PREFIXES) for curie in curies}
    return np.array([iri in wanted for iri in iris], bool)
