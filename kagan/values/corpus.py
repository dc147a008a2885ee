"""Both graphs' values as vectors: all that is known of them before anything is learnt."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import pyarrow as pa
from scipy import sparse

from kagan.arrays import Floats, Ints, unit_rows
from kagan.cache import Cache
from kagan.data.dataset import Task
from kagan.similarity.neighbours import Neighbours, nearest
from kagan.values.comparison import likeness
from kagan.values.encoder import encode, whitened
from kagan.values.features import unit_sparse_rows, vectorise
from kagan.values.index import nearest_sparse
from kagan.values.profiles import Items, Profiles
from kagan.values.settings import ValuesSettings
from kagan.values.views import VIEWS, Rows

_LEADING = 4


@dataclass(frozen=True, eq=False)
class Bags:
    """Each entity's values as one sparse unit vector, and each source's (sources, k) nominees; -1 is no one.

    `leading` has the first few with their cosines: by spelling and, with an encoder, by meaning.
    """

    source: sparse.csr_array
    target: sparse.csr_array
    nominees: Ints
    leading: list[Neighbours]


@dataclass(frozen=True, eq=False)
class Corpus:
    """The source's items come first, then the target's. `texts` has each as it was written."""

    source: Profiles
    target: Profiles
    texts: pa.LargeStringArray
    vectors: sparse.csr_array
    meanings: Floats
    view_shares: tuple[float, float, float]

    @classmethod
    def of(cls, task: Task, settings: ValuesSettings, cache: Cache) -> "Corpus":
        assert task.values is not None
        (ours, theirs), items = task.values, [Items.of(side) for side in task.values]
        return cls(
            # A neighbour's name is of use only against a literal: against another neighbour's, voting has it.
            Profiles.of(task.source, ours, items[0], 0, links=bool(theirs.n_attributes)),
            Profiles.of(task.target, theirs, items[1], len(items[0].texts), links=bool(ours.n_attributes)),
            pa.concat_arrays([side.texts for side in items]),
            vectorise(items[0].spellings + items[1].spellings),
            _meanings(items, settings, cache),
            (1 - settings.word_share - settings.code_share, settings.word_share, settings.code_share),
        )

    @cached_property
    def items(self) -> Rows:
        return Rows.of(self.vectors)

    @cached_property
    def _whole_items(self) -> sparse.csr_array:
        """(items, features) the views side by side."""
        scales = np.repeat(
            np.tile(np.sqrt(self.view_shares, dtype=np.float32), len(self.texts)), np.diff(self.vectors.indptr)
        )
        parts = self.vectors.data * scales, self.vectors.indices, self.vectors.indptr[::VIEWS].copy()
        return unit_sparse_rows(sparse.csr_array(parts, shape=(len(self.texts), self.vectors.shape[1])))

    def likeness(self, first: Ints, second: Ints) -> Floats:
        """(n,) how alike two lists of items are, from 0 to 1."""
        return likeness(self.items, self.meanings, self.vectors.shape[1], first, second)

    def bags(self, weights: tuple[Floats, Floats], settings: ValuesSettings) -> Bags:
        """With these weights for the source's and the target's paths."""
        mixtures = [
            side.mixture(weight, len(self.texts))
            for side, weight in zip((self.source, self.target), weights, strict=True)
        ]
        source, target = (unit_sparse_rows(mixture @ self._whole_items) for mixture in mixtures)
        found = [nearest_sparse(source, target, settings.candidates, settings.lookups)]
        if self.meanings.shape[1]:
            ours, theirs = (unit_rows(mixture @ self.meanings) for mixture in mixtures)
            found.append(nearest(ours, theirs, settings.candidates))
        nominees = reduce(merged, found, np.empty((source.shape[0], 0), np.int32))
        leading = [Neighbours(each.ids[:, :_LEADING], np.maximum(each.scores[:, :_LEADING], 0)) for each in found]
        return Bags(source, target, nominees, leading)


def merged(nominees: Ints, more: Neighbours) -> Ints:
    """`nominees`, and beside them those of `more` that are new and at all alike."""
    is_new = more.scores > 0
    for column in nominees.T:
        is_new &= more.ids != column[:, None]
    return np.hstack([nominees, np.where(is_new, more.ids, -1)])


def _meanings(sides: list[Items], settings: ValuesSettings, cache: Cache) -> Floats:
    """(both sides' items, d), with zeros for numbers, dates and codes. Without an encoder, d is 0."""
    rows, vectors, count = [], [], 0
    for items in sides:
        if settings.encoder != "none" and len(wordy := np.unique(items.rows[items.is_wordy[items.rows[:, 1]], 2])):
            rows.append(count + wordy)
            vectors.append(encode(items.texts.take(wordy).to_pylist(), settings.encoder, cache))
        count += len(items.texts)
    meanings = np.zeros((count, vectors[0].shape[1] if vectors else 0), np.float32)
    if vectors:
        meanings[np.concatenate(rows)] = whitened(np.concatenate(vectors), settings.whitening)
    return meanings
