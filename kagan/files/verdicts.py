"""What the words in a file of links say about a pair."""

import re
from collections.abc import Collection
from typing import Literal

from kagan.files.shapes import plain_name
from kagan.files.sheets import is_number

Verdict = Literal["yes", "no", "related", "unanswered"]
_SAME = {"sameas", "exactmatch", "equivalentclass", "equivalentproperty", "equivalence", "equivalent", "equivalentto"}
_SAME |= {"same", "exact", "equal", "equals", "=", "==", "≡", "p2888"}
_DIFFERENT = {"differentfrom", "disjointwith", "propertydisjointwith", "disjoint", "different", "%", "≠", "!=", "p1889"}
_RELATED = {"broadmatch", "narrowmatch", "closematch", "relatedmatch", "broader", "narrower", "related", "seealso"}
_RELATED |= {"subclassof", "superclassof", "subpropertyof", "hasdbxref", "<", ">", "<=", ">=", "⊑", "⊒", "?"}
_AS_EMOJI = "\ufe0f"
_TICKS = set("✓✔☑✅√")
_YES = {"yes", "y", "true", "t", "match", "matched", "correct", "right", "ok", "accept", "accepted", "positive", "+"}
_YES |= {"x", "confirmed", "approved", "valid", "duplicate", "ja", "oui", "sí", "wahr", "vrai", *_TICKS, *_SAME}
_NO = {"no", "n", "false", "f", "nomatch", "nonmatch", "notmatch", "notamatch", "mismatch", "unmatch", "incorrect", "-"}
_NO |= {"wrong", "reject", "rejected", "negative", "distinct", "invalid", "nein", "non", "falsch", "faux"}
_NO |= {*"✗✘✕✖❌×", *_DIFFERENT}
_UNSURE = {"", "?", "unsure", "unknown", "maybe", "skip", "skipped", "pending", "na", "nan", "null", "none", "todo"}


def of_predicate(predicate: str) -> Verdict:
    """By its local name, so in any spelling. An unknown one says that the two are related."""
    word = local_name(predicate)
    return "yes" if word in _SAME else "no" if word in _DIFFERENT else "related" if word else "unanswered"


def is_predicate(cell: str) -> bool:
    return local_name(cell) in _SAME | _DIFFERENT | _RELATED


def of_answer(cell: str) -> Verdict | None:
    """None if it is no answer that is known. A number is how sure someone is, from 0 to 1."""
    if is_number(cell):
        number = float(cell.replace(",", "."))
        return None if abs(number) > 1 else "yes" if number > 0.5 else "no" if number < 0.5 else "unanswered"
    word = plain_name(cell) or cell.rstrip(_AS_EMOJI)
    if word in _YES or word in _NO:
        return "yes" if word in _YES else "no"
    return "unanswered" if word in _UNSURE else of_predicate(cell) if is_predicate(cell) else None


def crosses_say_no(answers: Collection[str]) -> bool:
    """An `x` marks a row as right, unless its column has ticks for that."""
    return any(cell in ("x", "X") for cell in answers) and any(cell.rstrip(_AS_EMOJI) in _TICKS for cell in answers)


def negated(verdict: Verdict) -> Verdict:
    """That two things are not broader, or not different, makes them neither a pair nor a non-pair."""
    return "no" if verdict == "yes" else "related"


def local_name(predicate: str) -> str:
    if len(predicate) <= 2:
        return predicate
    return plain_name(re.split("[/#:]", predicate.strip("<>"))[-1]) or predicate
