"""The precision above a score, from the answers to a random sample."""

from collections.abc import Iterable
from typing import Any

from scipy import stats


def precision_of(outcomes: Iterable[bool]) -> dict[str, Any]:
    """With Wilson's 95% interval. With no outcomes, there are only the counts."""
    right, count = sum(answers := list(outcomes)), len(answers)
    if not count:
        return {"right": 0, "count": 0}
    low, high = stats.binomtest(right, count).proportion_ci(method="wilson")
    return {"right": right, "count": count, "precision": right / count, "low": float(low), "high": float(high)}
