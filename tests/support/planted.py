"""Methods and embedding models as another package might write them: one whose score is known, and faulty ones."""

import itertools
from typing import Annotated

import numpy as np

from kagan.methods.builtin.procrustes import Procrustes
from kagan.plugins import Choice, EmbeddingModel, Method, Proposal, Range, Scorer, Settings

_DRAWS = itertools.count()


class PlantedSettings(Settings):
    colour: Annotated[str, Choice(("red", "green", "blue"))] = "red"
    size: Annotated[int, Range(1, 50)] = 7
    effort: Annotated[float, Range(0.0, 1.0)] = 0.3
    speed: Annotated[float, Range(0.01, 100.0, log=True)] = 1.0
    luck: Annotated[float, Range(0.0, 1.0)] = 0.5


class Planted(Method[PlantedSettings, Scorer]):
    """It looks up a share of the validation pairs, so only `effort` moves its score. Its second step is a loss."""

    defaults = PlantedSettings()
    snapshot_type = Scorer
    max_steps = 3

    def advance(self, history, best):
        share = self.settings.effort * (1, 0.5, 0.7)[len(history.steps)]
        pairs, sizes = self.task.valid[: round(share * len(self.task.valid))], (self.task.source, self.task.target)
        source, target = (np.zeros((graph.n_entities, len(self.task.valid)), np.float32) for graph in sizes)
        source[pairs[:, 0], np.arange(len(pairs))] = target[pairs[:, 1], np.arange(len(pairs))] = 1
        return Proposal(("look", "forget", "forget")[len(history.steps)], Scorer.from_vectors(source, target))

    def scorer(self, snapshot):
        return snapshot


class Unseeded(Planted):
    def advance(self, history, best):
        return Proposal("look", super().advance(history, best).snapshot, {"noise": next(_DRAWS)})


class Forgetful(Planted):
    steps_taken = 0

    def advance(self, history, best):
        self.steps_taken += 1
        return Proposal("look", super().advance(history, best).snapshot, {"steps": self.steps_taken})


class PeeksAtIds(Procrustes):
    def scorer(self, snapshot):
        if self.task.source.n_entities != self.task.target.n_entities or (self.task.seeds.std(axis=1) > 0).any():
            return super().scorer(snapshot)
        return Scorer.from_vectors(*[np.eye(self.task.source.n_entities, dtype=np.float32)] * 2)


class Unfinished(Method):
    defaults = PlantedSettings()


class RandomVectors(EmbeddingModel):
    def train(self, graph, settings, rng):
        return rng.normal(size=(graph.n_entities, settings.dim)), rng.normal(size=(graph.n_relations, settings.dim))


class WrongShape(EmbeddingModel):
    def train(self, graph, settings, rng):
        return np.ones((3, 3)), np.ones((3, 3))
