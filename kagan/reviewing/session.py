"""A review: the question at hand, and keeping the file of answers, the model and the page in step."""

import logging
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

from kagan.data.dataset import NO_ONE
from kagan.data.graph import Side
from kagan.errors import InputError
from kagan.model import Model, parts_of
from kagan.reviewing.agenda import Agenda, Question
from kagan.reviewing.answer_file import AnswerFile
from kagan.reviewing.cards import Card, Cards
from kagan.reviewing.catching_up import CatchingUp
from kagan.reviewing.history import History
from kagan.reviewing.other_links import OtherLinks
from kagan.reviewing.precision import precision_of
from kagan.reviewing.replies import Action, Words, consistent, reply_rows

_WATCH_SECONDS = 1.0
_log = logging.getLogger(__name__)


class StaleError(InputError):
    """The page showed another question than the one at hand, as a second tab may."""


class Session:
    """`renew` gives a model for the answers that are in the files, from the last one. Any thread may call."""

    def __init__(self, model: Model, file: AnswerFile, others: OtherLinks, renew: Callable[[Model], Model]) -> None:
        self._file, self._others, self._history = file, others, History(file)
        self._cards, self._lock = Cards(*parts_of(model)[:2]), threading.RLock()
        self._agenda = CatchingUp(Agenda(model), lambda last: Agenda(renew(last.model)))
        self._is_sampling, self._min_score, self._turn = False, 0.9, 0
        self._notice = self._file_problem = ""
        self._ask(self._next())
        self._closed = threading.Event()
        threading.Thread(target=self._watch, name="kagan-watcher", daemon=True).start()

    @property
    def model(self) -> Model:
        return self._agenda.latest.model

    def close(self) -> None:
        self._closed.set()
        self._follow_files()
        self._agenda.close()

    def caught_up(self) -> Model:
        """The model, once it knows every answer that has been given."""
        self._require_files()
        self._agenda.wait()
        if self._agenda.problem:
            raise InputError(f"{self._agenda.problem} So its matches would not have the latest answers.")
        return self.model

    def state(self, tab: str) -> dict[str, Any]:
        """All that the page shows. An answer must name the `turn` that it answers."""
        with self._lock:
            if self._question is None:
                self._ask(self._next())
            return {"turn": self._turn, "question": self._card, "status": self.status(tab)}

    def status(self, tab: str) -> dict[str, Any]:
        """`answers` counts the replies in this review, and `saved` the answers in the file, from any review."""
        with self._lock:
            self._follow_files()
            given = [each for each in self._file.said.values() if each.word in ("yes", "no")]
            problems = self._file_problem, self._agenda.problem
            return {
                **self._agenda.latest.counts(self._min_score),
                "file": self._file.path.name,
                "answers": self._history.actions,
                "saved": sum(each.is_question or each.word == "no" for each in given),
                "can_undo": self._history.can_undo(tab),
                "is_behind": self._agenda.is_behind,
                "is_stuck": any(problems),
                "warnings": [*filter(None, [*problems, self._notice]), *self.model.warnings],
                "is_sampling": self._is_sampling,
                "min_score": self._min_score,
                "sample": precision_of(each.word == "yes" for each in given if each.sampled_from == self._min_score),
            }

    def answer(self, tab: str, turn: int, action: Action, target: int | None) -> None:
        """Save it, and go on. After a no, the source's other candidates stay, but for a sample."""
        with self._lock:
            question = self._at(turn)
            if action in ("yes", "no") and target not in question.candidates:
                raise InputError("That target is not one of the question's candidates.")
            self._require_files()
            rows = reply_rows(question, action, target, self._words(question.source), has_many=self._has_many)
            self._history.record(tab, question, action, rows)
            left = {each: score for each, score in question.candidates.items() if each != target}
            is_first, self._notice = target == next(iter(question.candidates), None), ""
            if action != "no" or not left or (question.kind == "sample" and is_first):
                self._ask(self._next())
            else:
                kind = "useful" if is_first and question.kind == "suspect" else question.kind
                self._ask(replace(question, candidates=left, kind=kind))
            if action != "skip":
                self._agenda.notify()

    def change(self, tab: str, source: int, target: int, word: Literal["yes", "no", ""]) -> None:
        """Give a pair that is in the file another answer, or none."""
        with self._lock:
            self._require_files()
            if (source, target) not in self._file.said or (target == NO_ONE and word == "yes"):
                raise InputError(f"{self._file.path.name} has no such answer to change.")
            words = consistent({target: word}, self._words(source), has_many=self._has_many)
            rows = {(source, each): {"answer": own} for each, own in words.items()}
            self._history.record(tab, None, word or "skip", rows)
            self._agenda.notify()
            self._ask(self._question)

    def undo(self, tab: str) -> None:
        with self._lock:
            if self._history.can_undo(tab):
                self._require_files()
                self._ask(self._history.undo(tab) or self._question)
                self._agenda.notify()

    def choose_mode(self, is_sampling: bool, min_score: float) -> None:
        with self._lock:
            self._is_sampling, self._min_score = is_sampling, min_score
            self._ask(self._next())

    def choose(self, source: int, target: int | None) -> None:
        """Ask about this source, whether or not it has been answered; and about the `target` too, if one is given."""
        self._cards.require("source", source)
        if target is not None:
            self._cards.require("target", target)
        with self._lock:
            self._ask(self._agenda.latest.chosen(source, [*self._words(source), NO_ONE if target is None else target]))

    def offer(self, turn: int, target: int) -> None:
        """Add a target that the search found to the question's candidates."""
        with self._lock:
            question = self._at(turn)
            self._cards.require("target", target)
            scored = self._agenda.latest.alignment.chances_of(question.source, [target])
            self._ask(replace(question, candidates=question.candidates | scored | question.candidates))

    def search(self, query: str, side: Side) -> dict[str, Any]:
        """Targets are scored against the source of the question at hand."""
        question, agenda = self._question, self._agenda.latest
        if side == "source" or question is None:
            found, total = self._cards.search(side, query)
            return {"found": [self._cards.entity(side, each) for each in found], "total": total}
        found, total = self._cards.search(side, query, but=question.source if agenda.alignment.clusters else None)
        scores = agenda.alignment.chances_of(question.source, found)
        with self._lock:
            cards = [self._cards.candidate(question.source, *each, agenda, self._file.said) for each in scores.items()]
        return {"found": cards, "total": total}

    def answers(self, query: str, start: int) -> Card:
        with self._lock:
            self._follow_files()
            return self._cards.answers(self._file.said, query, start)

    def entity(self, side: Side, entity: int) -> Card:
        return self._cards.opened(side, entity)

    @property
    def _has_many(self) -> bool:
        return self._agenda.latest.alignment.gives_many

    def _words(self, source: int) -> Words:
        rows = ((pair[1], each.word) for pair, each in self._file.said.items() if pair[0] == source)
        return {target: word for target, word in rows if word in ("yes", "no")}

    def _at(self, turn: int) -> Question:
        if self._question is None or turn != self._turn:
            raise StaleError("The review has moved on in another window, so nothing was saved. Here is its question.")
        return self._question

    def _next(self) -> Question | None:
        agenda, passed = self._agenda.latest, self._history.passed
        return agenda.sampled(self._min_score, passed) if self._is_sampling else agenda.useful(passed)

    def _ask(self, question: Question | None) -> None:
        self._question, self._turn = question, self._turn + 1
        self._card = question and self._cards.question(question, self._agenda.latest, self._file.said)

    def _watch(self) -> None:
        while not self._closed.wait(_WATCH_SECONDS):
            self._follow_files()

    def _follow_files(self) -> None:
        """Take in edits by other programs, and put back the answers that they have dropped."""
        with self._lock:
            try:
                is_edited = self._file.refresh()
                if (is_edited or self._file_problem) and (count := self._history.put_back()):
                    self._notice = (
                        f"{self._file.path.name} was saved without the latest answers, as an older copy would be. "
                        f"{count} of them were put back. To withdraw one, use the list of answers."
                    )
                    _log.warning("%s", self._notice)
                if self._others.refresh() or is_edited or self._file_problem:
                    self._agenda.notify()
                self._file_problem = ""
            except (InputError, OSError) as error:
                self._file_problem = f"A file of links has changed and cannot be used, so nothing is saved: {error}"

    def _require_files(self) -> None:
        self._follow_files()
        if self._file_problem:
            raise InputError(self._file_problem)
