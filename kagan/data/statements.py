"""What files say of one graph, on its way to being one."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kagan.data.graph import Graph, Side
from kagan.data.ontology import annotation_nodes, fold_restrictions
from kagan.data.values import NO_LANGUAGES, Languages, in_order
from kagan.files.labels import Texts, flags, numbered, texts_of
from kagan.files.spellings import IRI_START, Prefixes, find_retyped, keys_of
from kagan.files.triples import BLANK, LITERAL, Triples, literal_languages, literal_texts
from kagan.runtime.arrays import Ints


def _no_rows() -> Ints:
    return np.empty((0, 3), np.int32)


def _no_ids() -> Ints:
    return np.empty(0, np.int32)


@dataclass(frozen=True, eq=False)
class Statements:
    """All ids are places in the distinct `names`, but the last column of `values`, which is of places in `texts`.

    `entities` need have no edge and no value. The first of the `texts` may have `languages`, as places in `tags`.
    """

    names: Texts
    edges: Ints = field(default_factory=_no_rows)
    values: Ints = field(default_factory=_no_rows)
    texts: Texts = field(default_factory=lambda: texts_of([]))
    entities: Ints = field(default_factory=_no_ids)
    blanks: Ints = field(default_factory=_no_ids)
    prefixes: Prefixes = field(default_factory=dict)
    languages: Ints = field(default_factory=_no_ids)
    tags: tuple[str, ...] = ()

    @classmethod
    def of_values(cls, values: Sequence[Sequence[str]], entities: Sequence[str] = ()) -> "Statements":
        """From (entity, attribute, text) rows."""
        names, places = numbered(texts_of([*(label for row in values for label in row[:2]), *entities]))
        rows = np.column_stack([places[: 2 * len(values)].reshape(-1, 2), np.arange(len(values), dtype=np.int32)])
        texts = texts_of([row[2] for row in values])
        return cls(names, values=rows, texts=texts, entities=places[2 * len(values) :])._with_one_spelling()

    @classmethod
    def of_triples(cls, triples: Triples) -> "Statements":
        """Parted into edges and values."""
        ids, is_literal = triples.ids, triples.kinds == LITERAL
        has_literal = is_literal[ids[:, 2]]
        edges, stated = (ids[~has_literal], ids[has_literal]) if has_literal.any() else (ids, _no_rows())
        texts = literal_texts(literals := triples.terms.filter(is_literal))
        stated[:, 2] = (np.cumsum(is_literal) - 1)[stated[:, 2]]
        has_text = pc.binary_length(texts).to_numpy()[stated[:, 2]] > 0
        values, blanks = stated[has_text], np.flatnonzero(triples.kinds == BLANK)
        if triples.is_rdf:
            annotations = annotation_nodes(triples.terms, edges, values[:, 0])
            edges, blanks = fold_restrictions(triples.terms, edges, blanks), np.union1d(blanks, annotations)
        # In RDF a label is written out already, even one such as `geo:1,2` that starts as a prefix does.
        prefixes = {name: triples.prefixes[name] for name in sorted(triples.prefixes.keys() - _schemes(triples))}
        parts = edges, values, texts, stated[~has_text, 0], blanks, prefixes
        own = cls(triples.terms, *parts, *literal_languages(literals))._with_one_spelling()
        return own.extended(cls.of_values(triples.properties)) if triples.properties else own

    @property
    def nodes(self) -> Ints:
        """The names that are entities."""
        return _used(len(self.names), self.edges[:, 0], self.edges[:, 2], self.values[:, 0], self.entities)

    def extended(self, more: "Statements") -> "Statements":
        """With the values of `more`. An entity that both have keeps our spelling."""
        places = find_retyped(self.names, self.prefixes, more.names, more.prefixes)
        is_new = places < 0
        places[is_new] = len(self.names) + np.arange(is_new.sum())
        values = np.column_stack([places[more.values[:, :2]], more.values[:, 2] + len(self.texts)])
        return replace(
            self,
            names=pa.concat_arrays([self.names, more.names.filter(is_new)]),
            values=np.concatenate([self.values, values]),
            texts=pa.concat_arrays([self.texts, more.texts]),
        )

    def graph(self, side: Side) -> Graph:
        nodes, relations = self.nodes, _used(len(self.names), self.edges[:, 1])
        with ThreadPoolExecutor(1) as pool:
            texts = pool.submit(in_order, self.texts, self.values[:, 2])
            graph, ids = Graph.of_names(self.names, nodes, relations, self.edges, side)
        attributes = _used(len(self.names), self.values[:, 1])
        named = self.names.take(attributes), np.searchsorted(attributes, self.values[:, 1])
        graph = graph.with_value_columns(ids[self.values[:, 0]], named, texts.result(), side)
        blank = np.sort(ids[nodes[np.isin(nodes, self.blanks, kind="table")]])
        languages = self._languages(ids, texts.result()[1])
        structure = replace(graph.structure, blank=blank)
        return replace(graph, structure=structure, prefixes=self.prefixes, languages=languages)

    def _languages(self, entity_ids: Ints, text_ids: Ints) -> Languages:
        """From the graph's id of each name, and of the text in each row of `values`."""
        if not self.tags:
            return NO_LANGUAGES
        tags = np.append(self.languages, -1)[np.minimum(self.values[:, 2], len(self.languages))]
        rows = np.stack([entity_ids[self.values[:, 0]], text_ids, tags], axis=1, dtype=np.int32)
        return Languages(rows[tags >= 0], self.tags)

    def _with_one_spelling(self) -> "Statements":
        """Of an IRI's spellings the first in order is kept, so that the order of the rows changes nothing."""
        keys = keys_of(self.names, {})
        if keys.equals(self.names):
            return self
        is_iri = pc.match_substring_regex(keys, f"^{IRI_START}")
        distinct, groups = numbered(pc.if_else(is_iri, keys, self.names))
        if len(distinct) == len(keys):
            return self
        order = pc.sort_indices(self.names).to_numpy()
        firsts = order[np.unique(groups[order], return_index=True)[1]]
        values = np.column_stack([groups[self.values[:, :2]], self.values[:, 2]])
        ids = groups[self.edges], values, self.texts, groups[self.entities], groups[self.blanks]
        return Statements(self.names.take(firsts), *ids, self.prefixes, self.languages, self.tags)


def _used(count: int, *columns: Ints) -> Ints:
    is_used = np.zeros(count, bool)
    for column in columns:
        is_used[column] = True
    return np.flatnonzero(is_used)


def _schemes(triples: Triples) -> set[str]:
    if not triples.prefixes:
        return set()
    is_iri = flags(pc.match_substring(triples.terms, ":")) & (triples.kinds != LITERAL)
    return set(
        pc.list_element(pc.split_pattern(triples.terms.filter(is_iri), ":", max_splits=1), 0).unique().to_pylist()
    )
