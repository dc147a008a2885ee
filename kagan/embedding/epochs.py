"""Passes of margin-ranking SGD over a set of triples."""

import numpy as np

from kagan.embedding.kernel import draw_negatives, group_by_relation, shuffle_in_runs, train_epoch
from kagan.embedding.scoring import MODELS
from kagan.embedding.settings import EmbeddingSettings
from kagan.runtime.arrays import Floats, Ints

_FULL_PACE_UP_TO = 8


class Epochs:
    """For (n, 3) `triples`. Corruptions that may use any entity draw it from `entities`."""

    def __init__(self, triples: Ints, entities: range, settings: EmbeddingSettings) -> None:
        self._grouped = group_by_relation(triples, int(triples[:, 1].max(initial=0)) + 1)
        self._entities, self._settings = entities, settings
        self._paces = (
            _paces(np.bincount(triples[:, [0, 2]].ravel(), minlength=entities.stop), settings.entity_damping),
            _paces(np.bincount(triples[:, 1]), settings.relation_damping),
        )

    def run(self, entities: Floats, relations: Floats, normals: Floats, rate: float, rng: np.random.Generator) -> float:
        """One pass, which changes the tables in place. Returns its mean loss."""
        settings, bounds = self._settings, (self._entities.start, self._entities.stop)
        triples = shuffle_in_runs(*self._grouped, kernel_seed(rng))
        shares = settings.typed_share, settings.uniform_share
        negatives = draw_negatives(triples, bounds, settings.negatives, shares, kernel_seed(rng))
        model, margin = MODELS[settings.model], np.float32(settings.margin)
        return train_epoch(
            model, entities, relations, normals, triples, negatives, margin, np.float32(rate), self._paces
        )


def _paces(uses: Ints, damping: float) -> Floats:
    return (np.maximum(uses / _FULL_PACE_UP_TO, 1) ** -damping).astype(np.float32)


def kernel_seed(rng: np.random.Generator) -> np.uint64:
    return np.uint64(rng.integers(1 << 63))
