"""One-to-one matching."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from kagan.arrays import Floats, Ints


def assign(candidates: Ints, chances: Floats) -> tuple[Ints, Floats]:
    """From (sources, k) candidates, the one-to-one choice with the largest total chance.

    Returns each source's target and its chance, or -1 and 0 for a source left unmatched.
    """
    count, n_targets = len(candidates), int(candidates.max()) + 1
    rows, places = np.nonzero(chances > 0)
    everyone = np.arange(count)
    # Each source has a private "unmatched" column. Costs are shifted to stay above 0, which means "no edge".
    costs = np.concatenate([2 - chances[rows, places].astype(np.float64), np.full(count, 2.0)])
    cells = np.concatenate([rows, everyone]), np.concatenate([candidates[rows, places], n_targets + everyone])
    chosen = min_weight_full_bipartite_matching(sparse.csr_array((costs, cells), shape=(count, n_targets + count)))[1]
    targets = np.where(chosen < n_targets, chosen, -1)
    return targets, (chances * (candidates == targets[:, None])).sum(axis=1)
