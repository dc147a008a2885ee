"""`itranse`: shared parameters and iterative soft alignment."""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import expit

from kagan.embedding.joint import pull
from kagan.methods.builtin.translating import TranslatingMethod, TranslatingSettings
from kagan.runtime.arrays import Floats, Ints
from kagan.settings import Range


class ITransESettings(TranslatingSettings):
    threshold: Annotated[float, Range(0.3, 1.2)] = Field(default=0.8, gt=0)
    """θ: nearest neighbours closer than this are softly aligned."""
    steepness: float = Field(default=5.0, gt=0)
    """k in the reliability σ(k (θ - distance))."""


class ITransE(TranslatingMethod[ITransESettings]):
    """ITransE with parameter sharing and soft alignment (Zhu et al. 2017).

    The two entities of a seed are one vector. After each round, a source and its nearest target within θ
    each take on the other's triples, weighted by their reliability. Departures: no relation pairs are
    known, so those to share are told from the seeds; TransE is trained with this project's negatives; the soft
    loss is squared.
    """

    defaults = ITransESettings(lr=0.1, epochs_per_round=6)
    searched = ("dim", "lr", "margin", "threshold", "share_relations_from")

    def _train_round(self, number: int, rates: Floats, rng: np.random.Generator) -> dict[str, float]:
        graph, seeds = self._graph, self.task.seeds
        entities, relations = self._tables["entities"], self._tables["relations"]
        shared = np.arange(graph.n_entities, dtype=np.int32)
        shared[seeds[:, 1] + graph.offset] = seeds[:, 0]

        def merged(triples: Ints) -> Ints:
            return np.stack([shared[triples[:, 0]], triples[:, 1], shared[triples[:, 2]]], axis=1)

        if number:
            pairs, reliability = self._soft_pairs()
            swapped, pair = graph.swapped(pairs)
            order = rng.permutation(len(swapped))
            pull(entities, relations, merged(swapped)[order], (rates[0] / 2 * reliability)[pair[order]])
        epochs = self._epochs(merged(graph.triples))
        for rate in rates:
            loss = self._translate(epochs, rate, rng)
        entities[:] = entities[shared]
        return {"embedding_loss": loss}

    def _soft_pairs(self) -> tuple[Ints, Floats]:
        sources, found = self._nearest_unseeded(1)
        slack = self.settings.threshold - np.sqrt(np.maximum(2 - 2 * found.scores[:, 0], 0))
        pairs = np.stack([sources, found.ids[:, 0]], axis=1)
        return pairs[slack > 0], expit(self.settings.steepness * slack[slack > 0]).astype(np.float32)
