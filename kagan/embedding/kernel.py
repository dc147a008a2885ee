"""One epoch of margin-ranking SGD, a triple at a time.

Memory sets the pace, not arithmetic. So triples come in runs of one relation, and most negatives are
entities of triples just seen, whose vectors are still in the processor's cache.
"""

import numpy as np

from kagan.embedding.scoring import TRANSE, TRANSH, Id, energy, gradient, move, move_in_ball, rescale
from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import inlined, kernel, prefetch_item, prefetch_row

RUN = 32
_RECENT = 256
_LOOK_AHEAD = 2


@inlined
def next_state(state: np.uint64) -> np.uint64:
    """Knuth's 64-bit linear congruential generator; far cheaper in a kernel than NumPy's."""
    return state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inlined
def below(state: np.uint64, count: int) -> np.int64:
    """A number in [0, count) from the state's high bits."""
    return np.int64(((state >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))


def group_by_relation(triples: Ints, n_relations: int) -> tuple[Ints, Ints]:
    """The first two arguments of `shuffle_in_runs`."""
    by_relation = triples[np.argsort(triples[:, 1], kind="stable")]
    return by_relation, np.searchsorted(by_relation[:, 1], np.arange(n_relations + 1))


@kernel
def shuffle_in_runs(by_relation: Ints, starts: Ints, state: np.uint64) -> Ints:
    """Triples in random order, but in runs of `RUN` that mostly share a relation.

    `by_relation` is (n, 3), with relation r in rows `starts[r]:starts[r + 1]`; it is shuffled in place.
    """
    for relation in range(len(starts) - 1):
        for i in range(starts[relation] + 1, starts[relation + 1]):
            state = next_state(state)
            j = starts[relation] + below(state, i - starts[relation] + 1)
            for end in (0, 2):
                by_relation[i, end], by_relation[j, end] = by_relation[j, end], by_relation[i, end]
    order = np.arange(len(by_relation) // RUN)
    for i in range(1, len(order)):
        state = next_state(state)
        j = below(state, i + 1)
        order[i], order[j] = order[j], order[i]
    shuffled = by_relation.copy()
    for i in range(len(order) * RUN):
        for column in range(3):
            shuffled[i, column] = by_relation[order[i // RUN] * RUN + i % RUN, column]
    return shuffled


@kernel
def draw_negatives(
    triples: Ints, entities: tuple[int, int], count: int, shares: tuple[float, float], state: np.uint64
) -> Ints:
    """(n, count) corruptions, each 2 · entity + 1 to replace the tail, or 2 · entity to replace the head.

    The `shares` are of those from the same relation, and of those from the whole range of `entities`.
    """
    typed_share, uniform_share = shares
    negatives = np.empty((len(triples), count), np.int32)
    for i in range(len(triples)):
        run_start = i - i % RUN
        for k in range(count):
            state = next_state(state)
            draw = below(state, 1 << 21)
            side, kind = draw & 1, (draw >> 1) / (1 << 20)
            state = next_state(state)
            if kind < typed_share:
                entity = triples[run_start + below(state, min(RUN, len(triples) - run_start)), 2 * side]
            elif kind < typed_share + uniform_share:
                entity = entities[0] + below(state, entities[1] - entities[0])
            else:
                back = int(below(state, 2 * _RECENT))
                entity = triples[max(0, i - 1 - back // 2), 2 * (back & 1)]
            negatives[i, k] = 2 * entity + side
    return negatives


@kernel
def train_epoch(
    model: int,
    entities: Floats,
    relations: Floats,
    normals: Floats,
    triples: Ints,
    negatives: Ints,
    margin: np.float32,
    rate: np.float32,
    paces: tuple[Floats, Floats],
) -> float:
    """Descend max(0, margin + energy(triple) - energy(hardest negative)) in place. Returns the mean loss.

    `paces` multiply the rate of each entity and of each relation.
    """
    entity_pace, relation_pace = paces
    real = np.empty((4, entities.shape[1]), np.float32)
    fake = np.empty_like(real)
    loss = 0.0
    for i in range(len(triples)):
        coming = min(i + _LOOK_AHEAD, len(triples) - 1)
        for end in range(0, 3, 2):
            prefetch_row(entities, triples[coming, end])
            prefetch_item(entity_pace, triples[coming, end])
        for k in range(negatives.shape[1]):
            prefetch_item(entities, np.int64(negatives[coming, k] >> 1) * entities.shape[1])
        h, r, t = np.int64(triples[i, 0]), np.int64(triples[i, 1]), np.int64(triples[i, 2])
        own = energy(model, entities, relations, normals, h, r, t)
        rival, fake_h, fake_t = own + margin, h, t
        for k in range(negatives.shape[1]):
            entity, on_tail = negatives[i, k] >> 1, negatives[i, k] & 1
            new_h, new_t = (h, entity) if on_tail else (entity, t)
            if new_h != h or new_t != t:
                value = energy(model, entities, relations, normals, new_h, r, new_t)
                if value < rival:
                    rival, fake_h, fake_t = value, new_h, new_t
        if fake_h == h and fake_t == t:
            continue
        loss += float(margin + own - rival)
        if model == TRANSE:
            _translate(entities, relations, h, r, t, fake_h, fake_t, rate / own, rate / rival, real, paces)
            continue
        gradient(model, entities, relations, normals, h, r, t, own, real)
        gradient(model, entities, relations, normals, fake_h, r, fake_t, rival, fake)
        for head, tail, slope, step in ((h, t, real, -rate), (fake_h, fake_t, fake, rate)):
            move_in_ball(entities, head, slope, 0, step * entity_pace[head])
            move_in_ball(entities, tail, slope, 2, step * entity_pace[tail])
            move(relations, r, slope, 1, step * relation_pace[r])
        if model == TRANSH:
            move(normals, r, real, 3, -rate)
            rescale(normals, r, move(normals, r, fake, 3, rate))
    return loss / len(triples)


@inlined
def _translate(
    entities: Floats,
    relations: Floats,
    h: Id,
    r: Id,
    t: Id,
    fake_h: Id,
    fake_t: Id,
    pull: np.float32,
    push: np.float32,
    steps: Floats,
    paces: tuple[Floats, Floats],
) -> None:
    """TransE's update, fused: the end that both triples share moves once, along the difference."""
    for j in range(entities.shape[1]):
        steps[0, j] = pull * (entities[h, j] + relations[r, j] - entities[t, j])
    for j in range(entities.shape[1]):
        steps[1, j] = push * (entities[fake_h, j] + relations[r, j] - entities[fake_t, j])
    for j in range(entities.shape[1]):
        steps[2, j] = steps[1, j] - steps[0, j]
    one, (entity_pace, relation_pace) = np.float32(1), paces
    move(relations, r, steps, 2, relation_pace[r])
    shared, real, fake, sign = (h, t, fake_t, one) if fake_h == h else (t, h, fake_h, -one)
    move_in_ball(entities, shared, steps, 2, sign * entity_pace[shared])
    move_in_ball(entities, real, steps, 0, sign * entity_pace[real])
    move_in_ball(entities, fake, steps, 1, -sign * entity_pace[fake])
