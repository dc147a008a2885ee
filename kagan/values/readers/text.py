"""Plain text: one alphabet and one case, with placeholders taken out and numerals and signs spelt out."""

import html
import re
import unicodedata
from itertools import pairwise

from kagan.values.readers.tokens import LISTED, listed

_UNSPACED = re.compile("[\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]+")
_UNSPACED_DATE = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]")
# It is in characters, and only bounds the cost.
_LONGEST_TEXT = 2000
_MISSING = frozenset(("nan", "null", "none", "n/a", "na", "#n/a", "\\n", "unknown", "nil"))
_PLACEHOLDER = re.compile(
    r"[(\[<]?(?:not (?:given|known|available|applicable|specified|provided|stated|recorded|set)|no (?:data|value|name)"
    r"|no fixed (?:address|abode)|unknown|unspecified|undefined|missing|tb[acd]|n\.[ad]\.|x{4,}|[-?._* ]+)[)\]>]?"
    # One digit over and over, as in 000-000-0000.
    r"|\W*(?=(?:\D*\d){7})([019])(?:[-/() ]*\1)+|00000|99999"
    # The first and last days that databases and spreadsheets can hold, and the start of Unix time.
    r"|(?:(?:1900|1800|1753|0001)[-/.]?01[-/.]?01|0?1[-/.]0?1[-/.](?:1900|0001)|1899-12-3[01]|9999[-/.]?12[-/.]?31"
    r"|(?:12/31|31[/.]12)[/.]9999)(?:[t ][\d:.]+z?)?|1970-01-01[t ]00:00[0:.]*z?"
)
_CONTROLS = dict.fromkeys([*range(32), 127], " ")
_CURRENCIES = dict.fromkeys(map(ord, "€£¥₹₽₩"), "$")
_TAG, _ENTITY = re.compile(r"</?[A-Za-z]{1,6}\d?(\s[^<>=]*=[^<>]*)? ?/?>"), re.compile(r"&#?\w{1,8};")
_WORD = re.compile(r"(?<![a-z\d])[a-z]{2,}(?![a-z\d])")
_ONES = ("", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix")
_NUMERALS = {"x" * (number // 10) + _ONES[number % 10]: str(number) for number in range(1, 40)}
# A single letter is taken for a numeral only at the end of a phrase, since elsewhere it is mostly an initial or a word.
_NUMERAL = re.compile(r"(?<![\w'.-])[ivx]{2,7}(?![\w'-])|(?<=\w )[ivx](?=$|[:,)]| [-(])")
_SIGN = re.compile(r"(?<=[a-z\d])(?:\+\+|\+|#)(?![a-z+#]|\d{3})")
_SIGN_NAMES = {"+": " plus ", "++": " plusplus ", "#": " sharp "}
_NUMBER = re.compile(r"\b\d+[a-z]?\b")
# Set by hand: the order of a text's numbers counts if it has no more than this. With more, it is a list of features.
_MOST_ORDERED_NUMBERS = 4


def normalised(text: str) -> str:
    """The text in lower-case ASCII, or "" for a mark of a missing value such as `N/A`.

    Chinese, Japanese and Korean also keep their characters, alone and in twos, as many of them sound alike.
    """
    text, runs = text[:_LONGEST_TEXT], []
    if "<" in text or "&" in text:
        text = _ENTITY.sub(lambda match: html.unescape(match[0]), _TAG.sub(" ", text))
    if not text.isascii():
        from anyascii import anyascii  # A served model loads this module, and does not require the library.

        text = _UNSPACED_DATE.sub(r"\1-\2-\3", unicodedata.normalize("NFKC", text))
        runs = _UNSPACED.findall(text)
        text = anyascii(text.translate(_CURRENCIES))
    text = (text if text.isprintable() else text.translate(_CONTROLS)).strip().lower()
    if not runs:
        return "" if text in _MISSING else text
    words = (run[start : start + size] for run in runs for size in (1, 2) for start in range(len(run) + 1 - size))
    return text + listed((), (word.encode("utf-16-be").hex() for word in words))


def is_placeholder(text: str) -> bool:
    """Whether a normalised text only stands in for a value that nobody knew, as `1900-01-01` does."""
    return _PLACEHOLDER.fullmatch(text) is not None


def spell_text(text: str) -> str:
    """A normalised text in which `II` is 2, `C++` is not `C`, and `flat 3, 12` is not `flat 12, 3`."""
    if LISTED in text:
        return text
    text = _NUMERAL.sub(lambda match: _NUMERALS.get(match[0], match[0]), text)
    if "+" in text or "#" in text:
        text = _SIGN.sub(lambda match: _SIGN_NAMES[match[0]], text)
    if not 2 <= len(numbers := _NUMBER.findall(text)) <= _MOST_ORDERED_NUMBERS:
        return text
    order = [f"{first.lstrip('0')}>{second.lstrip('0')}" for first, second in pairwise(numbers)]
    return text + listed(order, order, order)


def is_wordy(spelling: str) -> bool:
    """Whether it is mostly words, and so not a number, a date or a code."""
    text = spelling.partition(LISTED)[0]
    return 2 * sum(map(len, _WORD.findall(text))) > sum(map(str.isalnum, text))
