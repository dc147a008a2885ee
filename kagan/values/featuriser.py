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

    def transform(self, records: Records, cache: Cache) -> Profiles:
        """The profiles of any records. None depends on the other records, except through its edges."""
        if records.values.iri_attribute + 1 != len(self.columns) or records.graph.n_relations != self.paths.n_relations:
            raise InputError("The records do not have the attributes and relations that the values were fitted to.")
        read = ReadValues.by(self.columns, records.values)
        encoded = self.meanings.encoded(read.wordy_texts(), cache) if self.meanings else None
        cells = self.paths.cells(self.borrowing.reached(records.graph, read.rows), len(self.columns))
        known_value = self.frequencies.values.places_of(read.distinct)
        return self._profiles(records, read, self.vocabulary.vectorise(read.spellings), encoded, cells, known_value)

    def _profiles(
        self,
        records: Records,
        read: ReadValues,
        vectors: sparse.csr_array,
        encoded: Floats | None,
        cells: Ints,
        known_value: Ints,
    ) -> Profiles:
        entity, path, value = cells.T.copy()
        meanings = np.zeros((len(known_value), 0 if encoded is None else encoded.shape[1]), np.float32)
        if self.meanings and encoded is not None:
            meanings[read.wordy] = self.meanings.placed(encoded)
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
        sides = ReadValues.fit_both(task.values, is_typed=settings.typed)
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
                encoded[side] if encoded else None,
                cells,
                np.arange(len(read.spellings), dtype=np.int32),
            )
            return featuriser, featuriser._profiles(records, read, *own)

        featuriser, source = fit_side(0, task.source, *task.values)
        return cls(
            featuriser, source, fit_side(1, task.target, *task.values[::-1])[1], tuple(side.columns for side in sides)
        )


def _encoded(sides: list[ReadValues], encoder: str, cache: Cache) -> list[Floats]:
    """The encoder's vectors for each side's wordy values. The list is empty with no encoder, or no such values."""
    if encoder == "none":
        return []
    found = {place: encode(side.wordy_texts(), encoder, cache) for place, side in enumerate(sides) if len(side.wordy)}
    if not found:
        return []
    nothing = next(iter(found.values()))[:0]
    return [found.get(place, nothing) for place in range(len(sides))]
