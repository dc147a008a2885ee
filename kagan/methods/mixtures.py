"""How well the weighted means of several runs' chances score, for choosing which of them to join."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from kagan.deciding.decisions import Decisions
from kagan.evaluation.criterion import is_label_free
from kagan.matching.joining import JOINED_CALIBRATION, balanced, chance_scorer, mixed, opinion, select
from kagan.methods.history import Assessment
from kagan.methods.run import Run
from kagan.runtime.arrays import Ints
from kagan.similarity.scorer import no_vectors


class Mixtures:
    """Of `runs` on one task, the best first. If they are cross-validated, each fold's models are mixed on their own."""

    def __init__(self, runs: Iterable[Run]) -> None:
        self._opinions: list[list[sparse.csr_array]] = []
        for run in runs:  # Only the chances are kept, because the runs together might not fit in memory.
            folds = run.trained_folds()
            if not self._opinions:
                self._judging = [(fold.method.task, fold.method.judge) for fold in folds]
                self._metric = run.method.context.metric
            self._opinions.append([opinion(fold.scorer, fold.decisions()) for fold in folds])

    def select(self, to_beat: float) -> Ints | None:
        """How often each run is picked; None unless their mixture scores over `to_beat`."""
        pairs = [tuple(task.valid.T) for task, _ in self._judging]
        right = np.empty((len(self._opinions), 0))
        if not is_label_free(self._judging[0][0], self._metric):
            right = np.array(
                [np.concatenate([own[at] for own, at in zip(run, pairs, strict=True)]) for run in self._opinions]
            )
        return select(right, lambda picks: self.assess(picks).score, to_beat)

    def assess(self, picks: Ints) -> Assessment:
        """Of the mixture as it is or balanced, whichever scores higher."""
        means = [mixed(fold, picks.tolist()) for fold in zip(*self._opinions, strict=True)]
        return max(self._assess(means), self._assess(list(map(balanced, means))), key=lambda found: found.score)

    def _assess(self, folds: list[sparse.csr_array]) -> Assessment:
        found = []
        for chances, (task, judge) in zip(folds, self._judging, strict=True):
            scorer = chance_scorer(chances, no_vectors(task.source.n_entities), no_vectors(task.target.n_entities))
            found.append(Assessment.of(task, scorer, judge, self._metric, lambda: Decisions(JOINED_CALIBRATION)))
        return Assessment.pooled(found) if len(found) > 1 else found[0]
