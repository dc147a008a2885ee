"""From records to profiles: all that is fitted to the values before any pair is known."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from kagan.data.dataset import Task
from kagan.data.graph import Structure
from kagan.data.values import Values
from kagan.errors import InputError
from kagan.runtime.arrays import Floats, Ints
from kagan.store.cache import Cache
from kagan.values.borrowing import Borrowing, Paths
from kagan.values.columns import Column
from kagan.values.encoder import encode
from kagan.values.frequencies import Frequencies
from kagan.values.meanings import MeaningSpace
from kagan.values.profiles import Profiles, Records
from kagan.values.reading import ReadValues
from kagan.values.settings import ValuesSettings
from kagan.values.vocabulary import FeatureVocabulary


@dataclass(frozen=True, eq=False)
class Featuriser:
    """What was fitted to one graph's values. `meanings` is None without an encoder.

    Fitting gives the training records' profiles too, by the same steps that `transform` takes with new ones.
    """

    columns: tuple[Column, ...]
    vocabulary: FeatureVocabulary
    meanings: MeaningSpace | None
    borrowing: Borrowing
    paths: Paths
    frequencies: Frequencies

    def transform(self, records: Records, cache: Cache, known_meanings: Floats | None = None) -> Profiles:
        """The profiles of any records. None depends on the other records, except through its edges.

        With the `known_meanings` of the values in training, only the other values are encoded.
        """
        if records.values.iri_attribute + 1 != len(self.columns) or records.graph.n_relations != self.paths.n_relations:
            raise InputError("The records do not have the attributes and relations that the values were fitted to.")
        read = ReadValues.by(self.columns, records.values)
        reached = self.borrowing.reached(records.graph, read.rows)
        if records.n_asked is not None:
            reached = reached[reached[:, 0] < records.n_asked]
        cells, known_value = (
            self.paths.cells(reached, len(self.columns)),
            self.frequencies.values.places_of(read.distinct),
        )
        meanings = self._meanings(read, known_value, known_meanings, cache)
        return self._profiles(records, read, self.vocabulary.vectorise(read.spellings), meanings, cells, known_value)

    def _meanings(self, read: ReadValues, known_value: Ints, known_meanings: Floats | None, cache: Cache) -> Floats:
        if self.meanings is None:
            return _placed(None, None, read.wordy, len(known_value))
        is_known = (known_value >= 0) & (known_meanings is not None)
        unseen = read.wordy[~is_known[read.wordy]]
        encoded = self.meanings.encoded(read.distinct.texts.take(unseen).to_pylist(), cache)
        meanings = _placed(self.meanings, encoded, unseen, len(known_value))
        if known_meanings is not None:
            meanings[is_known] = known_meanings[known_value[is_known]]
        return meanings

    def _profiles(
        self,
        records: Records,
        read: ReadValues,
        vectors: sparse.csr_array,
        meanings: Floats,
        cells: Ints,
        known_value: Ints,
    ) -> Profiles:
        entity, path, value = cells.T.copy()
        fold = records.known_as
        if (fold < 0).any():
            # No fit has seen a new record, so any will do. But a copy must get the same answer as its original.
            known_cells = np.stack([entity, path, known_value[value]], axis=1)
            fold = np.where(fold < 0, self.frequencies.originals(known_cells, len(fold)).clip(0), fold)
        return Profiles(
            graph=records.graph,
            known_as=records.known_as,
            fold=fold,
            paths=self.paths,
            entity=entity,
            path=path,
            value=value,
            rarity=self.frequencies.rarity(path, known_value[value]),
            texts=read.distinct.texts,
            known_value=known_value,
            vectors=vectors,
            meanings=meanings,
        )


@dataclass(frozen=True, eq=False)
class Corpus:
    """The profiles of both graphs of a task, the featuriser that makes more like the source's, and the columns."""

    featuriser: Featuriser
    source: Profiles
    target: Profiles
    columns: tuple[tuple[Column, ...], ...]

    @classmethod
    def fit(cls, task: Task, settings: ValuesSettings, cache: Cache) -> "Corpus":
        assert task.values is not None
        is_pool = task.values[0] is task.values[1] and task.source is task.target
        sides = ReadValues.fit_all(task.values[: 2 - is_pool], is_typed=settings.typed)
        vocabulary, vectors = FeatureVocabulary.fit_vectorise(*(side.spellings for side in sides))
        encoded = _encoded(sides, settings.encoder, cache)
        spaces = MeaningSpace.fit(encoded, settings.encoder, settings.whitening) if encoded else []

        def fit_side(side: int, graph: Structure, values: Values, others: Values) -> tuple[Featuriser, Profiles]:
            read, space = sides[side], spaces[side] if spaces else None
            is_literal = np.arange(len(read.columns)) < values.n_attributes
            # A neighbour's name is of use only against a literal: against another neighbour's, voting has it.
            is_shared_name = np.array([column.is_name and others.n_attributes > 0 for column in read.columns])
            borrowing = Borrowing.fit(graph, is_literal, is_shared_name)
            reached = borrowing.reached(graph, read.rows)
            paths = Paths.fit(reached, graph.n_relations, read.columns)
            cells = paths.cells(reached, len(read.columns))
            frequencies = Frequencies.fit(read.distinct, cells, graph.n_entities, len(paths))
            featuriser = Featuriser(read.columns, vocabulary, space, borrowing, paths, frequencies)
            records = Records(graph, values, np.arange(graph.n_entities, dtype=np.int32))
            own = (
                vectors[side],
                _placed(space, encoded[side] if encoded else None, read.wordy, len(read.spellings)),
                cells,
                np.arange(len(read.spellings), dtype=np.int32),
            )
            return featuriser, featuriser._profiles(records, read, *own)

        featuriser, source = fit_side(0, task.source, *task.values)
        target = source if is_pool else fit_side(1, task.target, *task.values[::-1])[1]
        return cls(featuriser, source, target, (sides[0].columns, sides[-1].columns))


def _placed(space: MeaningSpace | None, encoded: Floats | None, places: Ints, n_values: int) -> Floats:
    """(values, d) meanings, which are 0 but at the `places` that were `encoded`. With no encoder, d is 0."""
    meanings = np.zeros((n_values, 0 if encoded is None else encoded.shape[1]), np.float32)
    if space and encoded is not None:
        meanings[places] = space.placed(encoded)
    return meanings


def _encoded(sides: list[ReadValues], encoder: str, cache: Cache) -> list[Floats]:
    """The encoder's vectors for each side's wordy values. The list is empty with no encoder, or no such values."""
    if encoder == "none":
        return []
    found = {place: encode(side.wordy_texts(), encoder, cache) for place, side in enumerate(sides) if len(side.wordy)}
    if not found:
        return []
    nothing = next(iter(found.values()))[:0]
    return [found.get(place, nothing) for place in range(len(sides))]
