"""Whether one method is really better than another, from their runs on the same folds with several seeds.

Two things could have fallen otherwise: the seeds, and the pairs that happen to be known. A bootstrap of the pairs
sees only the second, and so would find a difference between two lucky and unlucky seeds of one method.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from kagan.evaluation.gain import Gain
from kagan.runtime.arrays import Floats


@dataclass(frozen=True)
class Difference:
    """A mean difference, and the parts of its variance, each with its degrees of freedom."""

    mean: float
    parts: tuple[tuple[float, int], ...]

    @classmethod
    def of(cls, folds: Sequence[Floats]) -> "Difference":
        """From each fold's (seeds, pairs) differences in outcome. Every run must have had a seed of its own.

        The variance between runs holds the seeds' noise. More seeds meet the same pairs again, so what the pairs add
        is estimated apart, as in a two-way analysis of variance.
        """
        runs, pairs = (np.concatenate([fold.mean(axis=axis) for fold in folds]) for axis in (1, 0))
        of_runs, of_pairs = (float(means.var(ddof=1) / len(means)) if len(means) > 1 else 0 for means in (runs, pairs))
        lasting, seeds = 0.0, len(folds[0])
        if seeds > 1:
            rest = (fold - fold.mean(axis=0) - fold.mean(axis=1, keepdims=True) + fold.mean() for fold in folds)
            residual = sum((part**2).sum() for part in rest) / max((seeds - 1) * (len(pairs) - len(folds)), 1)
            lasting = max(of_pairs - residual / seeds / len(pairs), 0)
        # A few runs may agree by chance, so together the parts are never less than what the pairs alone show.
        parts = (max(of_runs, of_pairs - lasting), len(runs) - 1), (lasting, max(len(pairs) - 1, 1))
        return cls(float(pairs.mean()), parts)

    @classmethod
    def mean_of(cls, datasets: Sequence["Difference"]) -> "Difference":
        """Each dataset counts the same. The interval speaks of these datasets, and not of others like them."""
        parts = ((variance / len(datasets) ** 2, freedom) for each in datasets for variance, freedom in each.parts)
        return cls(float(np.mean([each.mean for each in datasets])), tuple(parts))

    def gain(self) -> Gain:
        """With a 95% interval from Student's t, at the degrees of freedom of Welch and Satterthwaite."""
        if (variance := sum(part for part, _ in self.parts)) < 1e-24:
            return Gain(self.mean, self.mean, self.mean, float(self.mean > 0), within_noise=self.mean == 0)
        spread = stats.t(variance**2 / sum(part**2 / freedom for part, freedom in self.parts), self.mean, variance**0.5)
        low, high = map(float, spread.interval(0.95))
        return Gain(self.mean, low, high, float(spread.sf(0)), within_noise=low <= 0 <= high)
