"""What keeps records apart, however alike they are."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from kagan.runtime.arrays import Ints


class Groups:
    """Disjoint sets of records, which refuse to join where that would break a constraint.

    The two records of a pair in `apart` never share a set, nor do two of one file if `files` is given. Each of the
    (records, values) matrices `agreeing` is a rule: the records of a set that have any values have one in common.
    """

    def __init__(self, count: int, apart: Ints, files: Ints | None, agreeing: Sequence[sparse.csr_array] = ()) -> None:
        self._parent, self._agreeing = list(range(count)), agreeing
        self._files = [0] * count if files is None else [1 << file for file in files.tolist()]
        self._refusals: dict[int, set[int]] = defaultdict(set)
        for refusal, pair in enumerate(apart.tolist()):
            for record in pair:
                self._refusals[record].add(refusal)
        self._common: list[dict[int, set[int]]] = [{} for _ in agreeing]

    def root(self, record: int) -> int:
        parent = self._parent
        while parent[record] != record:
            parent[record] = parent[parent[record]]
            record = parent[record]
        return record

    def join(self, one: int, other: int, *, is_known: bool = False) -> bool:
        """Whether the two records are in one set now. A pair that `is_known` need not agree in its values."""
        one, other = sorted((self.root(one), self.root(other)))
        if one == other:
            return True
        fewer, more = sorted((self._refusals.get(root, set()) for root in (one, other)), key=len)
        if self._files[one] & self._files[other] or not fewer.isdisjoint(more):
            return False
        common = []
        for rule in range(len(self._agreeing)):
            ours, theirs = self._values(rule, one), self._values(rule, other)
            if ours and theirs and ours.isdisjoint(theirs) and not is_known:
                return False
            common.append(ours & theirs or ours | theirs)
        self._parent[other] = one
        self._files[one] |= self._files[other]
        if more:
            more |= fewer
            self._refusals[one] = more
        for known, values in zip(self._common, common, strict=True):
            known[one] = values
            known.pop(other, None)
        return True

    def roots(self) -> Ints:
        """(records,) the lowest record of each one's set."""
        roots = np.array(self._parent, np.int32)
        while ((further := roots[roots]) != roots).any():
            roots = further
        return roots

    def _values(self, rule: int, root: int) -> set[int]:
        if root in self._common[rule]:
            return self._common[rule][root]
        matrix = self._agreeing[rule]
        return set(matrix.indices[matrix.indptr[root] : matrix.indptr[root + 1]].tolist())
