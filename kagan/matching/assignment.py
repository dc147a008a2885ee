"""One-to-one matching, by shortest augmenting paths.

SciPy's sparse solver passes over all targets for each path, which is quadratic. Here a path costs what it visits.
"""

import heapq

import numpy as np

from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.compiled import kernel


def assign(candidates: Ints, chances: Floats) -> tuple[Ints, Floats]:
    """From (sources, k) candidates, the one-to-one choice with the largest total chance.

    Returns each source's target and its chance, or -1 and 0 for a source left unmatched.
    """
    offered = np.where(chances > 0, candidates, -1).astype(np.int64)
    places = _choose(offered, chances.astype(np.float64), int(candidates.max()) + 1)
    cells = np.arange(len(places)), places
    return np.where(places < 0, -1, candidates[cells]), np.where(places < 0, 0, chances[cells])


@kernel
def _choose(candidates: Ints, chances: Floats, n_targets: int) -> Ints:
    """Each source's place among its candidates, or -1. Sources enter in turn, and may push others along or out."""
    places, owner, price = np.full(len(candidates), -1), np.full(n_targets, -1), np.zeros(n_targets)
    loss, came_from = np.full(n_targets, np.inf), np.zeros((n_targets, 2), np.int64)
    is_final = np.zeros(n_targets, np.bool_)
    for entering in range(len(candidates)):
        waiting, reached = [(0.0, 0)][:0], [0][:0]
        # The cheapest end found so far: the source `last` takes the target `end`, or with -1 goes without.
        least, last, end = 0.0, entering, -1
        source, so_far = entering, 0.0
        while True:
            for place in range(candidates.shape[1]):
                target = candidates[source, place]
                if target < 0 or is_final[target]:
                    continue
                cost = so_far - (chances[source, place] - price[target])
                if cost < min(loss[target], least):
                    reached.append(target)
                    loss[target], came_from[target, 0], came_from[target, 1] = cost, source, place
                    if owner[target] < 0:
                        least, last, end = cost, source, target
                    else:
                        heapq.heappush(waiting, (cost, target))
            while waiting and is_final[waiting[0][1]]:
                heapq.heappop(waiting)
            if not waiting or waiting[0][0] >= least:
                break
            cost, taken = heapq.heappop(waiting)
            is_final[taken], source = True, owner[taken]
            so_far = cost + chances[source, places[source]] - price[taken]
            if so_far < least:
                least, last, end = so_far, source, -1
        for target in reached:
            price[target] += least - loss[target] if is_final[target] else 0
            loss[target], is_final[target] = np.inf, False
        while True:
            freed = candidates[last, places[last]] if last != entering else -1
            places[last] = came_from[end, 1] if end >= 0 else -1
            if end >= 0:
                owner[end] = last
            if last == entering:
                break
            last, end = came_from[freed, 0], freed
    return places
