"""How alike two entities' values are, path by path, before it is known which paths correspond."""

import numpy as np

from kagan.runtime.arrays import Floats, Ints, pair_keys
from kagan.values.featuriser import Corpus


def best_likeness(corpus: Corpus, pairs: Ints, among: Ints | None = None) -> tuple[Ints, Ints, Floats]:
    """A row for each of the `pairs` and each two paths that it has values on, or each of those `among` the given.

    Returns the pair's index, the (n, 2) paths, and how alike the most alike two values on them are.
    """
    source, target = corpus.source, corpus.target
    if among is None:
        runs = [side.starts[ends + end] for side, ends in zip((source, target), pairs.T, strict=True) for end in (0, 1)]
        pair, ours, theirs = _crossed(*runs)
        is_kept = _may_be_compared(corpus, source.path[ours], target.path[theirs])
        pair, ours, theirs = pair[is_kept], ours[is_kept], theirs[is_kept]
    else:
        run, ours, theirs = _crossed(*source.runs(pairs[:, 0], among[:, 0]), *target.runs(pairs[:, 1], among[:, 1]))
        pair = run // max(len(among), 1)
    alike = source.likeness(source.value[ours], target, target.value[theirs])
    paths = np.stack([source.path[ours], target.path[theirs]], axis=1)
    order = np.lexsort((keys := pair_keys(*paths.T), pair))
    firsts = np.flatnonzero((np.diff(keys[order], prepend=-1) != 0) | (np.diff(pair[order], prepend=-1) != 0))
    return pair[order[firsts]], paths[order[firsts]], np.maximum.reduceat(alike[order], firsts).astype(np.float64)


def _crossed(our_starts: Ints, our_ends: Ints, their_starts: Ints, their_ends: Ints) -> tuple[Ints, Ints, Ints]:
    """Each cell of our run i with each of their run i: that i, our cell and their cell."""
    widths = their_ends - their_starts
    sizes = (our_ends - our_starts) * widths
    run = np.repeat(np.arange(len(sizes)), sizes)
    row, column = np.divmod(np.arange(len(run)) - (np.cumsum(sizes) - sizes)[run], widths[run])
    return run, our_starts[run] + row, their_starts[run] + column


def _may_be_compared(corpus: Corpus, ours: Ints, theirs: Ints) -> np.ndarray:
    """A neighbour's name is compared only with literals. Against another name, it would repeat the neighbour's vote."""
    source, target = corpus.source.paths, corpus.target.paths
    return ~(source.is_linked[ours] & (target.is_linked | target.is_identifier)[theirs]) & ~(
        target.is_linked[theirs] & source.is_identifier[ours]
    )
