"""Embeddings for a graph that has changed, from those that it had."""

from typing import Annotated

import numpy as np
from pydantic import Field

from kagan.data.graph import Structure
from kagan.embedding.models import plugged_in
from kagan.embedding.pretrain import Embedding, descend, random_table, standardise, train
from kagan.embedding.settings import EmbeddingSettings
from kagan.runtime.arrays import Floats
from kagan.settings import Range, Settings


class CarryingSettings(Settings):
    epochs: Annotated[int, Range(2, 30, log=True)] = Field(default=6, ge=1)
    """Passes over a changed graph's triples, in an update."""
    first_epochs: Annotated[int, Range(5, 60, log=True)] = Field(default=10, ge=1)
    """The same, if the model kept no vectors."""
    lr: Annotated[float, Range(0.03, 0.3, log=True)] = Field(default=0.1, gt=0)
    """Their first rate."""
    length: Annotated[float, Range(0.2, 1.0)] = Field(default=0.7, gt=0, le=1)
    """The length at which the earlier vectors start."""
    cycles: Annotated[int, Range(1, 12)] = Field(default=1, ge=1)
    """In place of `voting.cycles`, if the graphs have changed and the seeds are not few."""


def carried_on(
    graph: Structure, vectors: Floats, first: EmbeddingSettings, settings: CarryingSettings, rng: np.random.Generator
) -> Embedding:
    """Trained on from the unit `vectors`, which were made with the `first` settings. A new entity's is 0.

    Another package's model has no way to go on from given vectors, and so starts afresh.
    """
    if plugged_in(first.model):
        return standardise(*train(graph, first, rng), first.whitening)
    entities = np.float32(settings.length) * vectors
    is_new = ~vectors.any(axis=1)
    entities[is_new] = random_table(is_new.sum(), first.dim, first.first_length, rng)
    relations = random_table(graph.n_relations, first.dim, first.first_length, rng)
    descend(graph, entities, relations, first.updated({"epochs": settings.epochs, "lr": settings.lr}), rng)
    return standardise(entities, relations, first.whitening)
