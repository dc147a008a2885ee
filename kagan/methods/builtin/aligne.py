"""`aligne`: BootEA's embedding model, without the bootstrapping."""

from typing import Annotated, ClassVar, TypeVar

import numpy as np
from pydantic import Field

from kagan.embedding.epochs import kernel_seed
from kagan.embedding.joint import limit_epoch
from kagan.methods.builtin.joint import JointMethod, JointSettings
from kagan.runtime.arrays import Floats, Ints
from kagan.settings import Formerly, Range

_MOST_REPEATS = 10


class AlignESettings(JointSettings):
    positive_limit: Annotated[float, Range(0.01, 1.0, log=True)] = Field(default=0.4, ge=0)
    """γ1: triples are pulled until |h + r - t|² is under this."""
    negative_limit: Annotated[float, Range(0.5, 3.0)] = Field(default=1.2, gt=0)
    """γ2: corruptions are pushed until it is over this."""
    negative_weight: Annotated[float, Range(0.05, 1.0, log=True)] = Field(default=0.3, ge=0)
    """μ1: the weight of the push."""
    negatives: int = Field(default=5, ge=1)
    """Corruptions for each triple."""
    swapped_share: Annotated[float, Range(0.0, 1.5), Formerly(0.0)] = Field(default=0.5, ge=0, le=10)
    """Swapped triples are repeated until they number this share of the others, or few seeds would be drowned."""
    near_share: Annotated[float, Range(0.005, 0.2, log=True)] = Field(default=0.008, ge=0.005, le=1)
    """1 - ε: corruptions come from this nearest share of the entities."""


A = TypeVar("A", bound=AlignESettings)


class AlignE(JointMethod[A]):
    """AlignE (Sun et al. 2018): a limit-based loss, ε-truncated negatives and parameter swapping.

    Departures: SGD a triple at a time replaces AdaGrad on batches; the nearest share is sampled each round,
    not listed in full; and γ1 is far above the paper's 0.01, which suits dense graphs badly.
    """

    defaults = AlignESettings(lr=0.12, epochs_per_round=5)
    searched: ClassVar[tuple[str, ...]] = (
        "dim",
        "lr",
        "positive_limit",
        "negative_limit",
        "negative_weight",
        "near_share",
        "share_relations_from",
    )

    def _train_round(self, number: int, rates: Floats, rng: np.random.Generator) -> dict[str, float]:
        self._train_with(self.task.seeds, rates, rng)
        return {}

    def _train_with(self, pairs: Ints, rates: Floats, rng: np.random.Generator) -> None:
        settings, graph = self.settings, self._graph
        entities, relations = self._tables["entities"], self._tables["relations"]
        swapped = graph.swapped(pairs)[0]
        repeats = np.clip(round(settings.swapped_share * len(graph.triples) / max(len(swapped), 1)), 1, _MOST_REPEATS)
        triples = np.concatenate([graph.triples, *[swapped] * repeats])
        near = graph.near_entities(entities, settings.near_share, rng)
        limits = settings.positive_limit, settings.negative_limit
        for rate in rates:
            shuffled, both_rates = (
                triples[rng.permutation(len(triples))],
                (rate, rate * np.float32(settings.negative_weight)),
            )
            limit_epoch(entities, relations, shuffled, near, settings.negatives, limits, both_rates, kernel_seed(rng))
