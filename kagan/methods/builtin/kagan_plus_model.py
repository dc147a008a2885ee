"""The model of `kagan-plus` at one step. The names of its arrays are those of the stored checkpoints."""

from dataclasses import dataclass

import numpy as np

from kagan.runtime.arrays import Arrays, Floats, Ints
from kagan.voting.tally import Tally

_NUMBERS = ("weight", "trust", "sharpness", "least_temperature")


@dataclass(frozen=True, eq=False)
class WeightedMap:
    """The (d, d) map `theta` between the embeddings, and what its cosine weighs beside the votes.

    `candidates` is each source's nearest free targets, so that one with no votes has some. Two factors from 0 to 1
    lower the `weight`: `trust`, if the map does badly on pairs that it was not given, and `sharpness`, if the
    vectors are too short to tell the entities apart. Votes are counted beside it at `least_temperature` or more.
    """

    theta: Floats
    candidates: Ints
    weight: float
    trust: float = 1.0
    sharpness: float = 1.0
    least_temperature: float = 0.0

    def weight_beside(self, vote_weight: float) -> float:
        """Embeddings are made from the edges, so they share the votes' weight."""
        factor = np.float32(vote_weight) * np.float32(self.trust) * np.float32(self.sharpness)
        return float(np.float32(self.weight) * factor)


@dataclass(frozen=True, eq=False)
class Matches:
    """A tally, and what went into it: the values alone; or votes, and from the embedding stages on a `map` too."""

    tally: Tally
    is_by_values_alone: bool = False
    map: WeightedMap | None = None

    def to_arrays(self) -> Arrays:
        arrays = self.tally.to_arrays() | ({"values_alone": np.array(1)} if self.is_by_values_alone else {})
        if self.map:
            arrays |= {"theta": self.map.theta, "nominees": self.map.candidates}
            arrays |= {name: np.array(getattr(self.map, name), np.float32) for name in _NUMBERS}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Matches":
        numbers = {name: float(arrays[name]) for name in _NUMBERS if name in arrays}
        weighted = WeightedMap(arrays["theta"], arrays["nominees"], **numbers) if "theta" in arrays else None
        return cls(Tally.from_arrays(arrays), "values_alone" in arrays, weighted)
