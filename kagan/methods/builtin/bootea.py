"""`bootea`: AlignE that labels likely pairs as it goes."""

from typing import Annotated

import numpy as np
from pydantic import Field

from kagan.data.dataset import NO_PAIRS
from kagan.embedding.joint import pull
from kagan.matching.assignment import assign
from kagan.methods.builtin.aligne import AlignE, AlignESettings
from kagan.runtime.arrays import Arrays, Floats, Ints
from kagan.settings import Range
from kagan.similarity.neighbours import pair_products

_CANDIDATES = 10


class BootEASettings(AlignESettings):
    threshold: Annotated[float, Range(0.4, 0.9)] = Field(default=0.7, gt=0, le=1)
    """γ3: only pairs with a cosine over this can be labelled."""


class BootEA(AlignE[BootEASettings]):
    """BootEA (Sun et al. 2018): bootstrapping by maximum-weight matching, with alignment editing.

    It departs as AlignE does. And labelled pairs are learnt through their swapped triples, not through
    the likelihood of the labels.
    """

    defaults = BootEASettings(lr=0.12, epochs_per_round=5)
    searched = (*AlignE.searched, "threshold")

    def _first_tables(self, rng: np.random.Generator) -> Arrays:
        return super()._first_tables(rng) | {"labelled": NO_PAIRS}

    def _train_round(self, number: int, rates: Floats, rng: np.random.Generator) -> dict[str, float]:
        tables = self._tables
        self._train_with(self.task.seeds, rates, rng)
        tables["labelled"] = self._edited(np.concatenate([tables["labelled"], self._likely_pairs()]))
        swapped = self._graph.swapped(tables["labelled"])[0]
        pull(
            tables["entities"],
            tables["relations"],
            swapped[rng.permutation(len(swapped))],
            np.full(len(swapped), rates[0]),
        )
        return {"bootstrapped_pairs": len(tables["labelled"])}

    def _likely_pairs(self) -> Ints:
        sources, found = self._nearest_unseeded(_CANDIDATES)
        if not len(sources):
            return NO_PAIRS
        targets, _ = assign(found.ids, np.where(found.scores > self.settings.threshold, found.scores, 0))
        return np.stack([sources, targets], axis=1)[targets >= 0].astype(np.int32)

    def _edited(self, pairs: Ints) -> Ints:
        """Where old and new labels conflict, keep the one that the present vectors prefer."""
        pairs = pairs[np.argsort(-pair_products(*self._vectors(), *pairs.T.copy()), kind="stable")]
        for end in (0, 1):
            pairs = pairs[np.sort(np.unique(pairs[:, end], return_index=True)[1])]
        return pairs
