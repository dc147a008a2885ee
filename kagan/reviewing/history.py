"""The answers that were given in this review: undoing them, and putting back those that the file has lost."""

from collections import Counter
from dataclasses import dataclass, replace

from kagan.errors import InputError
from kagan.reviewing.agenda import Question
from kagan.reviewing.answer_file import AnswerFile, Rows, Undo
from kagan.reviewing.links_text import Pair
from kagan.reviewing.replies import Action

# An undo holds the file twice over, so only the latest few keep that; the others go by their rows.
_EXACT_UNDOS = 20
_Words = dict[Pair, str | None]
"""What a file says of some pairs. None stands for no row."""


@dataclass(frozen=True)
class _Step:
    """`tab` is the page that it came from. One from the list of answers has no `question`."""

    tab: str
    question: Question | None
    action: Action
    rows: Rows
    before: _Words
    after: _Words
    undo: Undo


class History:
    def __init__(self, file: AnswerFile) -> None:
        self._file = file
        self._steps: list[_Step] = []

    @property
    def actions(self) -> Counter[Action]:
        return Counter(step.action for step in self._steps)

    @property
    def passed(self) -> set[int]:
        """The sources that have been asked about."""
        return {step.question.source for step in self._steps if step.question}

    def can_undo(self, tab: str) -> bool:
        return any(step.tab == tab for step in self._steps)

    def record(self, tab: str, question: Question | None, action: Action, rows: Rows) -> None:
        """Save the `rows` to the file."""
        before, undo = self._words(rows), self._file.put(rows)
        self._steps.append(_Step(tab, question, action, rows, before, self._words(rows), undo))
        if len(self._steps) > _EXACT_UNDOS:
            old = self._steps[-_EXACT_UNDOS - 1]
            self._steps[-_EXACT_UNDOS - 1] = replace(old, undo=replace(old.undo, before=None, after=b"\0"))

    def undo(self, tab: str) -> Question | None:
        """Take back the last answer from this `tab`, which must have one. Returns the question that it answered."""
        place = max(place for place, step in enumerate(self._steps) if step.tab == tab)
        step = self._steps[place]
        if self._words(step.rows) not in (step.after, step.before):
            del self._steps[place]
            raise InputError("That answer has since been changed elsewhere, so it stays as it now is.")
        self._file.revert(step.undo)
        return self._steps.pop(place).question

    def put_back(self) -> int:
        """After another program has saved the file: write the answers again that an older copy lacks. Returns how many.

        Such a copy lacks all answers from some moment on. A change to any earlier one, or to another word, is meant.
        """
        kept = (place for place, step in enumerate(self._steps) if self._shows(step))
        words: _Words = {}
        rows: dict[Pair, dict[str, str]] = {}
        for step in self._steps[max(kept, default=-1) + 1 :]:
            words = self._words(step.rows) | words
            for pair in step.rows:
                if words[pair] == step.before[pair] != step.after[pair]:
                    rows[pair], words[pair] = {**rows.get(pair, {}), **step.rows[pair]}, step.after[pair]
        if rows:
            self._file.put(rows)
        return sum(words[pair] in ("yes", "no") for pair in rows)

    def _shows(self, step: _Step) -> bool:
        return any(word == step.after[pair] != step.before[pair] for pair, word in self._words(step.rows).items())

    def _words(self, rows: Rows) -> _Words:
        said = self._file.said
        return {pair: said[pair].word if pair in said else None for pair in rows}
