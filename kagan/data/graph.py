"""A knowledge graph, with its labels and without."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kagan.data.adjacency import Adjacency
from kagan.data.labels import Labels
from kagan.data.reading_rules import ReadingRules
from kagan.data.values import NO_LANGUAGES, NO_VALUES, Languages, Values, in_order
from kagan.files.labels import Texts, clean_label, numbered, places_in, texts_of
from kagan.files.options import ReadOptions
from kagan.files.spellings import Prefixes, key_of, keys_of
from kagan.runtime.arrays import Ints, distinct_rows
from kagan.runtime.threads import unlocked_property
from kagan.store.digest import digest

_BATCH = 1 << 16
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
        return np.add(*(np.bincount(self.triples[:, end], minlength=self.n_entities) for end in (0, 2)))

    def is_hub(self, share: float) -> np.ndarray:
        """(entities,) whether each has more edges than all but about this `share` of them."""
        return self.degrees > np.quantile(self.degrees, 1 - share)

    @unlocked_property
    def adjacency(self) -> Adjacency:
        return Adjacency.of(self.triples, self.n_entities, self.n_relations)

    @cached_property
    def named(self) -> Ints:
        """The entities that are not blank."""
        return np.delete(np.arange(self.n_entities, dtype=np.int32), self.blank)

    @cached_property
    def is_named(self) -> np.ndarray:
        return np.bincount(self.blank, minlength=self.n_entities) == 0


@dataclass(frozen=True, eq=False)
class Files:
    """The `names` of the files that were pooled into one graph, and the place of each entity's `own`."""

    names: tuple[str, ...]
    own: Ints

    def prefix(self, file: int) -> str:
        """What comes before a record's id in its label. Ids may repeat between files, and labels may not."""
        return f"{self.names[file]}:" if len(self.names) > 1 else ""

    def ids(self, labels: Texts) -> Texts:
        """The entities' ids in their own files, from their `labels` in the pool."""
        members = [np.flatnonzero(self.own == file) for file in range(len(self.names))]
        parts = [pc.utf8_slice_codeunits(labels.take(own), len(self.prefix(file))) for file, own in enumerate(members)]
        return pa.concat_arrays(parts).take(np.argsort(np.concatenate(members)))


@dataclass(frozen=True, eq=False)
class Graph:
    """A structure, its values, and the label of each of their ids. `prefixes` are those declared for its IRIs.

    Its file was `read_as` those options say. Models of formats 1 and 2 did not keep them, and have None.
    Only a pool has `files`.
    """

    entities: Labels
    relations: tuple[str, ...]
    structure: Structure
    attributes: tuple[str, ...] = ()
    values: Values = NO_VALUES
    prefixes: Prefixes = field(default_factory=dict)
    reading_rules: ReadingRules = ReadingRules.CURRENT
    read_as: ReadOptions | None = field(default_factory=ReadOptions)
    languages: Languages = NO_LANGUAGES
    files: Files | None = None

    @classmethod
    def of_names(cls, names: Texts, entities: Ints, relations: Ints, triples: Ints, side: Side) -> tuple["Graph", Ints]:
        """A graph from places in `names`, and the id in it of each name that is an entity. Repeats count once.

        Ids are dealt afresh by a hash of the label and the side. So the order of a file's rows changes
        nothing, and neither equal labels nor a file's own ids can show through as equal positions.
        """
        entity_ids, relation_ids = np.zeros((2, len(names)), np.int32)
        entity_labels, entity_ids[entities] = deal_ids(names.take(entities), side)
        relation_labels, relation_ids[relations] = deal_ids(names.take(relations), side)
        rows = entity_ids[triples]
        rows[:, 1] = relation_ids[triples[:, 1]]
        structure = Structure(len(entities), len(relations), distinct_rows(rows))
        return cls(entity_labels, tuple(relation_labels), structure), entity_ids

    @classmethod
    def build(cls, entities: Sequence[str], relations: Sequence[str], triples: Ints, side: Side) -> "Graph":
        """A graph from distinct labels, and (n, 3) triples that index them."""
        names, shift = texts_of([*entities, *relations]), np.array([0, len(entities), 0])
        places = np.split(np.arange(len(names)), [len(entities)])
        return cls.of_names(names, places[0], places[1], triples + shift, side)[0]

    @classmethod
    def from_triples(cls, triples: Iterable[Sequence[str]], side: Side) -> "Graph":
        """A graph from (head, relation, tail) labels."""
        names, places = numbered(texts_of([label for triple in triples for label in triple]))
        ids = places.reshape(-1, 3)
        return cls.of_names(names, np.unique(ids[:, ::2]), np.unique(ids[:, 1]), ids, side)[0]

    def with_values(self, values: Sequence[Sequence[str]], side: Side) -> "Graph":
        """The graph with these (entity, attribute, text) values, whose entities it must have."""
        entities, attributes, texts = (texts_of([row[place] for row in values]) for place in range(3))
        return self.with_value_columns(
            places_in(self.entities.texts, entities), numbered(attributes), in_order(*numbered(texts)), side
        )

    def with_value_columns(
        self, entities: Ints, attributes: tuple[Texts, Ints], texts: tuple[Texts, Ints], side: Side
    ) -> "Graph":
        """The same from entity ids, and from two columns given as distinct texts and places in them; `texts` sorted."""
        labels, ids = deal_ids(attributes[0], side)
        values = Values.build(len(labels), entities, ids[attributes[1]], *texts)
        return replace(self, attributes=tuple(labels), values=values)

    def find(self, label: str) -> int | None:
        """The entity's id, however its label is spelt."""
        ids = self.entity_ids
        found = ids.get(label, ids.get(cleaned := clean_label(label)))
        return self._ids_by_key.get(key_of(cleaned, self.prefixes)) if found is None else found

    @cached_property
    def value_starts(self) -> Ints:
        """Entity e has the rows `value_starts[e]:value_starts[e + 1]` of the values."""
        return np.searchsorted(self.values.rows[:, 0], np.arange(len(self.entities) + 1))

    @cached_property
    def entity_ids(self) -> dict[str, int]:
        return {label: index for index, label in enumerate(self.entities)}

    @cached_property
    def keys(self) -> Texts:
        """What all spellings of each entity have in common."""
        return keys_of(self.entities.texts, self.prefixes)

    @cached_property
    def _ids_by_key(self) -> dict[str, int]:
        if self.keys.equals(self.entities.texts):
            return self.entity_ids
        return {key: index for index, key in enumerate(Labels(self.keys))}


def deal_ids(labels: Texts, side: Side) -> tuple[Labels, Ints]:
    """The labels in their new order, and the new id of each old position."""
    fresh, hashes = hashlib.blake2b(digest_size=12, salt=side.encode()), bytearray()
    for start in range(0, len(labels), _BATCH):
        for label in labels[start : start + _BATCH].cast(pa.large_binary()).to_numpy(zero_copy_only=False):
            (hasher := fresh.copy()).update(label)
            hashes += hasher.digest()
    keys = np.frombuffer(hashes, [("high", ">u8"), ("low", ">u4")])
    order = np.argsort(high := keys["high"].astype(np.uint64))
    if (np.diff(high[order]) == 0).any():
        order = np.lexsort((keys["low"], high))
    ids = np.empty(len(labels), np.int32)
    ids[order] = np.arange(len(labels))
    return Labels(labels.take(order)), ids
