"""`mtranse`: the paper's MLKGA."""

from typing import Annotated

import numpy as np
from pydantic import Field

from kagan.arrays import Arrays, Floats, Ints, unit_rows
from kagan.embedding.kernel import draw_negatives, group_by_relation, shuffle_in_runs, train_epoch
from kagan.embedding.pretrain import kernel_seed
from kagan.embedding.scoring import TRANSE
from kagan.mapping.procrustes import solve
from kagan.methods.joint import JointMethod, JointSettings
from kagan.settings import Range


class MTransESettings(JointSettings):
    alignment_weight: Annotated[float, Range(1.0, 50.0, log=True)] = Field(default=30.0, ge=0)
    """α: the weight of the alignment model against the knowledge model."""
    margin: Annotated[float, Range(0.1, 1.5, log=True)] = Field(default=0.4, gt=0)
    """TransE's margin."""
    negatives: int = Field(default=4, ge=1)
    """Corruptions drawn for each triple; the hardest is trained on."""


class MTransE(JointMethod[MTransESettings]):
    """MTransE with a linear transformation (Chen et al. 2017, variant 4).

    Epochs of TransE on both graphs alternate with the alignment model |e M - e'|² on the seeds, which moves M
    and the seeds' vectors. Departures: TransE has a margin and negatives, without which dense graphs collapse;
    seeds are entity pairs, not triple pairs; and M is orthogonal and solved exactly.
    """

    defaults = MTransESettings(dim=256, lr=0.1)
    _first_length = 0.01

    def _first_tables(self, rng: np.random.Generator) -> Arrays:
        return super()._first_tables(rng) | {"map": np.eye(self.settings.dim, dtype=np.float32)}

    def _train_round(self, rates: Floats, rng: np.random.Generator) -> dict[str, float]:
        settings, graph = self.settings, self._graph
        entities, relations = self._tables["entities"], self._tables["relations"]
        seeds = self.task.seeds + np.array([0, graph.offset])
        grouped = group_by_relation(graph.triples, graph.n_relations)
        for rate in rates:
            triples = shuffle_in_runs(*grouped, kernel_seed(rng))
            negatives = draw_negatives(triples, graph.n_entities, settings.negatives, 0.5, kernel_seed(rng))
            train_epoch(TRANSE, entities, relations, relations, triples, negatives, np.float32(settings.margin), rate)
            loss = self._align(seeds, float(rate))
        return {"alignment_loss": loss}

    def _align(self, seeds: Ints, rate: float) -> float:
        entities = self._tables["entities"]
        mapping = self._tables["map"] = solve(entities, entities, seeds)
        left, right = entities[seeds[:, 0]], entities[seeds[:, 1]]
        gaps = left @ mapping - right
        # Half the gap from each side closes it; more would overshoot.
        step = min(2 * self.settings.alignment_weight * rate, 0.5)
        entities[seeds[:, 0]], entities[seeds[:, 1]] = (
            unit_rows(left - step * gaps @ mapping.T),
            unit_rows(right + step * gaps),
        )
        return float(np.square(gaps).sum(axis=1).mean())

    def _vectors(self) -> tuple[Floats, Floats]:
        source, target = super()._vectors()
        return source @ self._tables["map"], target
