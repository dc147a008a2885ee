"""From a method's best model to calibrated matches."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from kagan.deciding.calibration import Calibration
from kagan.deciding.dangling import with_raised_bar
from kagan.matching.alignment import Alignment
from kagan.methods.base import Method, Snapshot
from kagan.runtime.threads import together
from kagan.similarity.scorer import Scorer
from kagan.values.fitted import ValueMatcher


@dataclass(frozen=True, eq=False)
class Trained:
    """A `method` and the `best` model that it has given so far."""

    method: Method[Any, Any]
    best: Snapshot

    @cached_property
    def scorer(self) -> Scorer:
        """The model as it was validated."""
        return self.method.scorer(self.best).without(self.method.task.target.blank)

    @property
    def values(self) -> ValueMatcher | None:
        return self.method.values(self.best)

    def calibration(self) -> Calibration:
        task, fitted = self.method.task, self.method.calibration(self.best, self.scorer)
        with_dangling = self.method.with_dangling_sources(self.best, self.scorer) if len(task.dangling) else None
        return with_raised_bar(fitted, task, with_dangling) if with_dangling else fitted

    def final_scorer(self) -> Scorer:
        """The model after it has used the validation pairs too."""
        return self.method.final_scorer(self.best, self.scorer)

    def alignment(self) -> Alignment:
        task = self.method.task
        final, calibration = together(self.final_scorer, self.calibration)
        return Alignment.build(task, final, calibration, self.values, self.method.voting if task.has_edges else None)
