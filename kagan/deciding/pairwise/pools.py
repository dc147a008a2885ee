"""The evidence on the records of a pool."""

import numpy as np

from kagan.data.dataset import NO_ONE, Task
from kagan.deciding.pairwise.candidates import Candidates
from kagan.deciding.pairwise.evidence import PairEvidence, neighbours_matrix
from kagan.runtime.arrays import distinct_rows
from kagan.runtime.row_products import row_products
from kagan.store.cache import Cache
from kagan.values.featuriser import Corpus
from kagan.values.pooled import candidate_pairs, candidates_a_file, fit_pool
from kagan.values.settings import ValuesSettings


def pool_evidence(task: Task, settings: ValuesSettings, cache: Cache) -> PairEvidence | None:
    """None if no two records have anything in common. The seeds and the refused pairs are among the candidates."""
    files, singles = task.files, task.rules.singles
    assert files is not None
    if (matcher := fit_pool(Corpus.fit(task, settings, cache), files, task.seeds, settings)) is None:
        return None
    told = np.sort(np.concatenate([task.seeds, task.ruled_out[task.ruled_out[:, 1] != NO_ONE]]), axis=1)
    pairs = candidate_pairs(matcher, files, settings, within_files=not singles.source)
    pairs = distinct_rows(np.concatenate([pairs, told])) if len(told) else pairs
    if not len(pairs := pairs[task.source.is_named[pairs].all(axis=1) & (pairs[:, 0] != pairs[:, 1])]):
        return None
    bags, n_files = matcher.features.bags.matrix(matcher.comparer.n_features), int(files.max()) + 1
    candidates = Candidates(pairs, row_products(bags, bags, pairs), pairs, files, n_files, singles)
    edges = neighbours_matrix(task.source.triples[:, ::2], len(files))
    return PairEvidence(matcher, candidates, candidates_a_file(settings, n_files), edges)
