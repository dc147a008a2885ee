"""What each reply writes to the file of answers."""

from collections.abc import Mapping
from typing import Literal

from kagan.data.dataset import NO_ONE
from kagan.reviewing.agenda import Question
from kagan.reviewing.answer_file import Rows

Action = Literal["yes", "no", "none", "skip"]
Words = Mapping[int, str]
"""A source's targets, each with its yes or no. `NO_ONE` has a no if the source has no counterpart."""


def reply_rows(question: Question, action: Action, target: int | None, earlier: Words, *, has_many: bool) -> Rows:
    """A known pair or a sampled match gets its no whenever the answer is another target, or none.

    If a source `has_many`, one target says nothing of another, and none means none of those that were shown.
    """
    first = next(iter(question.candidates), NO_ONE)
    if action == "skip":
        # A row with a score marks the source as asked about. An empty answer must not take the place of a given one.
        if question.kind == "suspect":
            return {(question.source, first): {"score": "1"}}
        is_new = question.kind != "chosen" and first not in earlier
        return {(question.source, first): {"answer": "", "score": _score(question, first)}} if is_new else {}
    words = {NO_ONE if action == "none" or target is None else target: "yes" if action == "yes" else "no"}
    if has_many and action == "none":
        words = dict.fromkeys(question.candidates, "no")
    elif not has_many and question.kind in ("suspect", "sample") and action != "no":
        words = {first: "no"} | words
    rows = {}
    for each, word in consistent(words, earlier, has_many=has_many).items():
        rows[question.source, each] = {"answer": word, "score": _score(question, each)}
        if question.kind == "sample" and each == first:
            rows[question.source, each]["sample"] = str(question.sampled_from)
    return rows


def consistent(words: Words, earlier: Words, *, has_many: bool) -> Words:
    """The new `words`, and with them the changes to those `earlier` ones that they contradict."""
    has_yes, has_none = "yes" in words.values(), words.get(NO_ONE) == "no"
    overruled = [
        target for target, word in earlier.items() if word == "yes" and (has_none or (has_yes and not has_many))
    ]
    return {**dict.fromkeys(overruled, "no"), **({NO_ONE: ""} if has_yes and NO_ONE in earlier else {}), **words}


def _score(question: Question, target: int) -> str:
    return f"{question.candidates.get(target, 0):.6f}"
