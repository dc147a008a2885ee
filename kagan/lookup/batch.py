"""Records to look up, in the ids of the graph that the model was trained on."""

from dataclasses import dataclass, replace

import numpy as np

from kagan.data.graph import Graph
from kagan.data.values import Values, in_order
from kagan.runtime.arrays import Ints, distinct_rows
from kagan.runtime.grouping import runs

UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class Batch:
    """The nodes are the records, one for each of the `labels`, and then `n_parts` blank nodes that describe them.

    `values` and `inner`, the triples that lead to a part, are by node. A row of `edges` is a node, a relation as in
    `Adjacency`, and a known source or `UNKNOWN`. Another record is unknown, so no record depends on the others.
    `known_as` is -1 for each record, unless it is a known source that only poses as a new one.
    """

    labels: list[str]
    values: Values
    edges: Ints
    inner: Ints
    known_as: Ints
    n_parts: int = 0

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def own_edges(self) -> Ints:
        """Those of the records themselves."""
        return self.edges[self.edges[:, 0] < len(self)]

    @classmethod
    def posing(cls, source: Graph, entities: Ints) -> "Batch":
        """Known sources, with all their values and edges, as if they were new."""
        labels, no_triples = source.entities.texts.take(entities).to_pylist(), np.empty((0, 3), np.int32)
        edges = edges_of(source, entities)
        edges = edges[edges[:, 2] < source.structure.n_entities]
        return cls(labels, values_of(source, entities), edges, no_triples, entities.astype(np.int32))

    def without_edges(self) -> "Batch":
        return replace(self, edges=self.edges[:0], inner=self.inner[:0])

    def with_values(self, is_kept: np.ndarray) -> "Batch":
        """With just these rows of its values."""
        return replace(self, values=replace(self.values, rows=self.values.rows[is_kept]))


def edges_of(graph: Graph, entities: Ints) -> Ints:
    """Rows of a place among the `entities`, a relation as in `Adjacency`, and a neighbour."""
    adjacency = graph.structure.adjacency
    place, edge = runs(adjacency.starts[entities], adjacency.starts[entities + 1])
    return distinct_rows(np.stack([place, adjacency.relation[edge], adjacency.neighbour[edge]], axis=1, dtype=np.int32))


def values_of(graph: Graph, entities: Ints) -> Values:
    """Those of the `entities`, which are numbered by their places."""
    place, row = runs(graph.value_starts[entities], graph.value_starts[entities + 1])
    rows = graph.values.rows[row]
    texts = in_order(graph.values.texts.take(rows[:, 2]), np.arange(len(rows)))
    return Values.build(len(graph.attributes), place, rows[:, 1], *texts)
