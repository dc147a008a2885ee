"""Whether one model is really better than another, by a paired bootstrap."""

from dataclasses import dataclass

import numpy as np

from kagan.runtime.arrays import Floats

_RESAMPLES, _CELLS = 4000, 1 << 22


@dataclass(frozen=True)
class Gain:
    """In the score, with its 95% interval. `confidence` is the share of resamples in which there is a gain."""

    gain: float
    low: float
    high: float
    confidence: float
    within_noise: bool

    @classmethod
    def between(cls, ours: Floats, theirs: Floats) -> "Gain":
        """From two models' outcomes on the same items."""
        differences, rng = np.asarray(ours, np.float64) - theirs, np.random.default_rng(0)
        count, batch = len(differences), max(1, _CELLS // len(differences))
        sizes = np.diff([*range(0, _RESAMPLES, batch), _RESAMPLES])
        means = np.concatenate([differences[rng.integers(count, size=(size, count))].mean(axis=1) for size in sizes])
        low, high = np.quantile(means, [0.025, 0.975]).tolist()
        return cls(float(differences.mean()), low, high, float((means > 1e-12).mean()), low <= 0 <= high)

    def describe(self, over: str) -> str:
        verdict = "which is within noise" if self.within_noise else "which is beyond noise"
        return (
            f"The gain over {over} is {self.gain:+.4f} (95% interval {self.low:+.4f} to {self.high:+.4f}), {verdict}."
        )
