"""Whether the entities of the known pairs are better connected than the rest, as users' usually are."""

import numpy as np

from kagan.data.graph import Structure
from kagan.runtime.arrays import Ints

# Of a known entity and another, the known one has more edges with a chance of a half, plus or minus these.
_SLIGHT, _FULL = 0.15, 0.3
_STANDARD_ERRORS = 2


def degree_bias(graph: Structure, known: Ints) -> float:
    """From -1 to 1, by Mann and Whitney's statistic. It is 0 for a slight difference, and for one that may be luck."""
    ours, others = known_and_other_degrees(graph, known)
    if not (len(ours) and len(others)):
        return 0.0
    counts = np.bincount(others, minlength=ours.max() + 1)
    lead = (np.cumsum(counts) - counts / 2)[ours].mean() / len(others) - 0.5
    sure = abs(lead) - _STANDARD_ERRORS * ((1 / len(ours) + 1 / len(others)) / 12) ** 0.5
    return float(np.sign(lead) * np.clip((sure - _SLIGHT) / (_FULL - _SLIGHT), 0, 1))


def known_and_other_degrees(graph: Structure, known: Ints) -> tuple[Ints, Ints]:
    is_known = np.bincount(known, minlength=graph.n_entities) > 0
    return graph.degrees[is_known], graph.degrees[graph.is_named & ~is_known]
