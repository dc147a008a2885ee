"""Each entity's values, its own and borrowed ones, with their features."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
from scipy import sparse

from kagan.data.graph import Structure
from kagan.data.values import Values
from kagan.runtime.arrays import Floats, Ints, pair_keys
from kagan.values.borrowing import Paths
from kagan.values.frequencies import first_copies
from kagan.values.likeness import likeness
from kagan.values.views import Rows

# Set by hand: before anything is learnt, a number or code counts this much beside a text.
_FIRST_WEIGHT_OF_CODES = 0.5
# Set by hand: and a borrowed value counts this much less for each edge on its way.
_FIRST_WEIGHT_PER_EDGE = 0.7


@dataclass(frozen=True, eq=False)
class Records:
    """Source entities to compare, with the relation and attribute ids of the graph that was trained on.

    `graph` has their edges, if any. An entity in it that training knew, such as a new record's neighbour, has its
    id there in `known_as`; a new one has -1. If only the first `n_asked` are to be compared, the others just lend
    them their values.
    """

    graph: Structure
    values: Values
    known_as: Ints
    n_asked: int | None = None


@dataclass(frozen=True, eq=False)
class Profiles:
    """A cell is one value that one entity holds: an `entity`, a `path`, a `value` and a `rarity` from 0 to 1.

    The cells are sorted by entity and path. A value is a place in `texts`, in `meanings` and in `known_value`, which
    has its place in training or -1; it has `VIEWS` rows of `vectors`. `fold` is a number for each entity, by which
    parts that were cross-fitted pick the fit that has not seen it.
    """

    graph: Structure
    known_as: Ints
    fold: Ints
    paths: Paths
    entity: Ints
    path: Ints
    value: Ints
    rarity: Floats
    texts: pa.LargeStringArray
    known_value: Ints
    vectors: sparse.csr_array
    meanings: Floats

    @cached_property
    def starts(self) -> Ints:
        """Entity e has the cells `starts[e]:starts[e + 1]`."""
        return np.searchsorted(self.entity, np.arange(self.graph.n_entities + 1))

    def runs(self, entities: Ints, paths: Ints) -> tuple[Ints, Ints]:
        """Where the cells of each entity on each of the `paths` start and end: two (entities × paths,) arrays."""
        wanted, keys = pair_keys(entities[:, None], paths).ravel(), pair_keys(self.entity, self.path)
        return np.searchsorted(keys, wanted), np.searchsorted(keys, wanted, "right")

    def originals(self) -> Ints:
        """(entities,) for a record with no edges, the first that has the very same values; for any other, itself."""
        is_told = (self.first_weights() > 0)[self.path] & ~self.paths.is_identifier[self.path]
        cells = np.stack([self.entity, self.path, self.value], axis=1)[is_told]
        return first_copies(cells, self.rarity[is_told], self.graph.degrees == 0)

    @cached_property
    def rows(self) -> Rows:
        return Rows.of(self.vectors)

    @cached_property
    def holds(self) -> sparse.csr_array:
        """(entities, paths) how many values each entity has on each path."""
        shape = self.graph.n_entities, len(self.paths)
        return sparse.csr_array((np.ones(len(self.path), np.float32), (self.entity, self.path)), shape=shape)

    def first_weights(self) -> Floats:
        """(paths,) how much each counts before anything is learnt."""
        paths, distance = self.paths, (self.paths.routes[:, :2] >= 0).sum(axis=1)
        weights = np.where(paths.is_wordy, 1, _FIRST_WEIGHT_OF_CODES) * _FIRST_WEIGHT_PER_EDGE**distance
        return weights * ~(paths.is_linked | paths.is_serial)

    def likeness(self, ours: Ints, other: "Profiles", theirs: Ints) -> Floats:
        """(n,) how alike our values `ours[i]` are to the `other` profiles' `theirs[i]`, from 0 to 1."""
        return likeness(self.rows, self.meanings, other.rows, other.meanings, self.vectors.shape[1], ours, theirs)
