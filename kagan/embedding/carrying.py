"""Embeddings for a graph that has changed, from those that it had."""

import numpy as np

from kagan.arrays import Floats
from kagan.data.graph import Structure
from kagan.embedding.pretrain import descend, random_table
from kagan.embedding.settings import EmbeddingSettings

_FILLING_PASSES = 2


def carried_on(
    graph: Structure, vectors: Floats, settings: EmbeddingSettings, length: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Raw entity and relation vectors, trained on from the unit `vectors` times `length`. A new entity's is 0."""
    entities = random_table(len(vectors), settings.dim, settings.first_length, rng)
    entities += np.float32(length) * vectors
    relations = random_table(graph.n_relations, vectors.shape[1], settings.first_length, rng)
    descend(graph, entities, relations, settings, rng)
    return entities, relations
