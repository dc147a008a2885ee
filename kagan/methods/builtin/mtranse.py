"""`mtranse`: the paper's MLKGA."""

from typing import Annotated

import numpy as np
from pydantic import Field

from kagan.mapping.procrustes import solve
from kagan.methods.builtin.translating import TranslatingMethod, TranslatingSettings
from kagan.runtime.arrays import Arrays, Floats, Ints, unit_rows
from kagan.settings import Range


class MTransESettings(TranslatingSettings):
    alignment_weight: Annotated[float, Range(0.1, 50.0, log=True)] = Field(default=30.0, ge=0)
    """α: the weight of the alignment model against the knowledge model."""


class MTransE(TranslatingMethod[MTransESettings]):
    """MTransE with a linear transformation (Chen et al. 2017, variant 4).

    Epochs of TransE on both graphs alternate with the alignment model |e M - e'|² on the seeds, which moves M
    and the seeds' vectors. Departures: TransE has a margin and negatives, without which dense graphs collapse;
    seeds are entity pairs, not triple pairs; and M is orthogonal and solved exactly.
    """

    defaults = MTransESettings(dim=256, lr=0.1, share_relations_from=1)
    searched = ("dim", "lr", "margin", "alignment_weight")

    def _first_tables(self, rng: np.random.Generator) -> Arrays:
        return super()._first_tables(rng) | {"map": np.eye(self.settings.dim, dtype=np.float32)}

    def _train_round(self, number: int, rates: Floats, rng: np.random.Generator) -> dict[str, float]:
        seeds, epochs = self.task.seeds + np.array([0, self._graph.offset]), self._epochs(self._graph.triples)
        for rate in rates:
            self._translate(epochs, rate, rng)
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
