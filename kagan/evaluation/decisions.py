"""How good the decisions are that scores lead to: at each cut, and as chances."""

from dataclasses import dataclass

import numpy as np

from kagan.runtime.arrays import Floats, Ints

_BINS = 10


@dataclass(frozen=True, eq=False)
class Cuts:
    """For each distinct score, the highest first: the precision, recall and F1 of the matches that reach it."""

    min_scores: Floats
    precision: Floats
    recall: Floats
    f1: Floats

    @classmethod
    def of(cls, scores: Floats, is_right: np.ndarray, n_pairs: int) -> "Cuts":
        """From the best matches' `scores`, which of those matches are right, and the number of true pairs."""
        negated, group, counts = np.unique(-scores, return_inverse=True, return_counts=True)
        kept, right = np.cumsum(counts), np.cumsum(np.bincount(group, is_right, len(counts)))
        return cls(-negated, right / kept, right / n_pairs, 2 * right / (kept + n_pairs))

    def best(self) -> tuple[float, float | None]:
        """The highest F1, and the highest cut that gives it. With no right match there is no such cut."""
        if not self.f1.any():
            return 0.0, None
        return float(self.f1.max()), float(self.min_scores[self.f1.argmax()])


@dataclass(frozen=True, eq=False)
class Reliability:
    """For each tenth of the range from 0 to 1 that has any matches: their count, mean score and share that is right."""

    counts: Ints
    mean_scores: Floats
    right_shares: Floats

    @classmethod
    def of(cls, scores: Floats, is_right: np.ndarray) -> "Reliability | None":
        """None if there are no scores, or if some cannot be chances."""
        if not len(scores) or scores.min() < 0 or scores.max() > 1:
            return None
        bins = np.minimum(scores * _BINS, _BINS - 1).astype(np.int64)
        _, group, counts = np.unique(bins, return_inverse=True, return_counts=True)
        return cls(counts, np.bincount(group, scores) / counts, np.bincount(group, is_right) / counts)

    @property
    def error(self) -> float:
        """The expected calibration error: the gap between score and share right, averaged over the matches."""
        return float(np.average(np.abs(self.mean_scores - self.right_shares), weights=self.counts))
