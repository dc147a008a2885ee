"""From chances to a cut, and to what can be expected of the matches that pass it."""

from dataclasses import dataclass

import numpy as np

from kagan.runtime.arrays import Floats


@dataclass(frozen=True)
class Expected:
    """What the scores say of some `matches`. `overlap` is the share of all sources that have a counterpart.

    `precision` is None if there are no matches, and `recall` if there is not one pair to be found.
    """

    matches: int
    precision: float | None
    recall: float | None
    overlap: float

    @classmethod
    def of(cls, scores: Floats, n_pairs: float, overlap: float) -> "Expected":
        """For matches with these `scores`, where `n_pairs` true pairs are expected in all."""
        n_right = float(scores.sum())
        recall = min(n_right / n_pairs, 1.0) if n_pairs >= 0.5 else None
        return cls(len(scores), n_right / len(scores) if len(scores) else None, recall, overlap)

    def describe(self, which: str) -> str:
        """`which` says what matches these are, such as "that score 0.5 or more"."""
        overlap = f"About {self.overlap:.0%} of the sources seem to have a counterpart."
        if self.precision is None:
            return f"There are no matches {which}. {overlap}"
        recall = "" if self.recall is None else f" and a recall of {self.recall:.0%}"
        return (
            f"For the {self.matches:,} matches {which}, expect a precision of {self.precision:.0%}{recall}. {overlap}"
        )


def within_precision(scores: Floats, precision: float) -> np.ndarray:
    """Which of the `scores` to keep: as many as can be, the highest first, with a mean of `precision` or more."""
    order, is_kept = np.argsort(-scores, kind="stable"), np.zeros(len(scores), bool)
    is_kept[order[np.cumsum(scores[order] - precision) >= 0]] = True
    return is_kept
