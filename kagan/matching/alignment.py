"""What every method produces: calibrated matches of entities, and matches of relations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from kagan.arrays import Arrays, Floats, Ints, nest, pair_keys, unnest
from kagan.data.dataset import NO_IDS, NO_ONE, NO_PAIRS, Task
from kagan.matching.calibration import CANDIDATES, Calibration
from kagan.matching.suspects import NO_SUSPECTS, find_suspects
from kagan.similarity.scorer import BARRED, Scorer, pair_matrix, sparse_from_arrays, sparse_to_arrays
from kagan.threads import bounded_slices, in_threads, together
from kagan.values.witness import ValueWitness
from kagan.voting.relations import relation_matches
from kagan.voting.rounds import Voting

_CALIBRATION_SAMPLE = 3000
_TOLERANCE, _LIKELY = 0.02, 0.1


@dataclass(frozen=True, eq=False)
class Alignment:
    """A finished alignment, in ids. `known` is the (n, 2) labelled pairs, which are answered as given.

    `values` is what was learnt of the values, if they had a say. `ruled_out` and `asked` are as in `Task`, and
    `suspects` as `find_suspects` gives them.
    """

    entities: Scorer
    relations: sparse.csr_array
    calibration: Calibration
    known: Ints
    values: ValueWitness | None
    ruled_out: Ints
    asked: Ints
    suspects: Ints

    @classmethod
    def build(
        cls,
        task: Task,
        entities: Scorer,
        calibration: Calibration,
        values: ValueWitness | None = None,
        voting: Voting | None = None,
    ) -> "Alignment":
        """Match the relations by the entities that they join, and hear the known pairs by `values` and `voting`."""
        entities = entities.without_pairs(task.ruled_out[task.ruled_out[:, 1] != NO_ONE])
        sources = np.delete(
            np.arange(task.source.n_entities, dtype=np.int32), np.append(task.labelled[:, 0], task.lonely)
        )
        targets, chances = _answers(entities, calibration, sources, 1, 1)
        found = targets[:, 0] >= 0
        pairs = np.concatenate([task.labelled, np.stack([sources, targets[:, 0]], axis=1)[found]])
        confidence = np.concatenate([np.ones(len(task.labelled)), chances[found, 0]])
        is_likely = confidence > _LIKELY
        suspects, relations = together(
            lambda: find_suspects(task, voting, (pairs[is_likely], confidence[is_likely]), values),
            lambda: relation_matches(task.source.adjacency, task.target.adjacency, pairs, confidence),
        )
        shown = values and values.for_explaining()
        return cls(entities, relations, calibration, task.labelled, shown, task.ruled_out, task.asked, suspects)

    def top(self, sources: Ints, k: int, needed: int | None = None) -> tuple[Ints, Floats]:
        """The best `k` targets of each source, and the chance that each is right: two (sources, k) arrays.

        A source with known pairs gets those alone, and its other places hold -1. `needed` is as for `Scorer.top`.
        """
        k = min(k, len(self.entities.target))
        targets, chances = np.full((len(sources), k), -1, np.int32), np.zeros((len(sources), k))
        given, is_open = self._given[sources], self.is_open[sources]
        targets[is_open], chances[is_open] = _answers(self.entities, self.calibration, sources[is_open], k, needed or k)
        rows, answers = given.nonzero()
        places = np.arange(len(rows)) - given.indptr[rows]
        fits = places < k
        targets[rows[fits], places[fits]], chances[rows[fits], places[fits]] = answers[fits], 1
        return targets, chances

    @cached_property
    def _given(self) -> sparse.csr_array:
        return pair_matrix(self.known, self.entities.bonus.shape)

    @cached_property
    def is_open(self) -> np.ndarray:
        """Whether each source is still to be matched: it has no known pair, and may have a counterpart."""
        is_open = np.diff(self._given.indptr) == 0
        is_open[self.ruled_out[self.ruled_out[:, 1] == NO_ONE, 0]] = False
        return is_open

    def to_arrays(self) -> Arrays:
        return {
            **nest("entities", self.entities.to_arrays()),
            **nest("relations", sparse_to_arrays(self.relations)),
            "calibration": np.array(self.calibration),
            "known": self.known,
            "ruled_out": self.ruled_out,
            "asked": self.asked,
            "suspects": self.suspects,
            **nest("values", self.values.to_arrays() if self.values else {}),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Alignment":
        return cls(
            Scorer.from_arrays(unnest("entities", arrays)),
            sparse_from_arrays(unnest("relations", arrays)),
            Calibration(*arrays["calibration"].tolist()),
            arrays["known"],
            ValueWitness.from_arrays(unnest("values", arrays)),
            arrays.get("ruled_out", NO_PAIRS),
            arrays.get("asked", NO_IDS),
            arrays.get("suspects", NO_SUSPECTS),
        )


def _answers(scorer: Scorer, calibration: Calibration, sources: Ints, k: int, needed: int) -> tuple[Ints, Floats]:
    targets, scores = scorer.top(sources, max(k, CANDIDATES), needed)
    chances = in_threads(lambda rows: calibration.chances(scores[rows])[:, :k], bounded_slices(len(sources)))
    return np.where(scores[:, :k] < BARRED / 2, -1, targets[:, :k]), np.concatenate(chances)


def calibrate(task: Task, scorer: Scorer, prior: Calibration) -> Calibration:
    """`prior` fitted to the validation pairs, which `scorer` must not have learnt from; without any, `prior`."""
    if not len(task.valid):
        return prior
    sources = np.unique(task.valid[:, 0])
    targets, scores = scorer.top(sources, CANDIDATES, needed=1)
    correct = np.isin(pair_keys(sources[:, None], targets), pair_keys(*task.valid.T))
    # Ids are dealt by hash, so the first few are a fair sample.
    others = task.source.named[~np.isin(task.source.named, task.labelled[:, 0])][:_CALIBRATION_SAMPLE]
    return prior.fitted(scores, correct, scorer.top(others, 1)[1][:, 0])


def checked(task: Task, scorer: Scorer, calibration: Calibration) -> Calibration:
    """`calibration` as it is, unless it expects more validation pairs to be found than are; then fitted to them."""
    sources = np.unique(task.valid[:, 0])
    targets, scores = scorer.top(sources, CANDIDATES, needed=1)
    chances = calibration.chances(scores)[:, 0]
    found = np.isin(pair_keys(sources, targets[:, 0]), pair_keys(*task.valid.T)).sum()
    is_too_sure = chances.sum() - found > 2 * np.sqrt((chances * (1 - chances)).sum() + 1) + _TOLERANCE * len(sources)
    return calibrate(task, scorer, calibration) if is_too_sure else calibration
