"""What has been learnt of the values, as it joins a vote and is kept in a model."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from kagan.arrays import Arrays, Floats, Ints, nest, pack_texts, unnest, unpack_texts
from kagan.similarity.recall import Recall
from kagan.values.comparison import BAG, BEST_NAME, MEASURES, OVERALL, Comparer
from kagan.values.views import NO_ROWS

AGREES_FROM = 0.5


@dataclass(frozen=True, eq=False)
class Channels:
    """Attributes that correspond. `paths` is (channels, 2), and `routes` (channels, 2, 3) spells each path out.

    `excess` is their mean likeness beyond chance. Of the matched pairs that were looked at, `compared` had values
    on both paths, and `agreed` had two that were alike.
    """

    paths: Ints
    routes: Ints
    excess: Floats
    compared: Ints
    agreed: Ints

    def __len__(self) -> int:
        return len(self.paths)


@dataclass(frozen=True, eq=False)
class ValueWitness:
    """Scores pairs by `weights`: one for each of the comparer's measures, and last one for the neighbours' vote.

    `nominees` is (sources, k), with -1 for no one, and `texts` has each item as it was written. The witness
    `is_disputed` if it rests on one attribute, whose matches the edges or another attribute speak against.
    """

    comparer: Comparer
    weights: Floats
    nominees: Ints
    channels: Channels
    texts: pa.LargeStringArray
    is_disputed: bool = False
    _recall: Recall = field(default_factory=Recall, init=False)

    @property
    def vote_weight(self) -> float:
        return float(self.weights[-1])

    @property
    def channel_weights(self) -> Floats:
        """(channels,) about how much more a pair scores with equal values on the channel than with unlike ones."""
        own = np.maximum(self.weights[OVERALL:-1], 0).reshape(-1, MEASURES).sum(axis=1)
        in_bag = self.channels.excess / self.channels.excess.sum()
        return own + self.weights[BEST_NAME] * self.comparer.names + self.weights[BAG] * in_bag

    def add_scores(self, rows: Ints, candidates: Ints, totals: Floats) -> None:
        """Add to the (sources, k) `totals` of the candidates that are not -1, in `rows`."""
        self._recall.add(partial(self.comparer.scores, weights=self.weights[:-1]), rows, candidates, totals)

    def forget(self) -> None:
        """Free the scores that `add_scores` remembers, which are as large as a tally."""
        self._recall.clear()

    def scores(self, candidates: Ints) -> Floats:
        """(sources, k), with 0 where a candidate is -1."""
        return self.comparer.scores(np.arange(len(candidates)), candidates, self.weights[:-1])

    def for_explaining(self) -> "ValueWitness":
        """Without the parts that only scoring needs, which are most of its size."""
        nothing = np.empty((0, 0), np.float32)
        parts: dict[str, Any] = {f"{side}_bags": NO_ROWS for side in ("source", "target", "translated")}
        parts |= {f"{side}_{part}": nothing for side in ("source", "target") for part in ("kinds", "classes")}
        comparer = replace(self.comparer, **parts)
        return replace(self, comparer=comparer, nominees=np.empty((0, 0), np.int32))

    def to_arrays(self) -> Arrays:
        return {
            **nest("comparer", self.comparer.to_arrays()),
            **nest("channels", vars(self.channels)),
            **nest("texts", pack_texts(self.texts)),
            "weights": self.weights,
            "nominees": self.nominees,
            "is_disputed": np.array(self.is_disputed),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "ValueWitness | None":
        """None from no arrays."""
        if not arrays:
            return None
        return cls(
            Comparer.from_arrays(unnest("comparer", arrays)),
            arrays["weights"],
            arrays["nominees"],
            Channels(**unnest("channels", arrays)),
            unpack_texts(unnest("texts", arrays)),
            bool(arrays["is_disputed"]),
        )
