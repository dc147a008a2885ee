"""What every method produces: calibrated matches of entities, and matches of relations."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from kagan.arrays import Arrays, Floats, Ints, nest, pair_keys, unnest
from kagan.data.dataset import NO_ONE, NO_PAIRS, Task
from kagan.matching.calibration import CANDIDATES, Calibration
from kagan.similarity.scorer import BARRED, Scorer, pair_matrix, sparse_from_arrays, sparse_to_arrays
from kagan.values.witness import ValueWitness
from kagan.voting.relations import relation_matches

_CALIBRATION_SAMPLE = 3000
_TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class Alignment:
    """A finished alignment, in ids. `known` is the (n, 2) labelled pairs, which are answered as given.

    `values` is what was learnt of the values, if they had a say. `ruled_out` is as in `Task`, and never answered.
    """

    entities: Scorer
    relations: sparse.csr_array
    calibration: Calibration
    known: Ints
    values: ValueWitness | None
    ruled_out: Ints

    @classmethod
    def build(
        cls, task: Task, entities: Scorer, calibration: Calibration, values: ValueWitness | None = None
    ) -> "Alignment":
        """Match the relations by the entities that they join."""
        entities = entities.without_pairs(task.ruled_out[task.ruled_out[:, 1] != NO_ONE])
        sources = np.setdiff1d(np.arange(task.source.n_entities), task.labelled[:, 0])
        targets, scores = entities.top(sources, CANDIDATES)
        pairs = np.concatenate([task.labelled, np.stack([sources, targets[:, 0]], axis=1)])
        confidence = np.concatenate([np.ones(len(task.labelled)), calibration.chances(scores)[:, 0]])
        relations = relation_matches(task.source.adjacency, task.target.adjacency, pairs, confidence)
        return cls(entities, relations, calibration, task.labelled, values and values.for_explaining(), task.ruled_out)

    def top(self, sources: Ints, k: int) -> tuple[Ints, Floats]:
        """The best `k` targets of each source, and the chance that each is right: two (sources, k) arrays.

        A source with known pairs gets those alone, and its other places hold -1.
        """
        k = min(k, len(self.entities.target))
        targets, chances = np.full((len(sources), k), -1, np.int32), np.zeros((len(sources), k))
        given = pair_matrix(self.known, self.entities.bonus.shape)[sources]
        is_open = (np.diff(given.indptr) == 0) & ~np.isin(sources, self.ruled_out[self.ruled_out[:, 1] == NO_ONE, 0])
        found, scores = self.entities.top(sources[is_open], max(k, CANDIDATES))
        found = np.where(scores < BARRED / 2, -1, found)
        targets[is_open], chances[is_open] = found[:, :k], self.calibration.chances(scores)[:, :k]
        rows, answers = given.nonzero()
        places = np.arange(len(rows)) - given.indptr[rows]
        fits = places < k
        targets[rows[fits], places[fits]], chances[rows[fits], places[fits]] = answers[fits], 1
        return targets, chances

    def to_arrays(self) -> Arrays:
        return {
            **nest("entities", self.entities.to_arrays()),
            **nest("relations", sparse_to_arrays(self.relations)),
            "calibration": np.array(self.calibration),
            "known": self.known,
            "ruled_out": self.ruled_out,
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
        )


def calibrate(task: Task, scorer: Scorer, prior: Calibration) -> Calibration:
    """`prior` fitted to the validation pairs, which `scorer` must not have learnt from; without any, `prior`."""
    if not len(task.valid):
        return prior
    sources = np.unique(task.valid[:, 0])
    targets, scores = scorer.top(sources, CANDIDATES)
    correct = np.isin(pair_keys(sources[:, None], targets), pair_keys(*task.valid.T))
    # Ids are dealt by hash, so the first few are a fair sample.
    others = np.setdiff1d(task.source.named, task.labelled[:, 0])[:_CALIBRATION_SAMPLE]
    return prior.fitted(scores, correct, scorer.top(others, 1)[1][:, 0])


def checked(task: Task, scorer: Scorer, calibration: Calibration) -> Calibration:
    """`calibration` as it is, unless it expects more validation pairs to be found than are; then fitted to them."""
    sources = np.unique(task.valid[:, 0])
    targets, scores = scorer.top(sources, CANDIDATES)
    chances = calibration.chances(scores)[:, 0]
    found = np.isin(pair_keys(sources, targets[:, 0]), pair_keys(*task.valid.T)).sum()
    is_too_sure = chances.sum() - found > 2 * np.sqrt((chances * (1 - chances)).sum() + 1) + _TOLERANCE * len(sources)
    return calibrate(task, scorer, calibration) if is_too_sure else calibration
