"""A review: the question at hand, what each answer writes, and undoing it."""

import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

from kagan.data.dataset import NO_ONE
from kagan.data.directory import Directory
from kagan.errors import InputError
from kagan.model import Model, parts_of
from kagan.reviewing.agenda import Agenda, Question
from kagan.reviewing.answer_file import AnswerFile, Rows, Undo
from kagan.reviewing.cards import Card, candidate_cards, entity_card
from kagan.reviewing.catching_up import CatchingUp
from kagan.reviewing.precision import precision_of

Action = Literal["yes", "no", "none", "skip"]
_FOUND = 8
# An undo holds the file twice over, so only the latest few keep that; the others go by their rows.
_EXACT_UNDOS = 20


class StaleError(InputError):
    """The page showed another question than the one at hand, as a second tab may."""


@dataclass(frozen=True)
class _Step:
    question: Question
    action: Action
    undo: Undo
    outcome: bool | None


class Session:
    """`renew` gives a model for the answers that are in the file, from the last one. Any thread may call."""

    def __init__(self, model: Model, answers: AnswerFile, renew: Callable[[Model], Model]) -> None:
        self._answers, self._lock = answers, threading.RLock()
        self._ours, self._theirs = map(Directory, parts_of(model)[:2])
        self._agenda = CatchingUp(Agenda(model), lambda last: Agenda(renew(last.model)))
        rows = (link for links in answers.links() for link in links.rows if link.verdict in ("yes", "no"))
        self._earlier = [(link.sampled_from, link.verdict == "yes") for link in rows if link.sampled_from is not None]
        self._steps: list[_Step] = []
        self._is_sampling, self._min_score, self._turn = False, 0.9, 0
        self._ask(self._next())

    @property
    def model(self) -> Model:
        return self._agenda.latest.model

    def close(self) -> None:
        self._agenda.close()

    def state(self) -> dict[str, Any]:
        """All that the page shows. An answer must name the `turn` that it answers."""
        with self._lock:
            if self._question is None:
                self._ask(self._next())
            return {"turn": self._turn, "question": self._card, "status": self.status()}

    def status(self) -> dict[str, Any]:
        with self._lock:
            given = [(step.question.sampled_from, step.outcome) for step in self._steps if step.outcome is not None]
            outcomes = (is_right for least, is_right in self._earlier + given if least == self._min_score)
            return {
                **self._agenda.latest.counts(self._min_score),
                "file": self._answers.path.name,
                "answers": Counter(step.action for step in self._steps),
                "is_behind": self._agenda.is_behind,
                "warnings": [*filter(None, [self._agenda.problem]), *self.model.warnings],
                "is_sampling": self._is_sampling,
                "min_score": self._min_score,
                "sample": precision_of(outcomes),
            }

    def answer(self, turn: int, action: Action, target: int | None) -> None:
        """Save it, and go on. After a no, the source's other candidates stay, but for a sample."""
        with self._lock:
            if (question := self._question) is None or turn != self._turn:
                raise StaleError("That question has been answered in another window.")
            if action in ("yes", "no") and target not in question.candidates:
                raise InputError("That target is not one of the question's candidates.")
            has_many, first = self._agenda.latest.alignment.gives_many, next(iter(question.candidates), NO_ONE)
            rows = _rows(question, action, target, has_many=has_many)
            judged = rows.get((question.source, first), {}).get("answer") if question.kind == "sample" else ""
            self._steps.append(_Step(question, action, self._answers.put(rows), judged == "yes" if judged else None))
            if len(self._steps) > _EXACT_UNDOS:
                old = self._steps[-_EXACT_UNDOS - 1]
                self._steps[-_EXACT_UNDOS - 1] = replace(old, undo=replace(old.undo, before=None, after=b"\0"))
            left = {each: score for each, score in question.candidates.items() if each != target}
            if action != "no" or not left or (question.kind == "sample" and judged):
                self._ask(self._next())
            else:
                self._ask(replace(question, candidates=left, kind="useful" if target == first else question.kind))
            if action != "skip":
                self._agenda.notify()

    def undo(self) -> None:
        with self._lock:
            if self._steps:
                self._answers.revert(self._steps[-1].undo)
                self._ask(self._steps.pop().question)
                self._agenda.notify()

    def choose_mode(self, is_sampling: bool, min_score: float) -> None:
        with self._lock:
            self._is_sampling, self._min_score = is_sampling, min_score
            self._ask(self._next())

    def search(self, query: str) -> list[Card]:
        return [entity_card(self._theirs, target) for target in self._theirs.search(query, _FOUND).tolist()]

    def offer(self, turn: int, target: int) -> None:
        """Add a target that the search found to the question's candidates."""
        with self._lock:
            if (question := self._question) is None or turn != self._turn:
                raise StaleError("That question has been answered in another window.")
            if not (0 <= target < len(self._theirs.graph.entities) and self._theirs.graph.structure.is_named[target]):
                raise InputError("The target graph has no such entity.")
            self._ask(replace(question, candidates=question.candidates | {target: question.candidates.get(target, 0)}))

    def _next(self) -> Question | None:
        agenda, passed = self._agenda.latest, {step.question.source for step in self._steps}
        return agenda.sampled(self._min_score, passed) if self._is_sampling else agenda.useful(passed)

    def _ask(self, question: Question | None) -> None:
        self._question, self._turn = question, self._turn + 1
        self._card = question and {
            "kind": question.kind,
            "source": entity_card(self._ours, question.source),
            "candidates": candidate_cards(
                self._ours, self._theirs, self._agenda.latest.alignment, question.source, question.candidates
            ),
        }


def _rows(question: Question, action: Action, target: int | None, *, has_many: bool) -> Rows:
    """A known pair or a sampled match gets its no whenever the answer is another target, or none.

    If a source `has_many`, one target says nothing of another, and none means none of those that were shown.
    """
    first = next(iter(question.candidates), NO_ONE)
    chosen = NO_ONE if action == "none" else first if action == "skip" or target is None else target
    if action == "skip" and question.kind == "suspect":
        return {(question.source, first): {"score": "1"}}
    words = {chosen: {"yes": "yes", "skip": ""}.get(action, "no")}
    if has_many and action == "none":
        words = dict.fromkeys(question.candidates, "no")
    elif not has_many and question.kind != "useful" and action in ("yes", "none"):
        words = {first: "no"} | words
    rows = {(question.source, each): {"answer": word} for each, word in words.items()}
    for (_, each), cells in rows.items():
        cells["score"] = f"{question.candidates.get(each, 0):.6f}"
        if question.kind == "sample" and each == first:
            cells["sample"] = str(question.sampled_from)
    return rows
