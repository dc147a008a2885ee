"""Each new record's candidates, and all that is measured of them. Nothing here depends on the other records."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kagan.data.evidence import Evidence
from kagan.data.graph import Graph
from kagan.deciding.signals import Signals, mean_over_fields
from kagan.lookup.batch import Batch
from kagan.lookup.columns import Columns
from kagan.lookup.describing import RecordMaker
from kagan.lookup.neighbours import Neighbours
from kagan.matching.alignment import Alignment
from kagan.runtime.arrays import Floats, Ints
from kagan.store.cache import NoCache
from kagan.values.comparison import BAG, CLASS_CLASH
from kagan.values.fields import MISSING, PARTLY, UNLIKE, Fields
from kagan.values.fitted import ValueMatcher

# Set by hand: a known source votes through this many of its targets, if they have this chance.
_PARTNERS = 3
_LEAST_VOTING_CHANCE = 0.02
# Set by hand: a new record is this much less likely to be a target that a known source is matched to.
_PRIOR_IF_TAKEN = 0.03
# Set by hand: that holds in full once the known source is more like the target than the record is, by this much.
_CLEAR_CLAIM = 0.05


@dataclass(frozen=True, eq=False)
class Shortlists:
    """(records, k) `targets` or -1, each with its `signals` and the logarithm of its prior.

    With values, `fields` has a row for each of those places, `matcher` has the records' features, and `coverage` is
    the share of the fields' weight that each record has values for. A record `has_votes` if a neighbour has a match.
    """

    targets: Ints
    signals: Signals
    log_priors: Floats
    coverage: Floats
    has_votes: np.ndarray
    fields: Fields | None = None
    matcher: ValueMatcher | None = None

    def without(self, is_struck: np.ndarray) -> "Shortlists":
        return replace(self, targets=np.where(is_struck, -1, self.targets))

    def fields_at(self, rows: Ints, places: Ints) -> Fields:
        assert self.fields is not None
        return Fields(*(column[rows * self.targets.shape[1] + places] for column in self.fields))


class Shortlister:
    """The indexes of one model. It takes a moment to make, and any number of threads can then use it."""

    def __init__(self, source: Graph, target: Graph, alignment: Alignment, evidence: Evidence) -> None:
        self.source, self.target, self.values = source, target, alignment.values
        self.columns = Columns(source, target, self.values)
        self._is_offered = target.structure.is_named & (alignment.scope.has_target if alignment.scope else True)
        partners, chances = alignment.unscoped.top(np.arange(source.structure.n_entities), _PARTNERS, needed=1)
        self.partners = np.ascontiguousarray(partners, np.int32)
        self.chances = np.where((partners >= 0) & (chances >= _LEAST_VOTING_CHANCE), chances, 0).astype(np.float32)
        # The last place is for the target -1.
        self._claims, self._claimants = np.zeros(len(target.entities) + 1), np.full(len(target.entities) + 1, -1)
        surest_last = np.argsort(self.chances[:, 0], kind="stable")
        surest_last = surest_last[self.chances[surest_last, 0] > 0]
        self._claimants[self.partners[surest_last, 0]] = surest_last
        self._claims[self.partners[surest_last, 0]] = self.chances[surest_last, 0]
        transformer = self.values and self.values.fitted.transformer
        self.maker = RecordMaker(source, target, evidence, transformer.featuriser.borrowing) if transformer else None

    @cached_property
    def neighbours(self) -> Neighbours | None:
        """None unless both graphs have edges."""
        ours, theirs = self.source.structure, self.target.structure
        if not (len(ours.triples) and len(theirs.triples)):
            return None
        return Neighbours.of(ours, theirs, self.partners, self.chances, _priors(self._claims[:-1]))

    def claimant(self, target: int) -> int:
        """The known source that is likeliest to be this target, or -1."""
        return int(self._claimants[target])

    def shortlists(self, batch: Batch) -> Shortlists:
        count, edges, signals = len(batch), batch.own_edges, Signals()
        matcher, has_votes = None, np.zeros(count, bool)
        found: list[Ints] = [np.full((count, 1), -1, np.int32)]
        if self.values and self.maker:
            matcher = self.values.fitted.apply(self.maker.records(batch), NoCache(), self.values.features.meanings)
            found.append(matcher.candidates[:count])
        if neighbours := self.neighbours if len(edges) else None:
            found.append(neighbours.candidates(edges, count))
            has_votes[edges[neighbours.votes_from(edges), 0]] = True
        targets = _distinct(np.hstack(found), self._is_offered)
        if neighbours and has_votes.any():
            signals |= neighbours.signals(edges, targets)
        claims = np.where(self._claimants[targets] == batch.known_as[:, None], 0, self._claims[targets])
        if matcher is None:
            return Shortlists(targets, signals, np.log(_priors(claims)), np.zeros(count), has_votes)
        fields = _fields(matcher, np.arange(count)[:, None], targets)
        signals |= _value_signals(matcher, targets, fields)
        claims *= self._firmness_of_claims(targets, fields)
        return Shortlists(
            targets, signals, np.log(_priors(claims)), _coverage(matcher, count), has_votes, fields, matcher
        )

    def _firmness_of_claims(self, targets: Ints, fields: Fields) -> Floats:
        """From 0 to 1. A record that is as like a target as the source that has it may well be that source again."""
        assert self.values is not None
        claimants = self._claimants[targets]
        theirs = _fields(self.values, claimants, np.where(claimants >= 0, targets, -1))
        is_shared = (fields.levels != MISSING) & (theirs.levels != MISSING)
        shared = fields._replace(levels=np.where(is_shared, fields.levels, MISSING))
        lead = mean_over_fields(self.values, shared, (theirs.likeness - fields.likeness) * is_shared)
        return np.where(is_shared.any(axis=1), (lead / _CLEAR_CLAIM).clip(0, 1), 1).reshape(targets.shape)


def _priors(claims: Floats) -> Floats:
    return 1 - (1 - _PRIOR_IF_TAKEN) * claims


def _distinct(targets: Ints, is_offered: np.ndarray) -> Ints:
    """Each row's offered targets once, in the order of their ids, and then -1."""
    targets = -np.sort(-np.where((targets >= 0) & is_offered[targets], targets, -1), axis=1)
    targets[:, 1:][targets[:, 1:] == targets[:, :-1]] = -1
    targets = -np.sort(-targets, axis=1)
    return np.ascontiguousarray(targets[:, : max((targets >= 0).sum(axis=1).max(initial=0), 1)], np.int32)


