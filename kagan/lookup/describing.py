"""From a batch to the records that the fitted values take, with the neighbours that they borrow values from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from kagan.data.evidence import Evidence
from kagan.data.graph import Graph, Structure
from kagan.data.identifiers import Naming, is_iri
from kagan.data.values import Values, in_order
from kagan.files.labels import texts_of
from kagan.files.spellings import expanded, key_of
from kagan.lookup.batch import UNKNOWN, Batch, edges_of, values_of
from kagan.runtime.arrays import Ints, distinct_rows
from kagan.values.borrowing import Borrowing
from kagan.values.profiles import Records

# How labels spell names is judged from this many. Ids are dealt by hash, so the first are a fair sample.
_NAMING_SAMPLE = 5000


@dataclass(frozen=True, eq=False)
class RecordMaker:
    """For a model of these graphs, which was allowed this `evidence`."""

    source: Graph
    target: Graph
    evidence: Evidence
    borrowing: Borrowing

    def records(self, batch: Batch) -> Records:
        """Its nodes are the batch's, the known sources that they point at, and two that stand for all others.

        One of those two is the head of every edge that comes in, since no value is borrowed against an edge.
        """
        n_nodes, n_relations = len(batch) + batch.n_parts, self.source.structure.n_relations
        is_outgoing = batch.edges[:, 1] < n_relations
        outgoing, incoming = batch.edges[is_outgoing], batch.edges[~is_outgoing]
        owned = np.unique(outgoing[self.borrowing.leads_to_parts[outgoing[:, 1]] & (outgoing[:, 2] != UNKNOWN), 2])
        onward = edges_of(self.source, owned)
        onward = onward[(onward[:, 1] < n_relations) & (onward[:, 2] < self.source.structure.n_entities)]
        lenders = np.setdiff1d(np.append(outgoing[:, 2], onward[:, 2]), UNKNOWN)
        # A lender that is a part has a second node, which has its edges. So it lends alike whoever else points at it.
        known = np.concatenate([lenders, owned])
        no_tail, no_head = n_nodes + len(known), n_nodes + len(known) + 1

        def lender(entities: Ints) -> Ints:
            return np.where(entities == UNKNOWN, no_tail, n_nodes + np.searchsorted(lenders, entities))

        is_part = self.borrowing.leads_to_parts[outgoing[:, 1]] & (outgoing[:, 2] != UNKNOWN)
        tails = np.where(
            is_part, n_nodes + len(lenders) + np.searchsorted(owned, outgoing[:, 2]), lender(outgoing[:, 2])
        )
        triples = [
            batch.inner,
            np.column_stack([outgoing[:, :2], tails]),
            np.column_stack([n_nodes + len(lenders) + onward[:, 0], onward[:, 1], lender(onward[:, 2])]),
            np.column_stack([np.full(len(incoming), no_head), incoming[:, 1] - n_relations, incoming[:, 0]]),
        ]
        graph = Structure(no_head + 1, n_relations, distinct_rows(np.concatenate(triples).astype(np.int32)))
        known_as = np.concatenate([batch.known_as, np.full(batch.n_parts, -1), known, [-1, -1]]).astype(np.int32)
        return Records(graph, self._values(batch, known), known_as, len(batch))

    def spelt_name(self, label: str) -> str:
        """The name in a label, or "" if it has none that the model may use."""
        return self._naming.name(expanded(label, {})) if label and self.evidence == "all" else ""

    def _values(self, batch: Batch, known: Ints) -> Values:
        own, lent, n_nodes = batch.values, values_of(self.source, known), len(batch) + batch.n_parts
        labels = dict(enumerate(batch.labels))
        for place in np.flatnonzero(self.source.structure.is_named[known]).tolist():
            labels[n_nodes + place] = self.source.entities[known[place]]
        spelt = self._identifiers(labels) if self.evidence == "all" else []
        rows = np.concatenate(
            [
                own.rows[:, :2],
                lent.rows[:, :2] + np.array([n_nodes, 0]),
                np.array([row[:2] for row in spelt], np.int32).reshape(-1, 2),
            ]
        )
        texts = [own.texts.take(own.rows[:, 2]), lent.texts.take(lent.rows[:, 2]), texts_of([row[2] for row in spelt])]
        return Values.build(
            own.n_attributes, rows[:, 0], rows[:, 1], *in_order(pa.concat_arrays(texts), np.arange(len(rows)))
        )

    def _identifiers(self, labels: dict[int, str]) -> list[tuple[int, int, str]]:
        """The name that each label spells, and its IRI if the target has that too, as rows of values."""
        rows, name_attribute = [], len(self.source.attributes)
        for node, label in labels.items():
            if name := self.spelt_name(label):
                rows.append((node, name_attribute, name))
            if is_iri(key := key_of(label, self.source.prefixes)) and self.target.find(key) is not None:
                rows.append((node, name_attribute + 1, key))
        return rows

    @cached_property
    def _naming(self) -> Naming:
        labels = self.source.entities.texts.take(self.source.structure.named[:_NAMING_SAMPLE]).to_pylist()
        return Naming.fit_spell([expanded(label, {}) for label in labels])[0]
