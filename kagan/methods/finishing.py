"""From a method's best model to calibrated matches."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from kagan.deciding.decisions import Decisions
from kagan.deciding.validation import hit_rate
from kagan.matching.alignment import Alignment
from kagan.methods.base import Method, Snapshot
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

    def decisions(self) -> Decisions:
        """The chances of the model's matches as it was validated."""
        return self.method.decisions(self.best, self.scorer)

    def finished(self) -> tuple[Scorer, Decisions]:
        """The model and its chances after it has used the validation pairs too."""
        final, decisions = self.method.finished(self.best, self.scorer)
        if decisions.hit_rate is None:
            decisions = replace(decisions, hit_rate=hit_rate(self.method.task, self.scorer))
        return final, decisions

    def alignment(self) -> Alignment:
        if own := self.method.alignment(self.best):
            return own
        task = self.method.task
        return Alignment.build(task, *self.finished(), self.values, self.method.voting if task.has_edges else None)
