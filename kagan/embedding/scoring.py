"""Energies of a triple (lower is more plausible) and their SGD steps, as pieces for kernels.

`entities` is (n, d) and `relations` is (m, d). `normals` is (m, d) unit vectors, used by TransH alone.
"""

import numpy as np

from kagan.runtime.arrays import Floats
from kagan.runtime.compiled import inlined

Id = int | np.int64
TRANSE, TRANSH, DISTMULT = 0, 1, 2
MODELS = {"transe": TRANSE, "transh": TRANSH, "distmult": DISTMULT}
_ZERO, _ONE, _TINY = np.float32(0), np.float32(1), np.float32(1e-12)


@inlined
def translation_gap(entities: Floats, relations: Floats, h: Id, r: Id, t: Id) -> np.float32:
    """TransE's |h + r - t|."""
    total = _TINY
    for j in range(entities.shape[1]):
        gap = entities[h, j] + relations[r, j] - entities[t, j]
        total += gap * gap
    return np.sqrt(total)


@inlined
def _height(entities: Floats, normals: Floats, h: Id, r: Id, t: Id) -> np.float32:
    """w · (h - t): what projection onto the relation's hyperplane removes."""
    total = _ZERO
    for j in range(entities.shape[1]):
        total += normals[r, j] * (entities[h, j] - entities[t, j])
    return total


@inlined
def energy(model: int, entities: Floats, relations: Floats, normals: Floats, h: Id, r: Id, t: Id) -> np.float32:
    if model == TRANSE:
        return translation_gap(entities, relations, h, r, t)
    total = _TINY
    if model == DISTMULT:
        for j in range(entities.shape[1]):
            total -= entities[h, j] * relations[r, j] * entities[t, j]
        return total
    height = _height(entities, normals, h, r, t)
    for j in range(entities.shape[1]):
        gap = entities[h, j] - entities[t, j] - height * normals[r, j] + relations[r, j]
        total += gap * gap
    return np.sqrt(total)


@inlined
def gradient(
    model: int,
    entities: Floats,
    relations: Floats,
    normals: Floats,
    h: Id,
    r: Id,
    t: Id,
    value: np.float32,
    out: Floats,
) -> None:
    """Fill `out`, (4, d), with the gradient of the energy `value` by head, relation, tail and normal."""
    if model == DISTMULT:
        for j in range(entities.shape[1]):
            out[0, j] = -relations[r, j] * entities[t, j]
            out[1, j] = -entities[h, j] * entities[t, j]
            out[2, j] = -entities[h, j] * relations[r, j]
        return
    height, along, scale = _height(entities, normals, h, r, t), _ZERO, _ONE / value
    for j in range(entities.shape[1]):
        out[1, j] = scale * (entities[h, j] - entities[t, j] - height * normals[r, j] + relations[r, j])
        along += out[1, j] * normals[r, j]
    for j in range(entities.shape[1]):
        out[0, j] = out[1, j] - along * normals[r, j]
        out[2, j] = -out[0, j]
        out[3, j] = -along * (entities[h, j] - entities[t, j]) - height * out[1, j]


@inlined
def move(table: Floats, row: Id, directions: Floats, which: int, step: np.float32) -> np.float32:
    """table[row] += step · directions[which]. Returns the row's new squared length."""
    total = _ZERO
    for j in range(table.shape[1]):
        value = table[row, j] + step * directions[which, j]
        table[row, j] = value
        total += value * value
    return total


@inlined
def rescale(table: Floats, row: Id, squared_length: np.float32) -> None:
    """Bring a row to length 1."""
    scale = _ONE / np.sqrt(squared_length + _TINY)
    for j in range(table.shape[1]):
        table[row, j] *= scale


@inlined
def move_in_ball(table: Floats, row: Id, directions: Floats, which: int, step: np.float32) -> None:
    """`move`, then clip the row's length to 1."""
    squared_length = move(table, row, directions, which, step)
    if squared_length > 1:
        rescale(table, row, squared_length)
