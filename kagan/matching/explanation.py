"""Why two entities were matched: the neighbours and the values that they have in common."""

import bisect
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kagan.data.graph import Graph
from kagan.matching.alignment import Alignment
from kagan.matching.attributes import JOINED_BY, Comparison, compare_values

# Set by hand: a neighbour is shown as support only if its own match has this chance.
_LEAST_CHANCE = 0.2
# An explanation has at most this many uncompared values of each side.
_MOST_UNCOMPARED = 20


@dataclass(frozen=True)
class Support:
    """A source triple and a target triple whose other ends match each other, with the chance that they do."""

    source_triple: tuple[str, str, str]
    target_triple: tuple[str, str, str]
    score: float


@dataclass(frozen=True)
class Uncompared:
    """A value of the source or of the target, as `side` says, that the other has nothing to set against."""

    side: str
    attribute: str
    value: str


@dataclass(frozen=True)
class Explanation:
    """A candidate, with one entry in `support` for each matched neighbour, the surest first.

    `values` has the values that agreed and those that did not, and `uncompared` the first of the others.
    """

    target: str
    score: float
    support: tuple[Support, ...]
    values: tuple[Comparison, ...] = ()
    uncompared: tuple[Uncompared, ...] = ()


def explain(source: Graph, target: Graph, alignment: Alignment, entity: int, k: int) -> list[Explanation]:
    best = zip(*(row[0].tolist() for row in alignment.top(np.array([entity]), k)), strict=True)
    return explain_candidates(
        source, target, alignment, entity, {found: chance for found, chance in best if found >= 0}
    )


def explain_candidates(
    source: Graph, target: Graph, alignment: Alignment, entity: int, candidates: Mapping[int, float]
) -> list[Explanation]:
    """The explanations of any targets, which are given with their chances."""
    around = _triples_by_neighbour(source, entity)
    neighbours = np.array(list(around), np.int32)
    partners, chances = (column[:, 0].tolist() for column in alignment.unscoped.top(neighbours, 1))
    explanations = []
    for candidate, chance in candidates.items():
        theirs, support = _triples_by_neighbour(target, candidate), []
        for ours, partner, sureness in zip(around.values(), partners, chances, strict=True):
            if partner in theirs and sureness >= _LEAST_CHANCE:
                both = ((a, b) for a in ours for b in theirs[partner])
                a, b = max(both, key=lambda pair: alignment.relations[pair[0][1], pair[1][1]])
                support.append(Support(_labels(source, a), _labels(target, b), sureness))
        support.sort(key=lambda entry: -entry.score)
        conflicts = np.flatnonzero(alignment.conflicts(np.array([entity]), np.array([candidate]))).tolist()
        values = tuple(compare_values(source, target, alignment.values, (entity, candidate), conflicts))
        others = _uncompared("source", source, entity, [each.source_attribute for each in values])
        others += _uncompared("target", target, candidate, [each.target_attribute for each in values])
        explanations.append(Explanation(target.entities[candidate], chance, tuple(support), values, others))
    return explanations


def _uncompared(side: str, graph: Graph, entity: int, compared: list[str]) -> tuple[Uncompared, ...]:
    rows, shown = graph.values.rows, {*compared, *(part for label in compared for part in label.split(JOINED_BY))}
    first, last = (bisect.bisect_left(rows[:, 0], end) for end in (entity, entity + 1))
    held = sorted((graph.attributes[attribute], text) for _, attribute, text in rows[first:last].tolist())
    others = [(label, text) for label, text in held if label not in shown][:_MOST_UNCOMPARED]
    return tuple(Uncompared(side, label, graph.values.texts[text].as_py()) for label, text in others)


def _triples_by_neighbour(graph: Graph, entity: int) -> dict[int, list[list[int]]]:
    edges, forward, around = graph.structure.adjacency, graph.structure.n_relations, defaultdict(list)
    own = slice(*edges.starts[entity : entity + 2])
    triples = (
        [entity, relation, neighbour] if relation < forward else [neighbour, relation - forward, entity]
        for relation, neighbour in zip(edges.relation[own].tolist(), edges.neighbour[own].tolist(), strict=True)
        if neighbour < graph.structure.n_entities
    )
    for triple in sorted(triples):
        around[triple[2] if triple[0] == entity else triple[0]].append(triple)
    return around


def _labels(graph: Graph, triple: list[int]) -> tuple[str, str, str]:
    return graph.entities[triple[0]], graph.relations[triple[1]], graph.entities[triple[2]]