def _fields(matcher: ValueMatcher, sources: Ints, targets: Ints) -> Fields:
    return Fields.of(
        matcher.comparer, matcher.features, np.broadcast_to(sources, targets.shape).ravel(), targets.ravel()
    )


def _coverage(matcher: ValueMatcher, count: int) -> Floats:
    cells, pairs = matcher.features.cells, matcher.comparer.attributes
    slots = np.unique(pairs.paths[:, 0], return_inverse=True)[1]
    weights, is_held = np.zeros(slots.max() + 1), np.zeros((count, slots.max() + 1), bool)
    np.maximum.at(weights, slots, matcher.comparer.attribute_weights)
    is_held[np.repeat(np.arange(count), np.diff(cells.starts[: count + 1])), cells.slot] = True
    return is_held @ (weights + 1e-9) / (weights + 1e-9).sum()


def _value_signals(matcher: ValueMatcher, targets: Ints, fields: Fields) -> Signals:
    comparer, records = matcher.comparer, np.arange(len(targets))
    is_compared, excess = fields.levels != MISSING, comparer.attributes.excess
    by_field = {
        "field likeness": mean_over_fields(matcher, fields, fields.likeness),
        "name likeness": (fields.likeness * fields.rarity * comparer.joins_names).max(axis=1),
        "rare fields that agree": np.log1p((fields.likeness**4 * fields.rarity).sum(axis=1)),
        "share of the fields compared": is_compared @ excess / excess.sum(),
        "share of unlike fields": mean_over_fields(matcher, fields, fields.levels == UNLIKE),
        "share of partly alike fields": mean_over_fields(matcher, fields, fields.levels == PARTLY),
        "share of fields with other numbers": mean_over_fields(matcher, fields, fields.numbers_differ),
    }
    return {
        "score": matcher.scores(records, targets),
        "cosine": matcher.scores(records, targets, np.float32(1) * (np.arange(comparer.n_measures) == BAG)),
        "classes clash": matcher.scores(
            records, targets, np.float32(1) * (np.arange(comparer.n_measures) == CLASS_CLASH)
        ),
        **{name: values.reshape(targets.shape) for name, values in by_field.items()},
    }
