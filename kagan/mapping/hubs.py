"""First guesses with few labels or none: match the two graphs' best-connected entities.

Hubs are compared by their own statistics, and by how they share neighbours with other hubs. The second
needs a matching, so it is sharpened step by step (graduated assignment, Gold and Rangarajan 1996).
"""

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from kagan.data.dataset import Task
from kagan.data.graph import Structure
from kagan.mapping.procrustes import best_connected
from kagan.runtime.arrays import Floats, Ints, unit_rows

_ENOUGH_SEEDS = 100
_BUSIEST_RELATIONS = 12
_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
_SIGNATURE_WEIGHT = 0.3
_TEMPERATURES = np.geomspace(0.05, 0.02, 30)
# Counts are scaled as if each graph had this many triples, so that graphs of unequal size compare.
_COMMON_SIZE = 200_000


def needs_guesses(task: Task) -> bool:
    return len(task.seeds) < _ENOUGH_SEEDS


def seeds_and_guesses(task: Task, count: int = 300) -> Ints:
    """The seeds, and the matched hubs that contradict none of them; never empty."""
    guesses = _match_hubs(task.source, task.target, count)
    free = ~np.isin(guesses[:, 0], task.seeds[:, 0]) & ~np.isin(guesses[:, 1], task.seeds[:, 1])
    return np.concatenate([task.seeds, guesses[free]])


def _match_hubs(source: Structure, target: Structure, count: int) -> Ints:
    """(n, 2) likely pairs among each graph's `count` best-connected entities; never empty."""
    source_hubs, source_signatures, source_ties = _describe(source, count)
    target_hubs, target_signatures, target_ties = _describe(target, count)
    unlike = cdist(source_signatures, target_signatures)
    unlike /= np.median(unlike) + 1e-9
    plan = _balance(-unlike / 0.1)
    for temperature in _TEMPERATURES:
        alike = unit_rows(source_ties @ plan) @ unit_rows(target_ties * np.sqrt(plan.sum(axis=0))).T
        plan = _balance((alike - _SIGNATURE_WEIGHT * unlike) / temperature)
    confidence = plan.max(axis=1)
    pairs = np.stack([source_hubs, target_hubs[plan.argmax(axis=1)]], axis=1).astype(np.int32)
    return pairs[confidence >= min(0.5, confidence.max())]


def _describe(graph: Structure, count: int) -> tuple[Ints, Floats, Floats]:
    """The hubs, their (hubs, features) signatures, and their (hubs, hubs) ties."""
    hubs = best_connected(graph, count)
    heads, _, tails = graph.triples[graph.triples[:, 0] != graph.triples[:, 2]].T
    adjacent = sparse.csr_array((np.ones(len(heads), bool), (heads, tails)), shape=(graph.n_entities,) * 2)
    adjacent = (adjacent + adjacent.T).astype(np.float64)
    around = adjacent[hubs]
    ties = (around * (adjacent.sum(axis=1) + 1) ** -0.5 @ around.T).toarray() + around[:, hubs].toarray()
    np.fill_diagonal(ties, 0)
    ties = np.sqrt(ties)
    # What two hubs share just by being large says nothing about which they are.
    strength = ties.sum(axis=1) + 1e-6
    ties = (ties - np.outer(strength, strength) / strength.sum()) / np.sqrt(strength)
    return hubs, _signatures(graph, hubs, np.split(around.indices, around.indptr[1:-1])), ties


def _signatures(graph: Structure, hubs: Ints, neighbours: list[Ints]) -> Floats:
    """Degree, quantiles of the neighbours' degrees, and the largest per-relation counts out and in."""
    size = np.log((graph.degrees + 1e-3) / graph.degrees.mean())
    parts = [
        2 * size[hubs, None],
        np.array([np.quantile(size[ids] if len(ids) else 0, _QUANTILES) for ids in neighbours]),
    ]
    for end in (0, 2):
        cells = graph.triples[:, end], graph.triples[:, 1]
        shape = graph.n_entities, graph.n_relations + _BUSIEST_RELATIONS
        counts = sparse.csr_array((np.ones(len(graph.triples)), cells), shape=shape)[hubs].toarray()
        parts.append(np.log1p(-np.sort(-counts, axis=1)[:, :_BUSIEST_RELATIONS] * _COMMON_SIZE / len(graph.triples)))
    signatures = np.hstack(parts)
    return signatures - signatures.mean(axis=0)


def _balance(logits: Floats) -> Floats:
    """Rows that sum to 1 and columns that sum to about 1 or less."""
    affinity = np.exp(logits - logits.max(axis=1, keepdims=True), dtype=np.float64) + 1e-20
    columns = np.ones(affinity.shape[1])
    for _ in range(15):
        columns = 1 / ((1 / (affinity @ columns)) @ affinity + 0.05)
    affinity *= columns
    return affinity / affinity.sum(axis=1, keepdims=True)
