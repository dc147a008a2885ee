"""From source records to what is compared of them, and to their candidates."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from kagan.runtime.arrays import Floats, Ints
from kagan.similarity.scorer import no_vectors
from kagan.store.cache import Cache
from kagan.values.blocking import Blocked, Blocker
from kagan.values.classes import Classes, class_bits
from kagan.values.comparison import Cells, Features
from kagan.values.dictionary import Dictionary
from kagan.values.featuriser import Featuriser
from kagan.values.latent_types import Traits, TypeProjection
from kagan.values.profiles import Profiles, Records
from kagan.values.views import Rows


@dataclass(frozen=True, eq=False)
class TypeSigns:
    """What shows some entities' types: (entities, traits) and (entities, classes) matrices of 0 and 1."""

    traits: sparse.csr_array
    members: sparse.csr_array


@dataclass(frozen=True, eq=False)
class Typing:
    """The traits and the classes of one graph."""

    traits: Traits
    classes: Classes

    @classmethod
    def fit_transform(cls, profiles: Profiles) -> tuple["Typing", TypeSigns]:
        (traits, held), classes = Traits.fit_transform(profiles), Classes.fit(profiles)
        return cls(traits, classes), TypeSigns(held, classes.transform(profiles))

    def transform(self, profiles: Profiles) -> TypeSigns:
        return TypeSigns(self.traits.transform(profiles), self.classes.transform(profiles))


@dataclass(frozen=True, eq=False)
class SideFit:
    """What matched pairs have shown of one side: the paths to compare, and how its types go with the other side's."""

    compared_paths: Ints
    projection: TypeProjection | None
    implied_classes: np.ndarray

    def features(self, profiles: Profiles, signs: TypeSigns, bags: Rows, fold: Ints | None) -> Features:
        """The entities' features, with no translated bags. `fold` is as for `TypeProjection.project`."""
        count = profiles.graph.n_entities
        return Features(
            cells=Cells.of(profiles, self.compared_paths),
            texts=profiles.texts,
            vectors=profiles.rows,
            meanings=profiles.meanings,
            bags=bags,
            translated_bags=Rows.empty(count),
            latent_types=self.projection.project(signs.traits, fold) if self.projection else no_vectors(count),
            classes=class_bits(signs.members, self.implied_classes),
        )


@dataclass(frozen=True, eq=False)
class Transformer:
    """All that was fitted to describe a source and to find its candidates."""

    featuriser: Featuriser
    typing: Typing
    blocker: Blocker
    side: SideFit
    dictionary: Dictionary | None

    def transform(self, records: Records, cache: Cache, known_meanings: Floats | None = None) -> tuple[Features, Ints]:
        """The records' features and their (records, k) candidates; -1 is no one. See `Featuriser.transform`."""
        profiles = self.featuriser.transform(records, cache, known_meanings)
        return self.complete(profiles, self.typing.transform(profiles), self.blocker.block(profiles))

    def complete(self, profiles: Profiles, signs: TypeSigns, blocked: Blocked) -> tuple[Features, Ints]:
        """The last step of `transform`. Training enters here, since it keeps the earlier ones between its fits."""
        features = self.side.features(profiles, signs, Rows.of(blocked.bags), profiles.fold)
        if self.dictionary is None:
            return features, blocked.candidates
        translated = self.dictionary.translate(blocked.bags, profiles.fold)
        candidates = self.blocker.with_translated(blocked.candidates, translated)
        return replace(features, translated_bags=Rows.of(translated)), candidates
