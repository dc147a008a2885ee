"""A graph as a person sees it: what its entities are called, what is said of them, and a search by name."""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kagan.data.graph import Graph
from kagan.data.names import UNNAMED, name_ranks, short
from kagan.files.labels import flags
from kagan.runtime.arrays import Ints

_LONGEST = 300


def clipped(text: str) -> str:
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 1]}…"


class Directory:
    """It shows all of a graph's values, whatever evidence the model may use."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._ranks = name_ranks(graph)

    def name(self, entity: int) -> str:
        rows = self._values_of(entity)
        if len(rows) and self._ranks[rows[0, 1]] < UNNAMED:
            return clipped(self.graph.values.texts[rows[0, 2]].as_py())
        return clipped(short(self.graph.entities[entity]))

    def values(self, entity: int, count: int) -> list[tuple[str, str]]:
        """Attributes and texts, names first."""
        return [
            (short(self.graph.attributes[attribute]), clipped(self.graph.values.texts[text].as_py()))
            for _, attribute, text in self._values_of(entity)[:count].tolist()
        ]

    def edges(self, entity: int, count: int) -> list[tuple[str, str]]:
        """Relations and neighbours, the relations in turn. An arrow marks those that point at the entity."""
        structure = self.graph.structure
        edges, own = structure.adjacency, slice(*structure.adjacency.starts[entity : entity + 2])
        relations, neighbours = (part[own][: 100 * count] for part in (edges.relation, edges.neighbour))
        order = np.argsort(relations, kind="stable")
        repeats = np.arange(len(order)) - np.searchsorted(relations[order], relations[order])
        return [
            (
                self.relation(int(relations[i])),
                self.name(entity if neighbours[i] == structure.n_entities else neighbours[i]),
            )
            for i in order[np.argsort(repeats, kind="stable")][:count]
        ]

    def relation(self, relation: int) -> str:
        is_inverse, forward = divmod(relation, len(self.graph.relations))
        return "← " * is_inverse + clipped(short(self.graph.relations[forward]))

    def search(self, query: str) -> Ints:
        """The entities that have each of the query's words in their label or a value; those in short texts first."""
        texts, owners, places = self._searched
        lengths, costs = pc.binary_length(texts).to_numpy(), np.where(self.graph.structure.is_named, 0, np.inf)
        if not (words := folded(pa.array([query], pa.large_string()))[0].as_py().split()):
            return np.empty(0, np.int64)
        for word in dict.fromkeys(words):
            has_word, shortest = flags(pc.match_substring(texts, word))[places], np.full(len(costs), np.inf)
            np.minimum.at(shortest, owners[has_word], lengths[places[has_word]])
            costs += shortest
        found = np.flatnonzero(np.isfinite(costs))
        return found[np.argsort(costs[found], kind="stable")]

    @cached_property
    def _searched(self) -> tuple[pa.Array, Ints, Ints]:
        """All labels and values; and for each use of one, its entity and its place among them."""
        values, entities = self.graph.values, np.arange(len(self.graph.entities))
        texts = pa.concat_arrays([folded(self.graph.keys), folded(values.texts)])
        return texts, np.append(entities, values.rows[:, 0]), np.append(entities, len(entities) + values.rows[:, 2])

    def _values_of(self, entity: int) -> Ints:
        rows = self.graph.values.rows[slice(*self.graph.value_starts[entity : entity + 2])]
        return rows[np.argsort(self._ranks[rows[:, 1]], kind="stable")]


def folded(texts: pa.Array) -> pa.Array:
    """Without case and accents."""
    bare = pc.replace_substring_regex(pc.utf8_normalize(texts, "NFKD"), r"\p{Mn}", "")
    return pc.replace_substring(pc.utf8_lower(bare), "_", " ")
