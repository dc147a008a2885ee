"""`kagan-plus` on a pool: its records are compared with each other, and the likely pairs are clustered."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kagan.clustering.clusters import Clusters, chances_within
from kagan.clustering.copies import Copies
from kagan.data.dataset import NO_PAIRS, Task
from kagan.deciding.decisions import Decisions, by_pairs
from kagan.deciding.pairwise.judging import Judged, judge_pairs
from kagan.deciding.pairwise.networks import load_pair_weights
from kagan.deciding.pairwise.pools import pool_evidence
from kagan.evaluation.clusters import held_out_outcomes
from kagan.evaluation.criterion import is_label_free
from kagan.matching.alignment import Alignment
from kagan.methods.base import Method, Proposal
from kagan.methods.builtin.kagan_plus_settings import KaganPlusSettings
from kagan.methods.history import Assessment, History
from kagan.runtime.arrays import Arrays, Floats, Ints
from kagan.similarity.scorer import Scorer
from kagan.store.cache import Job, stage_key
from kagan.store.packing import pack, unpack
from kagan.values.encoder import encoder_identity
from kagan.values.fitted import ValueMatcher
from kagan.values.settings import ValuesSettings

# A model keeps the pairs with this chance, and those with less only while they are clustered.
_LEAST_KEPT = 1e-3
# Set by hand: a known pair is a suspect if its log odds would be under this, were it not known.
_SUSPECT_BELOW = -5.0
# The label-free score is of this many records, which are in no meaningful order.
_SAMPLE = 20_000


@dataclass(frozen=True, eq=False)
class _Compared:
    judged: Judged
    copies: Copies
    values: ValueMatcher | None


@dataclass(frozen=True, eq=False)
class Resolved:
    clusters: Clusters

    def to_arrays(self) -> Arrays:
        return pack(self)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Resolved":
        return unpack(cls, arrays)


class KaganPlusPool(Method[KaganPlusSettings, Resolved]):
    """It has one step."""

    snapshot_type = Resolved

    @property
    def max_steps(self) -> int:
        return 1

    def advance(self, history: History, best: Resolved | None) -> Proposal[Resolved]:
        return Proposal("entities", Resolved(self._clusters(self.task, self._validated)))

    def scorer(self, snapshot: Resolved) -> Scorer:
        return self._scored(self._validated)[0]

    def decisions(self, best: Resolved, scorer: Scorer) -> Decisions:
        return self._scored(self._validated)[1]

    def values(self, best: Resolved) -> ValueMatcher | None:
        return self._validated.values

    def assess(self, snapshot: Resolved) -> Assessment:
        task, numbers, metric = self.task, snapshot.clusters.numbers, self.context.metric
        outcomes, valid = held_out_outcomes(task, self.scorer(snapshot), numbers, metric)
        if is_label_free(task, metric):
            outcomes = self._agreement(numbers)
        return Assessment.with_curves(task, metric, outcomes, valid)

    def alignment(self, best: Resolved) -> Alignment:
        task, compared, clusters = self.task, self._validated, best.clusters
        if len(task.valid):
            task = replace(task, seeds=task.labelled, valid=NO_PAIRS)
            clusters = self._clusters(task, compared := self._compared(task, self.settings.values, "finishing"))
        judged = compared.judged
        doubted = np.flatnonzero((judged.chances == 1) & (judged.blind < _SUSPECT_BELOW))
        suspects = np.column_stack([judged.pairs, np.full(len(judged.pairs), -1)])[
            doubted[np.argsort(judged.blind[doubted])]
        ]
        built = Alignment.build(task, *self._scored(compared), compared.values)
        return replace(built, suspects=suspects.astype(np.int32), clusters=clusters)

    @cached_property
    def _validated(self) -> _Compared:
        return self._compared(self.task, self.settings.values, "matching")

    def _compared(self, task: Task, values: ValuesSettings, purpose: str) -> _Compared:
        weights = load_pair_weights(self.settings.deciding.pair_weights)

        def compute() -> Arrays:
            copies = Copies.of(task)
            if (evidence := pool_evidence(copies.set_aside(task), values, self.context.stages.cache)) is None:
                ones = np.ones(len(task.seeds), np.float32)
                return pack(_Compared(Judged(task.seeds, ones, ones), copies, None))
            judged = judge_pairs(task, evidence, weights.duplicate_free if task.rules.singles.source else weights.pools)
            return pack(_Compared(judged, copies, evidence.matcher.for_explanations()))

        assert task.values is not None
        inputs = task.fingerprint, task.values[0].headers, values, encoder_identity(values.encoder), weights
        job = Job(stage_key("pairs", __file__, *inputs), compute)
        return unpack(_Compared, self.context.stages.fetch(f"pairs for {purpose}", job))

    def _clusters(self, task: Task, compared: _Compared) -> Clusters:
        judged = compared.judged
        return Clusters.of(task, judged.pairs, judged.chances, compared.copies, self.settings.clustering)

    def _scored(self, compared: _Compared) -> tuple[Scorer, Decisions]:
        pairs, chances = compared.copies.with_spare(compared.judged.pairs, compared.judged.chances)
        pairs, chances = pairs[chances >= _LEAST_KEPT], chances[chances >= _LEAST_KEPT]
        both_ways = np.concatenate([pairs, pairs[:, ::-1]]), np.tile(chances, 2)
        return by_pairs(*both_ways, (self.task.source.n_entities,) * 2, compared.judged.firm)

    def _agreement(self, numbers: Ints) -> Floats:
        """The F1 that each record's cluster can be expected to have, by the chances under the default settings.

        A run's own chances would reward it for being sure of itself.
        """
        usual = ValuesSettings(encoder=self.settings.values.encoder)
        judged = (
            self._validated if usual == self.settings.values else self._compared(self.task, usual, "judging")
        ).judged
        within, n_others = chances_within(numbers, judged.pairs, judged.chances, KaganPlusSettings().clustering.reach)
        n_true = np.bincount(judged.pairs.ravel(), np.repeat(judged.chances, 2), len(numbers))
        is_compared = np.bincount(judged.pairs.ravel(), minlength=len(numbers)) > 0
        return np.where(is_compared, 2 * (1 + within) / (2 + n_others + n_true), 1)[:_SAMPLE]
