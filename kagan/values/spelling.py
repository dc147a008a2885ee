"""One plain spelling for each value, from which its features are read."""

import html
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

from kagan.values.quantities import Date, DateFormat, NumberFormat

# A spelling that starts with this lists its features itself: one run of tokens for each view, each after this mark.
LISTED = "\x01"
# After this come further words, which give no character grams.
EXTRA_WORDS = "\x02"
_UNSPACED = re.compile("[\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]+")
_UNSPACED_DATE = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]")
# Both limits are in characters, and only bound the cost.
_LONGEST_TEXT = 2000
_LONGEST_QUANTITY = 47
_MISSING = frozenset(("nan", "null", "none", "n/a", "na", "#n/a", "\\n", "unknown", "nil"))
_CONTROLS = dict.fromkeys([*range(32), 127], " ")
_CURRENCIES = dict.fromkeys(map(ord, "€£¥₹₽₩"), "$")
_TAG, _ENTITY = re.compile(r"</?[A-Za-z]{1,6}\d?(\s[^<>=]*=[^<>]*)? ?/?>"), re.compile(r"&#?\w{1,8};")
_DIGIT = re.compile(r"\d")
_PHONE = re.compile(r"\+?(?:[-/(). ]{0,3}\d){7,15}")
_WORD = re.compile(r"(?<![a-z\d])[a-z]{2,}(?![a-z\d])")
# Set by hand: the widths of the bins, in natural logarithms, that numbers share when they are close.
_BIN_WIDTHS = (0.002, 0.02, 0.1, 0.4)
_YEARS = range(1000, 2101)


@dataclass(frozen=True)
class ColumnFormat:
    """How one attribute writes its values. `numbers` is None unless it holds numbers.

    In a column of dates, a bare year is a date too.
    """

    numbers: NumberFormat | None = None
    dates: DateFormat = field(default_factory=DateFormat)
    holds_dates: bool = False

    @classmethod
    def fit(cls, column: Sequence[str]) -> "ColumnFormat":
        """The format of one attribute's distinct values, as `normalised` gives them."""
        with_digits = list(filter(_may_be_quantity, column))
        numbers = NumberFormat.fit(with_digits) if 2 * len(with_digits) > sum(map(bool, column)) else None
        dates = DateFormat.fit(with_digits)
        n_dates = sum(map(bool, map(dates.read, with_digits))) if 2 * len(with_digits) > len(column) else 0
        return cls(numbers, dates, n_dates > 0 and 2 * (n_dates + sum(map(_is_year, with_digits))) > len(column))

    def spell(self, text: str) -> str:
        """The spelling of a value, as `normalised` gives it."""
        if not _may_be_quantity(text):
            return text
        if (dates := self.dates.read(text)) or (self.holds_dates and _is_year(text)):
            return _spell_dates(dates or [(int(text), 0, 0)])
        if self.numbers and (number := self.numbers.read(text)) is not None:
            return _spell_number(number)
        return "".join(_DIGIT.findall(text)) if _PHONE.fullmatch(text) else text


def _may_be_quantity(text: str) -> bool:
    return len(text) <= _LONGEST_QUANTITY and _DIGIT.search(text) is not None


def spell_exactly(token: str) -> str:
    """A spelling that is like itself and nothing else."""
    return 3 * f"{LISTED}={token}"


def is_wordy(spelling: str) -> bool:
    """Whether it is mostly words, and so not a number, a date or a code."""
    text = spelling.partition(EXTRA_WORDS)[0]
    return text[:1] != LISTED and 2 * sum(map(len, _WORD.findall(text))) > sum(map(str.isalnum, text))


def normalised(text: str) -> str:
    """The text in lower-case ASCII, or "" for a placeholder such as `N/A`.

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
    return text + EXTRA_WORDS + " ".join(word.encode("utf-16-be").hex() for word in words)


def _is_year(text: str) -> bool:
    return len(text) == 4 and text.isdecimal() and int(text) in _YEARS


def _spell_number(number: float) -> str:
    exact = f"{number:.15g}"
    return LISTED.join(["", " ".join(_near_tokens(number)), exact, exact])


def _near_tokens(number: float) -> list[str]:
    """The closer two numbers are, the more of these they share."""
    exact = f"{number:.15g}"
    near = [exact]
    if number:
        size, sign = math.log(abs(number)), "-" * (number < 0)
        # Two grids of each width, half a bin apart, so that no edge parts close numbers in both.
        near += [f"~{sign}{width}/{shift}/{(size / width + shift) // 1}" for width in _BIN_WIDTHS for shift in (0, 0.5)]
    if _is_year(exact):  # It must weigh enough in a date for the year alone to agree with it.
        near.append(f"year{exact}")
    if exact.isdecimal() and len(exact) > 4:  # It may be a code, in which a digit is mistyped.
        near += [f"^{exact}$"[start : start + 3] for start in range(len(exact))]
    return near


def _spell_dates(dates: Sequence[Date]) -> str:
    parts, exact = [], []
    for year, month, day in dates:
        parts += _near_tokens(year)
        parts += [f"{year}-{month}"] * bool(month) + [f"{year}--{day}", f"-{month}-{day}"] * bool(day)
        exact.append(f"{year}-{month}-{day}" if month else f"{year}")
    years = " ".join({str(year) for year, _, _ in dates})
    return LISTED.join(["", " ".join(parts + exact), " ".join([years, *exact]), " ".join(exact)])
