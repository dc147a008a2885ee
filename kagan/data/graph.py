"""A knowledge graph, with its labels and without."""

import hashlib
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from kagan.arrays import Ints, distinct_rows
from kagan.cache import digest
from kagan.data.values import NO_VALUES, Values
from kagan.files.labels import clean_label  # noqa: F401  The packages of models from 0.1.0 import it from here.

Side = Literal["source", "target"]


@dataclass(frozen=True, eq=False)
class Structure:
    """A graph's edges. `triples` is (n, 3) int32: distinct head, relation and tail ids.

    The entities in `blank`, such as RDF's blank nodes, pass evidence on but are never part of an answer.
    """

    n_entities: int
    n_relations: int
    triples: Ints
    blank: Ints = field(default_factory=lambda: np.empty(0, np.int32))

    @cached_property
    def fingerprint(self) -> str:
        return digest(self.n_entities, self.n_relations, self.triples)

    @cached_property
    def degrees(self) -> Ints:
        """(entities,) the number of triple ends at each entity."""
        return np.bincount(self.triples[:, [0, 2]].ravel(), minlength=self.n_entities)

    @cached_property
    def named(self) -> Ints:
        """The entities that are not blank."""
        return np.setdiff1d(np.arange(self.n_entities, dtype=np.int32), self.blank)


@dataclass(frozen=True, eq=False)
class Graph:
    """A structure, its values, and the label of each of their ids."""

    entities: tuple[str, ...]
    relations: tuple[str, ...]
    structure: Structure
    attributes: tuple[str, ...] = ()
    values: Values = NO_VALUES

    @classmethod
    def build(cls, entities: Sequence[str], relations: Sequence[str], triples: Ints, side: Side) -> "Graph":
        """A graph from distinct labels and (n, 3) triples that index them; repeated triples count once.

        Ids are dealt afresh by a hash of the label and the side. So the order of a file's rows changes
        nothing, and neither equal labels nor a file's own ids can show through as equal positions.
        """
        entity_labels, entity_ids = _deal_ids(entities, side)
        relation_labels, relation_ids = _deal_ids(relations, side)
        heads, links, tails = (entity_ids[triples[:, 0]], relation_ids[triples[:, 1]], entity_ids[triples[:, 2]])
        rows = distinct_rows(np.stack([heads, links, tails], axis=1))
        return cls(entity_labels, relation_labels, Structure(len(entities), len(relations), rows))

    @classmethod
    def from_triples(cls, triples: Iterable[Sequence[str]], side: Side, others: Iterable[str] = ()) -> "Graph":
        """A graph from (head, relation, tail) labels, and `others`: entities that need have no edge."""
        entities = {label: index for index, label in enumerate(dict.fromkeys(others))}
        relations: dict[str, int] = {}
        ids = array("i")
        for head, relation, tail in triples:
            ids.append(entities.setdefault(head, len(entities)))
            ids.append(relations.setdefault(relation, len(relations)))
            ids.append(entities.setdefault(tail, len(entities)))
        return cls.build(list(entities), list(relations), np.array(ids).reshape(-1, 3), side)

    def with_values(self, values: Sequence[Sequence[str]], side: Side) -> "Graph":
        """The graph with these (entity, attribute, text) values, whose entities it must have."""
        attributes = _deal_ids(list({attribute for _, attribute, _ in values}), side)[0]
        attribute_ids = {label: index for index, label in enumerate(attributes)}
        columns = [
            np.array([ids[row[place]] for row in values], np.int32)
            for place, ids in enumerate((self.entity_ids, attribute_ids))
        ]
        built = Values.build(len(attributes), columns[0], columns[1], [row[2] for row in values])
        return replace(self, attributes=attributes, values=built)

    def with_blanks(self, labels: Iterable[str]) -> "Graph":
        """The graph with those of `labels` that it has marked as blank."""
        ids = sorted(self.entity_ids[label] for label in labels if label in self.entity_ids)
        return replace(self, structure=replace(self.structure, blank=np.array(ids, np.int32)))

    @cached_property
    def entity_ids(self) -> dict[str, int]:
        return {label: index for index, label in enumerate(self.entities)}


def _deal_ids(labels: Sequence[str], side: Side) -> tuple[tuple[str, ...], Ints]:
    """The labels in their new order, and the new id of each old position."""
    keys = [hashlib.blake2b(label.encode(), digest_size=12, salt=side.encode()).digest() for label in labels]
    order = sorted(range(len(labels)), key=keys.__getitem__)
    ids = np.empty(len(labels), np.int32)
    ids[order] = np.arange(len(labels))
    return tuple(labels[position] for position in order), ids
