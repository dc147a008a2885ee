"""The evidence that is heard in a round beside the neighbours' votes."""

from dataclasses import dataclass, field
from typing import Protocol

from kagan.arrays import Floats, Ints
from kagan.similarity.neighbours import candidate_products
from kagan.similarity.recall import Recall
from kagan.values.witness import ValueWitness


class Witness(Protocol):
    """Other evidence that joins the vote."""

    @property
    def nominees(self) -> Ints:
        """(sources, k) targets that stand although no neighbour may vote for them; -1 is no one."""

    def add_scores(self, rows: Ints, candidates: Ints, totals: Floats) -> None:
        """Add to the (sources, k) `totals` of the candidates that are not -1, in `rows`."""


@dataclass(frozen=True, eq=False)
class Similarity:
    """Embeddings as a witness: `weight · source[x] · target[y]`."""

    source: Floats
    target: Floats
    weight: float
    nominees: Ints
    _recall: Recall = field(default_factory=Recall, init=False)

    def add_scores(self, rows: Ints, candidates: Ints, totals: Floats) -> None:
        self._recall.add(self._scores, rows, candidates, totals)

    def _scores(self, sources: Ints, candidates: Ints) -> Floats:
        return self.weight * candidate_products(self.source, self.target, sources, candidates)


@dataclass(frozen=True, eq=False)
class Panel:
    """All that is heard in a round: the neighbours' votes times `vote_weight`, the values and the embeddings."""

    values: Witness | None = None
    vote_weight: float = 1.0
    embeddings: Witness | None = None

    @classmethod
    def of(cls, values: ValueWitness | None) -> "Panel":
        return cls(values, values.vote_weight) if values else cls()


NEIGHBOURS_ALONE = Panel()
