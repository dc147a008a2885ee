"""What every method produces: calibrated matches of entities, and matches of relations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from kagan.clustering.clusters import Clusters
from kagan.data.dataset import NO_IDS, NO_ONE, NO_PAIRS, Task
from kagan.data.graph import Structure
from kagan.data.rules import NO_RULES, Rules
from kagan.deciding.calibration import CANDIDATES, Calibration
from kagan.deciding.decisions import Decisions
from kagan.matching.scope import Scope
from kagan.matching.suspects import NO_SUSPECTS, find_suspects
from kagan.runtime.arrays import Arrays, Floats, Ints, nest, sparse_from_arrays, sparse_to_arrays, unnest
from kagan.runtime.threads import bounded_slices, in_threads, together
from kagan.similarity.scorer import BARRED, Scorer, pair_matrix
from kagan.store.packing import pack, unpack
from kagan.values.fields import Fields
from kagan.values.fitted import ValueMatcher, matcher_from_arrays, matcher_to_arrays
from kagan.voting.relations import relation_matches
from kagan.voting.rounds import Voting

# Set by hand: less likely matches do not vote when the known pairs are checked.
_LEAST_VOTING_CHANCE = 0.1
_OPTIONAL_MATRICES = ("is_inverse", "inverse_properties")
_Filter = Callable[[Ints, Ints], np.ndarray]
"""Which pairs may be given, of sources and targets that broadcast against each other."""


@dataclass(frozen=True, eq=False)
class Alignment:
    """A finished alignment, in ids. `known` is the (n, 2) labelled pairs, which are answered as given.

    `values` has all that was fitted to the values, if they were of use. `ruled_out` and `asked` are as in `Task`, and
    `suspects` as `find_suspects` gives them. `is_inverse` tells which `relations` run backwards; formats 1 and 2 lack
    it. No answer lies outside the `scope`. `inverse_properties` has the chance that one entity is another's inverse.
    No answer breaks the `rules`. Only a pool has `clusters`.
    """

    entities: Scorer
    relations: sparse.csr_array
    decisions: Decisions
    known: Ints
    values: ValueMatcher | None
    ruled_out: Ints
    asked: Ints
    suspects: Ints
    is_inverse: sparse.csr_array | None = None
    scope: Scope | None = None
    inverse_properties: sparse.csr_array | None = None
    rules: Rules = NO_RULES
    clusters: Clusters | None = None

    @classmethod
    def build(
        cls,
        task: Task,
        entities: Scorer,
        decisions: Decisions,
        values: ValueMatcher | None = None,
        voting: Voting | None = None,
    ) -> "Alignment":
        """Match the relations by the entities that they join, and check the known pairs by `values` and `voting`."""
        if decisions.is_pairwise:  # Where an entity may have many counterparts, a likelier one speaks against none.
            voting = checking = None
        else:
            checking = values
        entities = entities.without_pairs(task.ruled_out[task.ruled_out[:, 1] != NO_ONE])
        sources = np.delete(
            np.arange(task.source.n_entities, dtype=np.int32), np.append(task.labelled[:, 0], task.dangling)
        )
        targets, chances = _answers(entities, decisions, sources, 1, 1, [])
        found = targets[:, 0] >= 0
        pairs = np.concatenate([task.labelled, np.stack([sources, targets[:, 0]], axis=1)[found]])
        confidence = np.concatenate([np.ones(len(task.labelled)), chances[found, 0]])
        is_likely = confidence > _LEAST_VOTING_CHANCE
        suspects, relations = together(
            lambda: find_suspects(task, voting, (pairs[is_likely], confidence[is_likely]), checking),
            lambda: relation_matches(task.source.adjacency, task.target.adjacency, pairs, confidence),
        )
        shown = values and values.for_model()
        told = task.labelled, shown, task.ruled_out, task.asked
        return cls(entities, relations.overlaps, decisions, *told, suspects, relations.is_inverse, rules=task.rules)

    def with_relations_matched(self, source: Structure, target: Structure) -> "Alignment":
        """With its relations matched anew, by its matches as they now are."""
        targets, chances = self.unscoped.top(np.arange(source.n_entities), 1)
        pairs = np.column_stack([np.flatnonzero(targets >= 0), targets[targets >= 0]])
        relations = relation_matches(source.adjacency, target.adjacency, pairs, chances[targets >= 0])
        return replace(self, relations=relations.overlaps, is_inverse=relations.is_inverse)

    @cached_property
    def unscoped(self) -> "Alignment":
        """With the matches outside the scope too, which are still evidence for others."""
        return replace(self, scope=None) if self.scope else self

    def wanted(self, source: Structure, target: Structure) -> tuple[Ints, Ints]:
        """The sources and the targets that are to be matched, with or without a known pair."""
        if not self.scope:
            return source.named, target.named
        sides = (source, self.scope.has_source, self.known[:, 0]), (target, self.scope.has_target, self.known[:, 1])
        ours, theirs = (np.union1d(graph.named[has[graph.named]], known) for graph, has, known in sides)
        return ours, theirs

    def top(self, sources: Ints, k: int, needed: int | None = None) -> tuple[Ints, Floats]:
        """The best `k` targets of each source, and the chance that each is right: two (sources, k) arrays.

        A source with known pairs gets those alone, unless it may have more, and its other places hold -1.
        `needed` is as for `Scorer.top`.
        """
        k = min(k, len(self.entities.target))
        targets, chances = np.full((len(sources), k), -1, np.int32), np.zeros((len(sources), k))
        given, is_open = self._given[sources], self.is_open[sources]
        found = _answers(self.entities, self.decisions, sources[is_open], k, needed or k, self._filters)
        targets[is_open], chances[is_open] = found
        rows, answers = given.nonzero()
        places = np.arange(len(rows)) - given.indptr[rows]
        fits = places < k
        targets[rows[fits], places[fits]], chances[rows[fits], places[fits]] = answers[fits], 1
        return targets, chances

    def chances_of(self, source: int, targets: Sequence[int]) -> dict[int, float]:
        """The chance of any `targets`, as `top` would give it if it went that far down."""
        sources, wanted = np.array([source]), np.array(targets, np.int32)
        best, scores = self.entities.top(sources, CANDIDATES)
        own = np.minimum(self.entities.block(sources)[:, wanted], scores[:, -1:])
        chances = self.decisions.chances(sources, np.hstack([scores, own]))[0] * self.is_open[source]
        listed = np.append(best[0], wanted)
        for allows in self._filters:
            chances = chances * allows(sources, listed.clip(0))
        found = dict(zip(listed[::-1].tolist(), chances[::-1].tolist(), strict=True))
        found |= dict.fromkeys(self._given[sources].indices.tolist(), 1.0)
        return {target: found[target] for target in targets}

    @property
    def gives_many(self) -> bool:
        """Whether a source may have several counterparts."""
        return self.decisions.is_pairwise and (self.clusters is not None or not self.rules.singles.source)

    def judged_pairs(self) -> tuple[Ints, Floats]:
        """All the (n, 2) pairs that may be given, by source, and their chances. For decisions that are pairwise."""
        scores = self.entities.bonus.tocoo()
        pairs, chances = np.column_stack(scores.coords), self.decisions.chances(scores.row, scores.data)
        is_given = np.all([chances > 0, *(allows(*pairs.T) for allows in self._filters)], axis=0)
        return pairs[is_given], chances[is_given]

    def expected_totals(self, sources: Ints, n_targets: int) -> tuple[float, float]:
        """How many true pairs these `sources` can be expected to have, found or not, and how many of them have any."""
        if self.decisions.is_pairwise:
            return float(self.judged_pairs()[1].sum()), float(self.top(sources, 1)[1].sum())
        n_open = self._n_open_pairs(sources, n_targets)
        return len(self.known) + n_open, len(np.unique(self.known[:, 0])) + n_open

    def _n_open_pairs(self, sources: Ints, n_targets: int) -> float:
        """How many of the open ones among `sources` can be expected to have a counterpart, found or not."""
        sources = sources[self.is_open[sources]]
        chances = self.top(sources, 1 if self.decisions.hit_rate else CANDIDATES, needed=1)[1].sum()
        # Unless the matches themselves say otherwise, no target has two counterparts.
        most = min(len(sources), max(n_targets - len(np.unique(self.known[:, 1])), chances))
        return float(min(chances / (self.decisions.hit_rate or 1), most))

    def conflicts(self, sources: Ints, targets: Ints) -> np.ndarray:
        """(n, attribute pairs) where the ends of each of n pairs contradict each other."""
        if not (self.values and self.decisions.firm):
            return np.zeros((len(sources), len(self.values.comparer.attributes) if self.values else 0), bool)
        return self.decisions.firm.conflicts(Fields.of(self.values.comparer, self.values.features, sources, targets))

    @cached_property
    def _given(self) -> sparse.csr_array:
        """Pairwise decisions have the known pairs among their own."""
        return pair_matrix(NO_PAIRS if self.decisions.is_pairwise else self.known, self.entities.bonus.shape)

    @cached_property
    def _filters(self) -> list[_Filter]:
        # Pairwise decisions have kept the rules already, but for the known pairs, which stand.
        keeps_rules = not self.rules.must_agree or (self.decisions.is_pairwise and not self.scope)
        return [*([self.scope.allows] if self.scope else []), *([] if keeps_rules else [self.rules.allows])]

    @cached_property
    def is_open(self) -> np.ndarray:
        """Whether each source is still to be matched: it has no known pair, may have a counterpart, and is wanted."""
        is_open = np.diff(self._given.indptr) == 0
        is_open[self.ruled_out[self.ruled_out[:, 1] == NO_ONE, 0]] = False
        return is_open & self.scope.has_source if self.scope else is_open

    def to_arrays(self) -> Arrays:
        optional = {name: matrix for name in _OPTIONAL_MATRICES if (matrix := getattr(self, name)) is not None}
        return {
            **{
                key: array
                for name, each in optional.items()
                for key, array in nest(name, sparse_to_arrays(each)).items()
            },
            **nest("scope", pack(self.scope) if self.scope else {}),
            **nest("rules", pack(self.rules) if self.rules.fingerprint else {}),
            **nest("clusters", pack(self.clusters) if self.clusters else {}),
            **nest("entities", self.entities.to_arrays()),
            **nest("relations", sparse_to_arrays(self.relations)),
            **nest("decisions", pack(self.decisions)),
            "known": self.known,
            "ruled_out": self.ruled_out,
            "asked": self.asked,
            "suspects": self.suspects,
            **nest("values", matcher_to_arrays(self.values)),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Alignment":
        return cls(
            Scorer.from_arrays(unnest("entities", arrays)),
            sparse_from_arrays(unnest("relations", arrays)),
            _decisions_from(arrays),
            arrays["known"],
            matcher_from_arrays(unnest("values", arrays)),
            arrays.get("ruled_out", NO_PAIRS),
            arrays.get("asked", NO_IDS),
            arrays.get("suspects", NO_SUSPECTS),
            scope=unpack(Scope, scope) if (scope := unnest("scope", arrays)) else None,
            rules=unpack(Rules, rules) if (rules := unnest("rules", arrays)) else NO_RULES,
            clusters=unpack(Clusters, clusters) if (clusters := unnest("clusters", arrays)) else None,
            **{name: sparse_from_arrays(own) for name in _OPTIONAL_MATRICES if (own := unnest(name, arrays))},
        )


def _decisions_from(arrays: Arrays) -> Decisions:
    """Formats 1 and 2 had a calibration alone."""
    if "calibration" in arrays:
        return Decisions(Calibration(*arrays["calibration"].tolist()))
    return unpack(Decisions, unnest("decisions", arrays))


def _answers(
    scorer: Scorer, decisions: Decisions, sources: Ints, k: int, needed: int, filters: list[_Filter]
) -> tuple[Ints, Floats]:
    """A candidate that one of the `filters` refuses takes its chance with it: the next one is no likelier for that."""
    targets, scores = scorer.top(sources, max(k, CANDIDATES), needed)
    width = targets.shape[1] if filters else k
    parts = in_threads(
        lambda rows: decisions.chances(sources[rows], scores[rows])[:, :width], bounded_slices(len(sources))
    )
    is_no_one = scores[:, :width] <= (0 if decisions.is_pairwise else BARRED / 2)
    targets, chances = np.where(is_no_one, -1, targets[:, :width]), np.concatenate(parts)
    if not filters:
        return targets, chances
    is_kept = np.all([targets >= 0, *(allows(sources[:, None], targets) for allows in filters)], axis=0)
    cells = np.arange(len(sources))[:, None], np.argsort(~is_kept, axis=1, kind="stable")[:, :k]
    return np.where(is_kept, targets, -1)[cells], np.where(is_kept, chances, 0)[cells]
