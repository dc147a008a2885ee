"""A knowledge graph, with its labels and without."""

import hashlib
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from kagan.arrays import Ints
from kagan.cache import digest
from kagan.files.labels import clean_label  # noqa: F401  The packages of models from 0.1.0 import it from here.

Side = Literal["source", "target"]


@dataclass(frozen=True, eq=False)
class Structure:
    """All that a method sees of a graph. `triples` is (n, 3) int32: distinct head, relation and tail ids."""

    n_entities: int
    n_relations: int
    triples: Ints

    @cached_property
    def fingerprint(self) -> str:
        return digest(self.n_entities, self.n_relations, self.triples)

    @cached_property
    def degrees(self) -> Ints:
        """(entities,) the number of triple ends at each entity."""
        return np.bincount(self.triples[:, [0, 2]].ravel(), minlength=self.n_entities)


@dataclass(frozen=True, eq=False)
class Graph:
    """A structure and the label of each of its ids."""

    entities: tuple[str, ...]
    relations: tuple[str, ...]
    structure: Structure

    @classmethod
    def build(cls, entities: Sequence[str], relations: Sequence[str], triples: Ints, side: Side) -> "Graph":
        """A graph from distinct labels and (n, 3) triples that index them; repeated triples count once.

        Ids are dealt afresh by a hash of the label and the side. So the order of a file's rows changes
        nothing, and neither equal labels nor a file's own ids can show through as equal positions.
        """
        entity_labels, entity_ids = _deal_ids(entities, side)
        relation_labels, relation_ids = _deal_ids(relations, side)
        heads, links, tails = (entity_ids[triples[:, 0]], relation_ids[triples[:, 1]], entity_ids[triples[:, 2]])
        rows = np.stack([heads, links, tails], axis=1)[np.lexsort((tails, links, heads))]
        is_first = np.ones(len(rows), bool)
        is_first[1:] = (rows[1:] != rows[:-1]).any(axis=1)
        return cls(entity_labels, relation_labels, Structure(len(entities), len(relations), rows[is_first]))

    @classmethod
    def from_triples(cls, triples: Iterable[Sequence[str]], side: Side) -> "Graph":
        """A graph from (head, relation, tail) labels."""
        entities: dict[str, int] = {}
        relations: dict[str, int] = {}
        ids = array("i")
        for head, relation, tail in triples:
            ids.append(entities.setdefault(head, len(entities)))
            ids.append(relations.setdefault(relation, len(relations)))
            ids.append(entities.setdefault(tail, len(entities)))
        return cls.build(list(entities), list(relations), np.array(ids).reshape(-1, 3), side)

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
