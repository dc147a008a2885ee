"""One graph as an ontology: its kinds, its hierarchy, and what it says of properties and of deprecated terms."""

from functools import cached_property

import numpy as np

from kagan.data.entity_types import Types, only_types
from kagan.data.graph import Graph
from kagan.files.namespaces import OBO
from kagan.ontologies.axioms import Axioms, grouped
from kagan.ontologies.kinds import TERMS, Kind, kinds_of
from kagan.runtime.arrays import Ints

_REPLACED_BY = ("obo:IAO_0100001", "dcterms:isReplacedBy")


class Ontology:
    """Each part is worked out when it is first needed. All numbers are ids of the graph's entities."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.axioms = graph, Axioms(graph)

    @cached_property
    def kinds(self) -> Ints:
        return kinds_of(self.axioms)

    @cached_property
    def types(self) -> Types:
        return Types(self.graph)

    @cached_property
    def is_wanted(self) -> np.ndarray:
        """(entities,) whether each is of the classes that alone are to be matched, if any were stated."""
        wanted = only_types(self.graph)
        return self.types.members(wanted) if wanted else np.ones(len(self.graph.entities), bool)

    @cached_property
    def is_term(self) -> np.ndarray:
        return np.isin(self.kinds, TERMS)

    @property
    def is_mostly_terms(self) -> bool:
        return bool(2 * self.is_term.sum() > (self.kinds != Kind.APPARATUS).sum())

    def entities_called(self, labels: list[str]) -> Ints:
        """The entity that each relation or attribute also is, if the graph says anything of it; or -1."""
        return self.axioms.entities(list(map(self.axioms.iri, labels)))

    @cached_property
    def subclasses(self) -> Ints:
        """(n, 2) each class and one that it lies within. Unions and intersections are classes too."""
        axioms, equal = self.axioms, self.axioms.edges("owl:equivalentClass")
        implied = [(whole, part) for whole, parts in axioms.lists("owl:intersectionOf") for part in parts]
        implied += [
            (part, whole) for whole, parts in axioms.lists("owl:unionOf", "owl:disjointUnionOf") for part in parts
        ]
        return np.concatenate([axioms.edges("rdfs:subClassOf"), equal, equal[:, ::-1], _pairs(implied)])

    @cached_property
    def disjoint(self) -> list[list[int]]:
        """Groups of classes, no two of which have a member in common."""
        is_of_classes = set(self.axioms.instances("owl:AllDisjointClasses").tolist()).__contains__
        return [
            *self.axioms.edges("owl:disjointWith", "owl:complementOf").tolist(),
            *(parts for _, parts in self.axioms.lists("owl:disjointUnionOf")),
            *(parts for group, parts in self.axioms.lists("owl:members") if is_of_classes(group)),
        ]

    @cached_property
    def parents(self) -> Ints:
        """(n, 2) each term and one that is directly above it, in any of the hierarchies."""
        upward = self.axioms.edges("rdfs:subClassOf", "rdfs:subPropertyOf", "skos:broader")
        pairs = np.unique(np.concatenate([upward, self.axioms.edges("skos:narrower")[:, ::-1]]), axis=0)
        return pairs[self.is_term[pairs].all(axis=1) & (pairs[:, 0] != pairs[:, 1])]

    @cached_property
    def ends(self) -> tuple[dict[int, list[int]], dict[int, list[int]]]:
        """The classes of each property's domain, and of its range. A union gives its members.

        A property that states none has those of its inverse, the other way round.
        """
        unions, inverses = dict(self.axioms.lists("owl:unionOf")), self.axioms.edges("owl:inverseOf")

        def stated(predicate: str) -> dict[int, list[int]]:
            pairs = [
                (own, part) for own, end in self.axioms.edges(predicate).tolist() for part in unions.get(end, [end])
            ]
            return grouped(_pairs([pair for pair in pairs if self.is_term[pair[1]]]))

        def with_inverses(own: dict[int, list[int]], other: dict[int, list[int]]) -> dict[int, list[int]]:
            return {a: other[b] for a, b in [*inverses.tolist(), *inverses[:, ::-1].tolist()] if b in other} | own

        domains, ranges = stated("rdfs:domain"), stated("rdfs:range")
        return with_inverses(domains, ranges), with_inverses(ranges, domains)

    @cached_property
    def is_deprecated(self) -> np.ndarray:
        is_deprecated = np.zeros(len(self.kinds), bool)
        stated = [entity for entity, text in self.axioms.literals("owl:deprecated") if text.lower() in ("true", "1")]
        is_deprecated[stated + list(self._replaced_by)] = True
        is_deprecated[self.axioms.instances("owl:DeprecatedClass", "owl:DeprecatedProperty")] = True
        return is_deprecated

    @cached_property
    def successors(self) -> Ints:
        """(entities,) each one itself, or the last in its line of replacements."""
        successors = np.arange(len(self.kinds))
        for first in self._replaced_by:
            seen, last = set(), first
            while last in self._replaced_by and last not in seen:
                seen.add(last)
                last = self._replaced_by[last]
            successors[first] = first if last in seen else last
        return successors

    @cached_property
    def _replaced_by(self) -> dict[int, int]:
        """OBO's ontologies also name a replacement in a text, such as `GO:0005575`."""
        spelt, pairs = self.axioms.literals(*_REPLACED_BY), self.axioms.edges(*_REPLACED_BY).tolist()
        for iri in (self.axioms.iri, lambda text: OBO + text.replace(":", "_")):
            found = self.axioms.entities([iri(text) for _, text in spelt]).tolist()
            pairs += [(old, new) for (old, _), new in zip(spelt, found, strict=True) if new >= 0]
        # A term that was split has several replacements, and is the same as none of them.
        return {
            old: new[0] for old, new in grouped(_pairs(pairs)).items() if len(set(new)) == 1 and self.is_term[new[0]]
        }


def _pairs(pairs: list[tuple[int, int]]) -> Ints:
    return np.array(pairs, np.int32).reshape(-1, 2)
