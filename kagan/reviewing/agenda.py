"""What one model would like to have answered. It is worked out ahead, so that no question waits for it."""

from collections.abc import Container, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from kagan.matching.alignment import Alignment
from kagan.matching.doubtful_pairs import doubtful_pairs
from kagan.matching.questions import Questioner
from kagan.model import Model, parts_of
from kagan.runtime.arrays import Ints
from kagan.similarity.scorer import BARRED

# How many useful questions are chosen ahead, and how many candidates each has.
_AHEAD, _OFFERED = 100, 5
_LIKELY, _SURE = 0.5, 0.9


@dataclass(frozen=True)
class Question:
    """`candidates` are targets with their scores. The first is the suspect's known target, or the sampled match.

    A source is `chosen` if the person has looked it up.
    """

    kind: Literal["useful", "suspect", "sample", "chosen"]
    source: int
    candidates: dict[int, float]
    sampled_from: float | None = None


class Agenda:
    def __init__(self, model: Model) -> None:
        self.model, (source, target, self.alignment) = model, parts_of(model)
        self._graph, self._useful = source.structure, list[int]()
        if self.alignment.decisions.is_pairwise:
            self._doubtful = doubtful_pairs(self.alignment)
        else:
            self._questioner = Questioner(source.structure, target.structure, self.alignment)
            self._useful = self._questioner.most_useful(_AHEAD).tolist()
        self._open: Ints = np.random.default_rng().permutation(
            np.flatnonzero(self.alignment.is_open & source.structure.is_named)
        )
        self._best, self._scores = (column[:, 0] for column in self.alignment.top(self._open, 1))

    def counts(self, min_score: float) -> dict[str, int]:
        """Of the sources: all, those with a known pair or none, those with a sure match, and those over `min_score`."""
        total, (sure, above) = len(self._graph.named), (int((self._scores >= p).sum()) for p in (_SURE, min_score))
        return {"sources": total, "known": total - len(self._open), "sure": sure, "above": above}

    def useful(self, passed: Container[int]) -> Question | None:
        """The first that is not `passed`. Suspects come first, unless a person has already looked at them."""
        for source, known, likelier in self.alignment.suspects.tolist():
            if source not in passed and source not in self.alignment.asked:
                return Question("suspect", source, {known: 1.0} | ({likelier: 0.0} if likelier >= 0 else {}))
        if self.alignment.decisions.is_pairwise:
            open_pairs = (each for each in zip(*self._doubtful, strict=True) if each[0][0] not in passed)
            return next((Question("useful", int(x), {int(y): float(chance)}) for (x, y), chance in open_pairs), None)
        while (first := next((each for each in self._useful if each not in passed), None)) is None:
            if len(self._useful) == len(more := self._questioner.most_useful(2 * len(self._useful) + 1)):
                return None
            self._useful = more.tolist()
        return Question("useful", first, _offered(self.alignment, first))

    def sampled(self, min_score: float, passed: Container[int]) -> Question | None:
        """One at random of the matches that score `min_score` or more."""
        for source in map(int, self._open[self._scores >= min_score]):
            if source not in passed and (candidates := _offered(self.alignment, source)):
                return Question("sample", source, candidates, min_score)
        return None

    def chosen(self, source: int, answered: Iterable[int]) -> Question:
        """Any source: with its matches, the targets that it has been `answered` about, and the next likeliest."""
        near, scores = (row[0] for row in self.alignment.entities.top(np.array([source]), _OFFERED))
        least = 0 if self.alignment.decisions.is_pairwise else BARRED / 2
        targets = [*_offered(self.alignment, source), *answered, *near[scores > least].tolist()]
        return Question("chosen", source, self.alignment.chances_of(source, [each for each in targets if each >= 0]))

    @property
    def has_single_targets(self) -> bool:
        """Whether a target has at most one source."""
        return self.alignment.clusters is None and self.alignment.rules.singles.target

    def claims(self, target: int) -> dict[int, float]:
        """The sources whose known or likely match it is, with their chances. None, if it may have several."""
        if not self.has_single_targets:
            return {}
        rows, known = np.flatnonzero((self._best == target) & (self._scores >= _LIKELY)), self.alignment.known
        likely = dict(zip(self._open[rows].tolist(), self._scores[rows].tolist(), strict=True))
        return likely | dict.fromkeys(known[known[:, 1] == target, 0].tolist(), 1.0)


def _offered(alignment: Alignment, source: int) -> dict[int, float]:
    targets, chances = (row[0].tolist() for row in alignment.top(np.array([source]), _OFFERED))
    return {target: chance for target, chance in zip(targets, chances, strict=True) if target >= 0}
