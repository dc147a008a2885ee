"""`mtranse`: the paper's MLKGA."""

from typing import Annotated

import numpy as np
from pydantic import Field

from kagan.arrays import Arrays, Floats, unit_rows
from kagan.embedding.joint import limit_epoch
from kagan.embedding.pretrain import kernel_seed
from kagan.mapping.procrustes import solve
from kagan.methods.joint import JointMethod, JointSettings
from kagan.settings import Range


class MTransESettings(JointSettings):
    alignment_weight: Annotated[float, Range(0.5, 30.0, log=True)] = Field(5.0, ge=0)
    """α: the weight of the alignment model against the knowledge model."""
    negatives: Annotated[int, Range(0, 4)] = Field(1, ge=0)
    """Random corruptions for each triple; the original has none."""
    negative_limit: Annotated[float, Range(0.5, 2.5)] = Field(1.5, gt=0)
    """Corruptions are pushed until |h + r - t|² is over this."""


class MTransE(JointMethod[MTransESettings]):
    """MTransE with a linear transformation (Chen et al. 2017, variant 4).

    Each epoch trains TransE on both graphs with entities on the unit sphere, then the alignment model
    |e M - e'|² on the seeds, which moves M and the seeds' vectors. Departures: losses are squared; seeds
    are entity pairs, not triple pairs; M is kept orthogonal and solved exactly; and corruptions are
    pushed away, without which dense graphs collapse to a point (`negatives=0` leaves that out).
    """

    defaults = MTransESettings()

    def _first_tables(self, rng: np.random.Generator) -> Arrays:
        return super()._first_tables(rng) | {"map": np.eye(self.settings.dim, dtype=np.float32)}

    def _train_round(self, rates: Floats, rng: np.random.Generator) -> dict[str, float]:
        settings, tables, graph = self.settings, self._tables, self._graph
        entities, seeds = tables["entities"], self.task.seeds + np.array([0, graph.offset])
        anywhere = graph.near_entities(entities, 1.0, rng)
        for rate in rates:
            triples, limits = (
                graph.triples[rng.permutation(len(graph.triples))],
                (0.0, settings.negative_limit),
            )
            limit_epoch(
                entities,
                tables["relations"],
                triples,
                anywhere,
                settings.negatives,
                limits,
                (rate, rate),
                kernel_seed(rng),
            )
            tables["map"] = solve(entities, entities, seeds)
            gaps = entities[seeds[:, 0]] @ tables["map"] - entities[seeds[:, 1]]
            # Half the gap from each side closes it; more would overshoot.
            step = min(2 * settings.alignment_weight * float(rate), 0.5)
            entities[seeds[:, 0]] = unit_rows(entities[seeds[:, 0]] - step * gaps @ tables["map"].T)
            entities[seeds[:, 1]] = unit_rows(entities[seeds[:, 1]] + step * gaps)
        return {"alignment_loss": float(np.square(gaps).sum(axis=1).mean())}

    def _vectors(self) -> tuple[Floats, Floats]:
        source, target = super()._vectors()
        return source @ self._tables["map"], target
