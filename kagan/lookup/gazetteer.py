"""A model's targets, indexed once and then searched for any number of new records."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from kagan.data.evidence import IDENTIFIER_ATTRIBUTES, Evidence
from kagan.data.graph import Graph
from kagan.lookup.agreeing import Agreeing
from kagan.lookup.batch import UNKNOWN
from kagan.lookup.explaining import explanation
from kagan.lookup.rating import Raters, shared_out
from kagan.lookup.records import Answer, Candidate, Record
from kagan.lookup.rehearsal import rehearse
from kagan.lookup.shortlists import Shortlister, Shortlists
from kagan.matching.alignment import Alignment
from kagan.runtime.arrays import Floats, Ints
from kagan.runtime.progress import Ticker

# Records are taken this many at a time, which bounds the memory.
_AT_ONCE = 2000
Admits = Callable[[int, Ints], np.ndarray]
"""Which of some targets the record in this place may have."""


def obstacle(source: Graph, target: Graph, alignment: Alignment) -> str:
    """Why a model cannot answer for new records, or "" if it can."""
    if source.files:
        return "A model from `kagan resolve` takes in new records by `kagan resolve --model MODEL --update`."
    if source.read_as is None or (alignment.values and alignment.values.fitted.transformer is None):
        return "This model is from an earlier release, which kept too little to match new records. Train it again."
    if not (alignment.values or (len(source.structure.triples) and len(target.structure.triples))):
        return "This model cannot match new records: it kept no comparison of values, and has no edges to go by."
    return ""


class Gazetteer:
    """For a model that has no `obstacle`. Its `raters` are fitted when they are first needed, unless they are given."""

    def __init__(
        self, source: Graph, target: Graph, alignment: Alignment, evidence: Evidence, raters: Raters | None
    ) -> None:
        self._shortlister = Shortlister(source, target, alignment, evidence)
        self._firm, self._given, self.columns = alignment.decisions.firm, raters, self._shortlister.columns
        self._rules = Agreeing.of_all(alignment.rules, self.columns, target)

    @cached_property
    def raters(self) -> Raters:
        return self._given or rehearse(self._shortlister)

    def look_up(
        self, records: Sequence[Record], top_k: int = 1, min_score: float = 0.0, admits: Admits | None = None
    ) -> list[Answer]:
        """An answer for each record. One that has nothing in common with any target has no candidates."""
        answers, ticker = list[Answer](), Ticker("Matching the records")
        for first in range(0, len(records), _AT_ONCE):
            answers += self._answers(records[first : first + _AT_ONCE], first, top_k, min_score, admits)
            ticker.tick(len(answers), len(records))
        return answers

    def make_ready(self) -> None:
        """Build now the indexes that the first answer would otherwise wait for."""
        shortlister = self._shortlister
        shortlister.source.find(""), shortlister.target.find(""), shortlister.neighbours
        known = shortlister.source.entities[shortlister.source.structure.named[0]]
        self.look_up([Record(known, [(relation, known) for relation in shortlister.source.relations[:1]], name=known)])

    def _answers(
        self, records: Sequence[Record], first: int, top_k: int, min_score: float, admits: Admits | None
    ) -> list[Answer]:
        batch, used = self.columns.batch(records)
        lists, edges = self._shortlister.shortlists(batch), batch.own_edges
        if admits:
            lists = lists.without(~np.array([admits(row, own) for row, own in enumerate(lists.targets, first)]))
        for rule in self._rules:
            lists = lists.without(np.array(list(map(rule.forbids, records, lists.targets))))
        places, chances = self._ranked(lists, top_k)
        rows, ranks = np.nonzero(chances > 0)
        conflicts = self._cap(lists, chances, rows, ranks, places[rows, ranks])
        edges = edges[edges[:, 2] != UNKNOWN]
        starts = np.searchsorted(edges[:, 0], np.arange(len(batch) + 1))
        answers = [Answer([], own + self._identifier(record)) for record, own in zip(records, used, strict=True)]
        for row, rank, conflicting in zip(rows.tolist(), ranks.tolist(), conflicts, strict=True):
            if chances[row, rank] >= min_score:
                pair = row, int(lists.targets[row, places[row, rank]])
                neighbours = np.unique(edges[starts[row] : starts[row + 1], 2])
                why = explanation(self._shortlister, lists, pair, np.flatnonzero(conflicting).tolist(), neighbours)
                answers[row].candidates.append(Candidate(pair[1], float(chances[row, rank]), why))
        return answers

    def _ranked(self, lists: Shortlists, top_k: int) -> tuple[Ints, Floats]:
        """(records, k) the places of the best candidates, and their chances; 0 is no one."""
        shape, cases = (len(lists.targets), min(top_k, lists.targets.shape[1])), self.raters.cases(lists)
        places, chances = np.zeros(shape, np.intp), np.zeros(shape)
        for case, rater in self.raters.by_case.items():
            if len(rows := np.flatnonzero(cases == case)):
                ranking = rater.ranked(lists, rows)
                best = np.minimum(rater.best_chances(lists, rows, ranking), self.raters.highest)
                places[rows], chances[rows] = ranking.places[:, :top_k], shared_out(best, ranking)[:, :top_k]
        return places, chances

    def _cap(self, lists: Shortlists, chances: Floats, rows: Ints, ranks: Ints, places: Ints) -> np.ndarray:
        """Lower the `chances` of these pairs as their conflicts demand, and return those: (pairs, fields)."""
        if not (self._firm and lists.fields):
            return np.zeros((len(rows), 0), bool)
        fields, clash = lists.fields_at(rows, places), lists.signals["classes clash"][rows, places] > 0
        has_support = lists.signals["vote"][rows, places] > 0 if "vote" in lists.signals else False
        chances[rows, ranks] = np.minimum(chances[rows, ranks], self._firm.highest_chances(fields, has_support, clash))
        np.minimum.accumulate(chances, axis=1, out=chances)
        return self._firm.conflicts(fields)

    def _identifier(self, record: Record) -> list[str]:
        """What stands for the record's label among the columns that were used, if the name in it counts."""
        maker, counts = self._shortlister.maker, len(self.columns.source.attributes) in self.columns.telling
        return [IDENTIFIER_ATTRIBUTES[0]] if counts and maker and maker.spelt_name(record.label) else []
