"""`mtranse`: the paper's MLKGA."""

from typing import Annotated

import numpy as np
from pydantic import Field

from kagan.arrays import Arrays, Floats, Ints, unit_rows
from kagan.embedding.joint import limit_epoch
from kagan.embedding.pretrain import kernel_seed
from kagan.mapping.procrustes import solve
from kagan.methods.joint import JointMethod, JointSettings
from kagan.settings import Range

_BATCHES = 2


class MTransESettings(JointSettings):
    alignment_weight: Annotated[float, Range(1.0, 50.0, log=True)] = Field(default=30.0, ge=0)
    """α: the weight of the alignment model against the knowledge model."""
    negatives: Annotated[int, Range(0, 4)] = Field(default=0, ge=0)
    """Random corruptions for each triple; the original has none."""
    negative_limit: Annotated[float, Range(0.5, 2.5)] = Field(default=1.0, gt=0)
    """Corruptions are pushed until |h + r - t|² is over this."""


class MTransE(JointMethod[MTransESettings]):
    """MTransE with a linear transformation (Chen et al. 2017, variant 4).

    Batches of TransE on both graphs, with no negatives, alternate with the alignment model |e M - e'|² on
    the seeds, which moves M and the seeds' vectors. Departures: losses are squared; seeds are entity
    pairs, not triple pairs; relations stay on the unit sphere too; and M is orthogonal and solved exactly.
    """

    defaults = MTransESettings(dim=256, lr=0.03, epochs_per_round=15)

    def _first_tables(self, rng: np.random.Generator) -> Arrays:
        return super()._first_tables(rng) | {"map": np.eye(self.settings.dim, dtype=np.float32)}

    def _train_round(self, rates: Floats, rng: np.random.Generator) -> dict[str, float]:
        settings, graph = self.settings, self._graph
        entities, relations = self._tables["entities"], self._tables["relations"]
        seeds = self.task.seeds + np.array([0, graph.offset])
        anywhere, limits = graph.near_entities(entities, 1.0, rng), (0.0, settings.negative_limit)
        for rate in rates:
            for batch in np.array_split(graph.triples[rng.permutation(len(graph.triples))], _BATCHES):
                limit_epoch(
                    entities, relations, batch, anywhere, settings.negatives, limits, (rate, rate), kernel_seed(rng)
                )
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
