"""Where a model goes wrong, for the report."""

from dataclasses import asdict
from itertools import pairwise
from typing import Any

import numpy as np

from kagan.data.dataset import NO_PAIRS, Dataset
from kagan.evaluation.label_free import busiest_targets
from kagan.evaluation.ranking import rank_pairs
from kagan.matching.attributes import compare_values
from kagan.similarity.scorer import Scorer
from kagan.values.fitted import ValueMatcher

_DEGREE_EDGES = (0, 3, 6, 11, 21, 51, 101, 1 << 62)
_SAMPLE_ERRORS = 15


def diagnose(dataset: Dataset, scorer: Scorer, values: ValueMatcher | None) -> dict[str, Any]:
    """Accuracy by degree, sample errors and the collapse counts, as plain values.

    It looks at the validation pairs, so that reading it tells nothing about the test pairs.
    """
    # In a pool, a record's first candidate may be of its entity and yet not the one that a pair names.
    pairs, source, target = NO_PAIRS if dataset.source.files else dataset.valid, dataset.source, dataset.target
    ranks, degrees = rank_pairs(scorer, pairs), source.structure.degrees[pairs[:, 0]]
    by_degree = [
        {
            "degree": f"{low}+" if high == _DEGREE_EDGES[-1] else f"{max(low, degrees.min(initial=1))}–{high - 1}",
            "pairs": int(within.sum()),
            "hits_at_1": float((ranks[within] <= 1).mean()),
        }
        for low, high in pairwise(_DEGREE_EDGES)
        if (within := (low <= degrees) & (degrees < high)).any()
    ]

    def compared(entity: int, candidate: int) -> list[dict[str, Any]]:
        return [asdict(comparison) for comparison in compare_values(source, target, values, (entity, candidate))]

    wrong = np.flatnonzero(ranks > 1)[:_SAMPLE_ERRORS]
    errors = [
        {
            "source": source.entities[pairs[index, 0]],
            "degree": int(degrees[index]),
            "chosen": target.entities[chosen],
            "right": target.entities[pairs[index, 1]],
            "rank": float(ranks[index]),
            "chosen_values": compared(pairs[index, 0], chosen),
            "right_values": compared(*pairs[index]),
        }
        for index, chosen in zip(wrong, scorer.top(pairs[wrong, 0], 1)[0][:, 0], strict=True)
    ]
    return {"by_degree": by_degree, "errors": errors, "busiest_targets": busiest_targets(scorer).tolist()}
