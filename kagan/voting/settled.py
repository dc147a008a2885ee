"""Sources whose match is clear, which keep their scores for a round and are not counted again."""

from dataclasses import dataclass

from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import kernel
from kagan.runtime.threads import in_threads, slices
from kagan.voting.tally import Tally

# Set by hand: a settled source drops the candidates with a smaller share, which saves passes over them.
_NEGLIGIBLE_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Settled:
    """The `rows` of a tally. They still compete, so one that loses its target is counted in the next round."""

    rows: Ints
    tally: Tally

    @classmethod
    def of(cls, tally: Tally, least_share: float) -> "Settled":
        return cls(tally.pairs(least_share)[0][:, 0].copy(), tally)

    def write(self, candidates: Ints, scores: Floats) -> None:
        """Fill in their rows, but for the candidates with next to no share."""
        before = self.tally.candidates, self.tally.votes, self.tally.shares
        in_threads(lambda part: _carry_over(self.rows[part], *before, candidates, scores), slices(len(self.rows)))


@kernel
def _carry_over(rows: Ints, ids: Ints, votes: Floats, shares: Floats, candidates: Ints, scores: Floats) -> None:
    for row in rows:
        for place in range(candidates.shape[1]):
            is_kept = shares[row, place] > _NEGLIGIBLE_SHARE
            candidates[row, place], scores[row, place] = ids[row, place] if is_kept else -1, votes[row, place] * is_kept
