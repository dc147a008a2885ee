"""What a pair's score is made of in a round of voting: the neighbours' votes, and evidence beside them."""

from collections.abc import Callable
from dataclasses import dataclass, field

from kagan.runtime.arrays import Floats, Ints
from kagan.similarity.neighbours import candidate_products
from kagan.similarity.score_memo import ScoreMemo
from kagan.values.fitted import ValueMatcher


@dataclass(frozen=True, eq=False)
class PairScores:
    """Evidence that can `score` (n,) sources against any (n, k) targets.

    Its (sources, k) `candidates` are scored even if no neighbour votes for them; -1 is no one.
    """

    candidates: Ints
    score: Callable[[Ints, Ints], Floats]
    _memo: ScoreMemo = field(default_factory=ScoreMemo, init=False)

    @classmethod
    def of_embeddings(cls, source: Floats, target: Floats, weight: float, candidates: Ints) -> "PairScores":
        """The pair (x, y) scores `weight · source[x] · target[y]`."""
        return cls(candidates, lambda rows, targets: weight * candidate_products(source, target, rows, targets))

    def add_to(self, totals: Floats, rows: Ints, candidates: Ints) -> None:
        """Add to the (sources, k) `totals` of the candidates that are not -1, in `rows`."""
        self._memo.add(self.score, rows, candidates, totals)


@dataclass(frozen=True, eq=False)
class Scoring:
    """A pair scores its neighbours' votes times `vote_weight`, plus what the values and the embeddings give it.

    The temperature of the competition is raised to `least_temperature`.
    """

    values: PairScores | None = None
    vote_weight: float = 1.0
    embeddings: PairScores | None = None
    least_temperature: float = 0.0

    @classmethod
    def of(cls, values: ValueMatcher | None) -> "Scoring":
        return cls(PairScores(values.candidates, values.scores), values.comparer.vote_weight) if values else cls()


VOTES_ALONE = Scoring()
