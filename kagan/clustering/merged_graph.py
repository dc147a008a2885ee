"""The merged entities as one graph, in which each statement is described by an `rdf:Statement` with its origins."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from urllib.parse import quote

import pyoxigraph as rdf

from kagan.clustering.merging import Entity, Field
from kagan.data.graph import Graph
from kagan.files.mappings import to_iri
from kagan.files.namespaces import STANDARD_PREFIXES
from kagan.files.spellings import WRAPPER, expanded

PREFIXES = {name: STANDARD_PREFIXES[name] for name in ("rdf", "owl")}
PREFIXES |= {"prov": "http://www.w3.org/ns/prov#", "kagan": "urn:kagan:"}
_Node = rdf.NamedNode | rdf.BlankNode


def _term(curie: str) -> rdf.NamedNode:
    return rdf.NamedNode(expanded(curie, PREFIXES))


class MergedGraph:
    """An entity is called by the least IRI among its records' ids, or else by its cluster's number."""

    def __init__(self, pool: Graph, entities: list[Entity]) -> None:
        assert pool.files is not None
        self._pool, self._entities, self._files = pool, entities, pool.files
        self._ids, self._statements = pool.files.ids(pool.entities.texts).to_pylist(), count(1)
        self._nodes = {entity.records[0]: self._node(entity) for entity in entities}
        self._languages = defaultdict(list)
        for record, text, tag in pool.languages.rows.tolist():
            self._languages[record, pool.values.texts[text].as_py()].append(pool.languages.tags[tag])

    def triples(self) -> Iterator[rdf.Triple]:
        for entity in self._entities:
            subject = self._nodes[entity.records[0]]
            yield from (rdf.Triple(subject, _term("owl:sameAs"), rdf.NamedNode(iri)) for iri in self._iris(entity)[1:])
            for field in entity.fields:
                predicate = rdf.NamedNode(to_iri(field.column, self._pool.prefixes))
                for term, records in self._objects(field).items():
                    yield (stated := rdf.Triple(subject, predicate, term))
                    yield from self._described(stated, records, is_conflict=field.is_conflict)

    def _iris(self, entity: Entity) -> list[str]:
        named = (record for record in entity.records if self._pool.structure.is_named[record])
        iris = {to_iri(self._ids[record], self._pool.prefixes) for record in named}
        return sorted(iri for iri in iris if not iri.startswith(WRAPPER))

    def _node(self, entity: Entity) -> _Node:
        if iris := self._iris(entity):
            return rdf.NamedNode(iris[0])
        if entity.number:
            return _term(f"kagan:cluster:{entity.number}")
        first = entity.records[0]
        return self._record(first) if self._pool.structure.is_named[first] else rdf.BlankNode(f"b{first}")

    def _record(self, record: int) -> rdf.NamedNode:
        file = self._files.names[self._files.own[record]]
        return _term(f"kagan:record:{quote(file, safe='')}:{quote(self._ids[record], safe='')}")

    def _objects(self, field: Field) -> dict[_Node | rdf.Literal, set[int]]:
        """Each with the records that state it."""
        found: dict[_Node | rdf.Literal, set[int]] = defaultdict(set)
        for value, records in field.holders.items():
            if isinstance(value, int):
                found[self._nodes[value]].update(records)
                continue
            for record in records:
                for tag in self._languages.get((record, value)) or [None]:
                    found[rdf.Literal(value, language=tag)].add(record)
        return found

    def _described(self, stated: rdf.Triple, records: set[int], *, is_conflict: bool) -> Iterator[rdf.Triple]:
        node = rdf.BlankNode(f"s{next(self._statements)}")
        yield rdf.Triple(node, _term("rdf:type"), _term("rdf:Statement"))
        yield rdf.Triple(node, _term("rdf:subject"), stated.subject)
        yield rdf.Triple(node, _term("rdf:predicate"), stated.predicate)
        yield rdf.Triple(node, _term("rdf:object"), stated.object)
        yield from (rdf.Triple(node, _term("prov:wasDerivedFrom"), self._record(each)) for each in sorted(records))
        if is_conflict:
            yield rdf.Triple(node, _term("kagan:conflict"), rdf.Literal(True))
