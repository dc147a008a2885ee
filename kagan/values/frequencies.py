"""How often each value occurred in training, from which its rarity follows."""

from dataclasses import dataclass

import numpy as np

from kagan.runtime.arrays import Floats, Ints, looked_up, pair_keys
from kagan.values.columns import DistinctValues

_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
# Set by hand: more equal records than this are copies only if their values' rarities add up to this. Otherwise they are
# different things of which little is known, such as their brand.
_FEW_COPIES = 3
_TELLING_RARITY = 1.5


@dataclass(frozen=True, eq=False)
class Frequencies:
    """The counts of one graph's `values`. A cell's key is the `pair_keys` of its path and its place among them.

    `on_path` counts each path's cells. `repeated` are the keys that several cells have, and `repeats` how many.
    `signatures` are sorted hashes of all that an entity holds, and `owners` those entities.
    """

    values: DistinctValues
    on_path: Ints
    repeated: Ints
    repeats: Ints
    signatures: np.ndarray
    owners: Ints

    @classmethod
    def fit(cls, values: DistinctValues, cells: Ints, n_entities: int, n_paths: int) -> "Frequencies":
        """From (n, 3) cells of an entity, a path and a value."""
        keys, counts = np.unique(pair_keys(cells[:, 1], cells[:, 2]), return_counts=True)
        hashes, owners = np.unique(signatures(cells, n_entities), return_index=True)
        on_path = np.bincount(cells[:, 1], minlength=n_paths)
        return cls(values, on_path, keys[counts > 1], counts[counts > 1], hashes, owners.astype(np.int32))

    def rarity(self, path: Ints, known_value: Ints) -> Floats:
        """(n,) 1 for a value that at most one entity had on its path, and near 0 for one that all had."""
        equals = looked_up(self.repeated, self.repeats, pair_keys(path, known_value), default=1)
        holders = np.maximum(self.on_path[path], 1) + 1.0
        return (np.log(holders / equals) / np.log(holders)).astype(np.float32)

    def originals(self, known_cells: Ints, n_entities: int) -> Ints:
        """(entities,) an entity of training that held the very same values as each, or -1."""
        return looked_up(self.signatures, self.owners, signatures(known_cells, n_entities), default=-1)


def first_copies(cells: Ints, rarity: Floats, may_be_copy: np.ndarray) -> Ints:
    """(entities,) the first entity that has the same (entity, path, value) `cells`, among those that may be copies."""
    originals = np.arange(len(may_be_copy), dtype=np.int32)
    among = np.flatnonzero(may_be_copy & (np.bincount(cells[:, 0], minlength=len(originals)) > 0))
    _, firsts, group, counts = np.unique(
        signatures(cells, len(originals))[among], return_index=True, return_inverse=True, return_counts=True
    )
    is_telling = np.bincount(cells[:, 0], rarity, len(originals))[among] >= _TELLING_RARITY
    originals[among] = np.where(is_telling | (counts[group] <= _FEW_COPIES), among[firsts[group]], among)
    return originals


def signatures(cells: Ints, n_entities: int) -> np.ndarray:
    """(entities,) a hash of all of each one's (entity, path, value) `cells`."""
    mixed = (pair_keys(cells[:, 1], cells[:, 2]) + 2).astype(np.uint64)
    for _ in range(2):
        mixed *= _ODD_MULTIPLIER
        mixed ^= mixed >> np.uint64(29)
    hashes = np.zeros(n_entities, np.uint64)
    np.add.at(hashes, cells[:, 0], mixed)
    return hashes
