"""Remembering the scores of each source's candidates, most of which stand again in the next round."""

import threading
from collections.abc import Callable

import numpy as np

from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import kernel
from kagan.runtime.threads import bounded_slices, in_threads


class ScoreMemo:
    """Each source's last candidates and their scores. It only saves time, and threads may share it."""

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._ids: Ints = np.empty((0, 0), np.int32)
        self._scores: Floats = np.empty((0, 0), np.float32)

    def add(self, scorer: Callable[[Ints, Ints], Floats], rows: Ints, candidates: Ints, totals: Floats) -> None:
        """Add the scores of the (sources, k) `candidates` to `totals`, in `rows`. A candidate -1 scores 0.

        `scorer` gets n sources and (n, k) candidates, with -1 for those that need no score.
        """

        def add_part(part: slice) -> None:
            unknown, known = _look_up(self._ids, self._scores, rows[part], candidates)
            known += scorer(rows[part], unknown)
            _note(self._ids, self._scores, rows[part], candidates, known, totals)

        with self._turn:
            if self._ids.shape[1] < candidates.shape[1]:
                self._ids, self._scores = (
                    np.full(candidates.shape, -1, np.int32),
                    np.zeros(candidates.shape, np.float32),
                )
            in_threads(add_part, bounded_slices(len(rows), 256))


@kernel
def _look_up(ids: Ints, scores: Floats, rows: Ints, candidates: Ints) -> tuple[Ints, Floats]:
    """The candidates that are left to score, and the scores of the others."""
    unknown = np.empty((len(rows), candidates.shape[1]), np.int32)
    known = np.zeros(unknown.shape, np.float32)
    for i, row in enumerate(rows):
        before = ids[row]
        for place in range(candidates.shape[1]):
            wanted, found = candidates[row, place], np.int32(0)
            for other in range(len(before)):
                found = max(found, np.int32((other + 1) * (before[other] == wanted)))
            is_known = (found > 0) & (wanted >= 0)
            unknown[i, place] = -1 if is_known else wanted
            known[i, place] = scores[row, found - 1] if is_known else 0
    return unknown, known


@kernel
def _note(ids: Ints, scores: Floats, rows: Ints, candidates: Ints, known: Floats, totals: Floats) -> None:
    for i, row in enumerate(rows):
        for place in range(candidates.shape[1]):
            ids[row, place], scores[row, place] = candidates[row, place], known[i, place]
            totals[row, place] += known[i, place]
