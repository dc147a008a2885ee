"""What the baselines share that train both graphs' embeddings together with the alignment."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from kagan.embedding.joint import JointGraph
from kagan.embedding.pretrain import random_table
from kagan.embedding.settings import DIMENSIONS
from kagan.mapping.ranking import RankingSettings, cosine_scorer
from kagan.methods.base import Method, Proposal
from kagan.methods.history import History
from kagan.runtime.arrays import Arrays, Floats, Ints, unit_rows
from kagan.settings import Formerly, Range
from kagan.similarity.neighbours import Neighbours, nearest
from kagan.similarity.scorer import Scorer


class JointSettings(RankingSettings):
    dim: Annotated[int, DIMENSIONS] = Field(default=128, ge=2, le=4096)
    """Length of a vector."""
    lr: Annotated[float, Range(0.003, 0.2, log=True)] = Field(default=0.03, gt=0)
    """First SGD rate; it falls linearly to 0."""
    rounds: int = Field(default=10, ge=1)
    """Rounds. Each ends with validation and a checkpoint."""
    epochs_per_round: int = Field(default=10, ge=1)
    """Passes over the triples in a round."""
    share_relations_from: Annotated[float, Range(0.2, 1.0), Formerly(1.0)] = Field(default=0.5, ge=0, le=1)
    """Two relations share a vector if the seeds' use of them has this cosine; at 1 none do."""


@dataclass(frozen=True, eq=False)
class JointVectors:
    """Unit source and target vectors in one space, whose inner product is the score."""

    source: Floats
    target: Floats

    def to_arrays(self) -> Arrays:
        return {"source": self.source, "target": self.target}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "JointVectors":
        return cls(arrays["source"], arrays["target"])


J = TypeVar("J", bound=JointSettings)


class JointMethod(Method[J, JointVectors]):
    """`_tables` holds all that is learnt, at least the joint graph's `entities` and `relations`."""

    snapshot_type = JointVectors
    dim_setting = "dim"
    needs_seeds = True
    _first_length = 1.0

    @property
    def max_steps(self) -> int:
        return self.settings.rounds

    @property
    def first_telling_step(self) -> int:
        return (self.settings.rounds + 2) // 3

    @abstractmethod
    def _train_round(self, number: int, rates: Floats, rng: np.random.Generator) -> dict[str, float]:
        """Train the round `number`, from 0, with one epoch at each of `rates`. Returns any curves."""

    @cached_property
    def _graph(self) -> JointGraph:
        return JointGraph.of(self.task, self.settings.share_relations_from)

    @cached_property
    def _tables(self) -> Arrays:
        return self._first_tables(np.random.default_rng(self.seed))

    def _first_tables(self, rng: np.random.Generator) -> Arrays:
        sizes = {"entities": self._graph.n_entities, "relations": self._graph.n_relations}
        return {name: random_table(size, self.settings.dim, self._first_length, rng) for name, size in sizes.items()}

    def _vectors(self) -> tuple[Floats, Floats]:
        """Unit source and target vectors whose inner product is the score."""
        entities = unit_rows(self._tables["entities"])
        return entities[: self._graph.offset], entities[self._graph.offset :]

    def _nearest_unseeded(self, k: int) -> tuple[Ints, Neighbours]:
        """The sources that are in no seed, and their `k` nearest such targets."""
        source, target = self._vectors()
        rows, columns = (
            np.setdiff1d(np.arange(len(side)), self.task.seeds[:, i]) for i, side in enumerate((source, target))
        )
        if not (len(rows) and len(columns)):
            return rows[:0], Neighbours.empty(0, k)
        found = nearest(source[rows], target[columns], k)
        return rows, Neighbours(columns[found.ids], found.scores)

    def advance(self, history: History, best: JointVectors | None) -> Proposal[JointVectors]:
        epochs, rounds, number = self.settings.epochs_per_round, self.settings.rounds, len(history.steps)
        rates = self.settings.lr * (1 - (number + np.arange(epochs) / epochs) / rounds)
        # A generator per round leaves no random state to checkpoint.
        curves = self._train_round(number, rates.astype(np.float32), np.random.default_rng([self.seed, number + 1]))
        return Proposal("training", JointVectors(*self._vectors()), curves)

    def scorer(self, snapshot: JointVectors) -> Scorer:
        return cosine_scorer(snapshot.source, snapshot.target, self.task.seeds, self.settings)

    def state(self, history: History) -> Arrays:
        return {} if history.is_done else self._tables

    def load_state(self, state: Arrays) -> None:
        self._tables = state
