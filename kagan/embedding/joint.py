"""Two graphs in one embedding space, as the jointly trained baselines need them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from kagan.data.dataset import Task
from kagan.data.graph import Structure
from kagan.embedding.kernel import below, next_state
from kagan.embedding.scoring import move, rescale
from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import inlined, kernel, prefetch_row

_NEAR_KEPT = 64


@dataclass(frozen=True, eq=False)
class JointGraph:
    """Both graphs under one numbering: a target entity's id is its own plus `offset`, and relations likewise."""

    offset: int
    n_source_triples: int
    n_entities: int
    n_relations: int
    triples: Ints

    @classmethod
    def of(cls, task: Task, share_from: float = 1) -> "JointGraph":
        """A target relation takes the id of the source's whose use by the seeds is most alike, from `share_from` on."""
        source, target = task.source, task.target
        shift = np.array([source.n_entities, source.n_relations, source.n_entities], np.int32)
        sizes = source.n_entities + target.n_entities, source.n_relations + target.n_relations
        theirs = target.triples + shift
        if share_from < 1:
            alike = _uses(target, task.seeds[:, 1]) @ _uses(source, task.seeds[:, 0]).T
            is_shared = (alike.max(axis=1).toarray() >= share_from)[target.triples[:, 1]]
            theirs[is_shared, 1] = alike.argmax(axis=1)[target.triples[is_shared, 1]]
        return cls(source.n_entities, len(source.triples), *sizes, np.concatenate([source.triples, theirs]))

    def swapped(self, pairs: Ints) -> tuple[Ints, Ints]:
        """Each triple with one end replaced by its partner in `pairs`, and the index of the pair used."""
        partner, pair_index = np.full((2, self.n_entities), -1, np.int32)
        left, right = pairs[:, 0], pairs[:, 1] + self.offset
        partner[left], partner[right] = right, left
        pair_index[left] = pair_index[right] = np.arange(len(pairs))
        triples, used = [], []
        for end in (0, 2):
            copies = self.triples[partner[self.triples[:, end]] >= 0]
            used.append(pair_index[copies[:, end]])
            copies[:, end] = partner[copies[:, end]]
            triples.append(copies)
        return np.concatenate(triples), np.concatenate(used)

    def near_entities(self, entities: Floats, share: float, rng: np.random.Generator) -> Ints:
        """(entities, k) a random sample of the nearest `share` of each entity's own graph."""
        parts = []
        for first, last in ((0, self.offset), (self.offset, self.n_entities)):
            pool = rng.integers(first, last, round(_NEAR_KEPT / share), dtype=np.int32)
            for start in range(first, last, 4096):
                distances = -entities[start : min(start + 4096, last)] @ entities[pool].T
                parts.append(pool[np.argpartition(distances, _NEAR_KEPT - 1, axis=1)[:, :_NEAR_KEPT]])
        return np.concatenate(parts)


def _uses(graph: Structure, seeds: Ints) -> sparse.csr_array:
    """(relations, 2 · seeds) how much each seed is a relation's head and its tail. Rows of few seeds are short."""
    shape = graph.n_relations, graph.n_entities
    ends = [
        sparse.csc_array((np.ones(len(graph.triples)), (graph.triples[:, 1], graph.triples[:, end])), shape)[:, seeds]
        for end in (0, 2)
    ]
    uses = sparse.hstack(ends, format="csr").sqrt()
    return sparse.diags_array(((uses**2).sum(axis=1) + 1) ** -0.5) @ uses


@inlined
def _squared_gap(entities: Floats, relations: Floats, h: int, r: int, t: int, gap: Floats) -> np.float32:
    total = np.float32(0)
    for j in range(entities.shape[1]):
        value = entities[h, j] + relations[r, j] - entities[t, j]
        gap[0, j] = value
        total += value * value
    return total


@inlined
def _widen(entities: Floats, relations: Floats, h: int, r: int, t: int, gap: Floats, step: np.float32) -> None:
    """Ascend |h + r - t|² (descend, if `step` is negative), keeping every vector on the unit sphere."""
    rescale(entities, h, move(entities, h, gap, 0, step + step))
    rescale(entities, t, move(entities, t, gap, 0, -step - step))
    rescale(relations, r, move(relations, r, gap, 0, step + step))


@kernel
def pull(entities: Floats, relations: Floats, triples: Ints, rates: Floats) -> None:
    """One SGD step on |h + r - t|² for each triple, at its own rate. It has no negatives and moves only entities."""
    gap = np.empty((1, entities.shape[1]), np.float32)
    for i in range(len(triples)):
        h, r, t = triples[i, 0], triples[i, 1], triples[i, 2]
        _squared_gap(entities, relations, h, r, t, gap)
        rescale(entities, h, move(entities, h, gap, 0, -rates[i] - rates[i]))
        rescale(entities, t, move(entities, t, gap, 0, rates[i] + rates[i]))


@kernel
def limit_epoch(
    entities: Floats,
    relations: Floats,
    triples: Ints,
    near: Ints,
    negatives: int,
    limits: tuple[float, float],
    rates: tuple[np.float32, np.float32],
    state: np.uint64,
) -> None:
    """SGD that pulls triples' |h + r - t|² under `limits[0]` and pushes corruptions' over `limits[1]`.

    A corruption replaces one end with one of its `near` entities. `rates` are those of the pull and the push.
    """
    gap, rivals = np.empty((1, entities.shape[1]), np.float32), np.empty(negatives, np.int32)
    for i in range(len(triples)):
        h, r, t = triples[i, 0], triples[i, 1], triples[i, 2]
        for k in range(negatives):
            state = next_state(state)
            rivals[k] = near[t if (i + k) & 1 else h, below(state, near.shape[1])]
            prefetch_row(entities, rivals[k])
        if _squared_gap(entities, relations, h, r, t, gap) > limits[0]:
            _widen(entities, relations, h, r, t, gap, -rates[0])
        for k in range(negatives):
            new_h, new_t = (h, rivals[k]) if (i + k) & 1 else (rivals[k], t)
            if (new_h != h or new_t != t) and _squared_gap(entities, relations, new_h, r, new_t, gap) < limits[1]:
                _widen(entities, relations, new_h, r, new_t, gap, rates[1])
