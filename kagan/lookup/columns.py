"""What a new record's columns and relations are in the graph that the model was trained on."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from kagan.data.evidence import IDENTIFIER_ATTRIBUTES
from kagan.data.graph import Graph
from kagan.data.names import UNNAMED, name_ranks, short
from kagan.data.values import Values, in_order
from kagan.files.labels import texts_of
from kagan.files.spellings import Prefixes, key_of
from kagan.lookup.batch import UNKNOWN, Batch
from kagan.lookup.records import Edge, Record
from kagan.runtime.arrays import Ints, distinct_rows
from kagan.values.fitted import ValueMatcher


class _Spellings:
    """Finds a label as it is, in any spelling of its IRI, or by its last part in any case if only one has that."""

    def __init__(self, labels: Sequence[str], prefixes: Prefixes) -> None:
        self._prefixes, self._exact = prefixes, {key_of(label, prefixes): i for i, label in enumerate(labels)}
        loose = defaultdict(list)
        for key, place in self._exact.items():
            loose[short(key).casefold().replace("_", " ")].append(place)
        self._loose = {name: places[0] for name, places in loose.items() if len(places) == 1}

    def find(self, label: str) -> int | None:
        key = key_of(label, self._prefixes)
        return self._exact.get(key, self._loose.get(key.casefold().replace("_", " ")))


class Columns:
    """A column goes by the source's name for it, or by that of the target's column which corresponds to it."""

    def __init__(self, source: Graph, target: Graph, values: ValueMatcher | None) -> None:
        self.source, self._values = source, values
        self._ours, self._theirs = (_Spellings(graph.attributes, graph.prefixes) for graph in (source, target))
        self._relations = _Spellings(source.relations, source.prefixes)
        self._has_votes = bool(len(source.structure.triples) and len(target.structure.triples))
        routes = values.comparer.attributes.routes if values else np.empty((0, 2, 3), int)
        self._compared = routes[routes[:, 0, 0] < 0, 0, 2].tolist()
        # The pairs come from the most telling down, so the best counterpart is the last to be put in.
        direct = routes[(routes[:, :, 0] < 0).all(axis=1), :, 2][::-1].tolist()
        self._counterparts = {
            theirs: ours
            for ours, theirs in direct
            if values and ours < len(source.attributes) and not values.fitted.columns[1][theirs].members
        }

    def attribute(self, column: str) -> int | None:
        if (found := self._ours.find(column)) is not None or (theirs := self._theirs.find(column)) is None:
            return found
        return self._counterparts.get(theirs)

    def relation(self, label: str) -> int | None:
        return self._relations.find(label)

    def is_known(self, column: str) -> bool:
        return self.attribute(column) is not None or self.relation(column) is not None

    def is_of_use(self, column: str) -> bool:
        """Whether anything under this column or relation could count."""
        has_edges_of_use = self._has_votes or self._values is not None
        return self.attribute(column) in self.telling or (has_edges_of_use and self.relation(column) is not None)

    @cached_property
    def telling(self) -> frozenset[int]:
        """The source's attributes that the model gives any weight, with those of identifiers after its own."""
        if not (self._values and (transformer := self._values.fitted.transformer)):
            return frozenset()
        paths = np.union1d(transformer.side.compared_paths, np.flatnonzero(transformer.blocker.bagging.path_weights))
        columns, heads = self._values.fitted.columns[0], transformer.featuriser.paths.routes[paths, 2].tolist()
        return frozenset(member for head in heads for member in columns[head].members or (head,))

    @cached_property
    def names(self) -> list[int]:
        """The attributes that a bare name is put under: by what they are called, or else by what they hold."""
        if self._values is None:
            return []
        columns, ranks = self._values.fitted.columns[0], name_ranks(self.source).tolist()
        wordy = [attribute for attribute in dict.fromkeys(self._compared) if columns[attribute].is_wordy]
        own = [attribute for attribute in wordy if attribute < len(ranks)]
        surest = min((ranks[attribute] for attribute in own), default=UNNAMED)
        spelt = [attribute for attribute in wordy if attribute not in own]
        if surest < UNNAMED:
            return [attribute for attribute in own if ranks[attribute] == surest] + spelt
        return spelt or ([attribute for attribute in own if columns[attribute].is_name] or own or self._compared)[:1]

    def label(self, attribute: int) -> str:
        return (self.source.attributes + IDENTIFIER_ATTRIBUTES)[attribute]

    def batch(self, records: Sequence[Record]) -> tuple[Batch, list[list[str]]]:
        """The records in ids, and for each the columns and relations that can count."""
        values, texts, edges, inner = list[tuple[int, int]](), list[str](), list[list[int]](), list[list[int]]()
        nodes, used = list(enumerate(records)), [dict[str, None]() for _ in records]
        for node, (owner, record) in enumerate(nodes):  # Parts are appended on the way.
            held, linked = self._parted(record)
            for column, attribute, text in held:
                values.append((node, attribute))
                texts.append(text)
                used[owner] |= {column: None} if attribute in self.telling else {}
            for label, neighbour, is_incoming in linked:
                if (relation := self.relation(label)) is not None:
                    known = self.source.find(neighbour)
                    directed = relation + is_incoming * len(self.source.relations)
                    edges.append([node, directed, UNKNOWN if known is None else known])
                    used[owner] |= {} if known is None else {label: None}
            for label, part in record.parts:
                if (relation := self.relation(label)) is not None:
                    inner.append([node, relation, len(nodes)])
                    nodes.append((owner, part))
        (holders, attributes), ordered = _rows(values, 2).T, in_order(texts_of(texts), np.arange(len(texts)))
        built = Values.build(len(self.source.attributes), holders, attributes, *ordered)
        labels, new = [record.label for record in records], np.full(len(records), -1, np.int32)
        batch = Batch(labels, built, distinct_rows(_rows(edges, 3)), _rows(inner, 3), new, len(nodes) - len(records))
        return batch, [list(columns) for columns in used]

    def _parted(self, record: Record) -> tuple[list[tuple[str, int, str]], list[Edge]]:
        """Its values, each with its column and attribute; and its edges, with the cells that are under relations."""
        held = [(self.label(attribute), attribute, record.name) for attribute in self.names if record.name]
        linked = list(record.edges)
        for column, text in record.cells:
            is_relation = self.relation(column) is not None
            if (attribute := self.attribute(column)) is None or (is_relation and self.source.find(text) is not None):
                linked += [Edge(column, text)] * is_relation
            else:
                held.append((column, attribute, text))
        return held, linked


def _rows(rows: Sequence[Sequence[int]], width: int) -> Ints:
    return np.array(rows, np.int32).reshape(-1, width)
