"""Embedding models of other packages."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from kagan.data.graph import Structure
from kagan.runtime.arrays import Floats
from kagan.runtime.extensions import ExtensionPoint

if TYPE_CHECKING:
    from kagan.embedding.settings import EmbeddingSettings

BUILT_IN = ("transe", "transh", "distmult")
_PLUGINS = ExtensionPoint("embedding model", "kagan.embeddings", BUILT_IN)


class EmbeddingModel(ABC):
    """A way to embed one graph, for every method that has the group of settings `embedding`."""

    @abstractmethod
    def train(self, graph: Structure, settings: "EmbeddingSettings", rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The (entities, `settings.dim`) and (relations, `settings.dim`) vectors.

        All randomness must come from `rng`. The two graphs are trained at once, in threads, so a global seed will not
        do. The vectors are centred, whitened and cached afterwards.
        """


def plugged_in(name: str) -> type[EmbeddingModel] | None:
    """The class of another package's model, or None for one of kagan's own. An unknown name raises `InputError`."""
    return None if name in BUILT_IN else _PLUGINS.load(name, EmbeddingModel)
