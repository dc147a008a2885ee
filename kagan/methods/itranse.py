"""`itranse`: shared parameters and iterative soft alignment."""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import expit

from kagan.arrays import Floats, Ints
from kagan.embedding.joint import pull
from kagan.embedding.kernel import draw_negatives, group_by_relation, shuffle_in_runs, train_epoch
from kagan.embedding.pretrain import kernel_seed
from kagan.embedding.scoring import TRANSE
from kagan.methods.joint import JointMethod, JointSettings
from kagan.settings import Range


class ITransESettings(JointSettings):
    margin: Annotated[float, Range(0.1, 1.5, log=True)] = Field(default=0.8, gt=0)
    """TransE's margin."""
    negatives: int = Field(default=4, ge=1)
    """Corruptions drawn for each triple; the hardest is trained on."""
    threshold: Annotated[float, Range(0.3, 1.2)] = Field(default=0.8, gt=0)
    """θ: nearest neighbours closer than this are softly aligned."""
    steepness: float = Field(default=5.0, gt=0)
    """k in the reliability σ(k (θ - distance))."""


class ITransE(JointMethod[ITransESettings]):
    """ITransE with parameter sharing and soft alignment (Zhu et al. 2017).

    The two entities of a seed are one vector. After each round, a source and its nearest target within θ
    each take on the other's triples, weighted by their reliability. Departures: no relation pairs are
    known, so none are shared; TransE is trained with this project's negatives; the soft loss is squared.
    """

    defaults = ITransESettings(lr=0.1, epochs_per_round=6)
    _first_length = 0.01

    def _train_round(self, rates: Floats, rng: np.random.Generator) -> dict[str, float]:
        settings, graph, seeds = self.settings, self._graph, self.task.seeds
        entities, relations = self._tables["entities"], self._tables["relations"]
        shared = np.arange(graph.n_entities, dtype=np.int32)
        shared[seeds[:, 1] + graph.offset] = seeds[:, 0]

        def merged(triples: Ints) -> Ints:
            return np.stack([shared[triples[:, 0]], triples[:, 1], shared[triples[:, 2]]], axis=1)

        if self.steps:
            pairs, reliability = self._soft_pairs()
            swapped, pair = graph.swapped(pairs)
            order = rng.permutation(len(swapped))
            pull(entities, relations, merged(swapped)[order], (rates[0] / 2 * reliability)[pair[order]])
        grouped, margin = (group_by_relation(merged(graph.triples), graph.n_relations), np.float32(settings.margin))
        for rate in rates:
            triples = shuffle_in_runs(*grouped, kernel_seed(rng))
            negatives = draw_negatives(triples, graph.n_entities, settings.negatives, 0.5, kernel_seed(rng))
            loss = train_epoch(TRANSE, entities, relations, relations, triples, negatives, margin, rate)
        entities[:] = entities[shared]
        return {"embedding_loss": loss}

    def _soft_pairs(self) -> tuple[Ints, Floats]:
        sources, found = self._nearest_unseeded(1)
        slack = self.settings.threshold - np.sqrt(np.maximum(2 - 2 * found.scores[:, 0], 0))
        pairs = np.stack([sources, found.ids[:, 0]], axis=1)
        return pairs[slack > 0], expit(self.settings.steepness * slack[slack > 0]).astype(np.float32)
