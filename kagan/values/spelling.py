"""One plain spelling for each value, from which its features are read."""

import html
import math
import re
import unicodedata
from collections.abc import Sequence

from anyascii import anyascii

from kagan.values.quantities import Date, read_dates, read_numbers

# A spelling that starts with this lists its features itself: one run of tokens for each view, each after this mark.
LISTED = "\x01"
# After this come further words, which give no character grams.
EXTRA_WORDS = "\x02"
_UNSPACED = re.compile("[\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]+")
_UNSPACED_DATE = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]")
_LONGEST = 2000
_MISSING = frozenset(("nan", "null", "none", "n/a", "na", "#n/a", "\\n", "unknown", "nil"))
_CONTROLS = dict.fromkeys([*range(32), 127], " ")
_CURRENCIES = dict.fromkeys(map(ord, "€£¥₹₽₩"), "$")
_TAG, _ENTITY = re.compile(r"</?[A-Za-z]{1,6}\d?(\s[^<>=]*=[^<>]*)? ?/?>"), re.compile(r"&#?\w{1,8};")
_DIGIT = re.compile(r"\d")
_PHONE = re.compile(r"\+?(?:[-/(). ]{0,3}\d){7,15}")
_WORD = re.compile(r"(?<![a-z\d])[a-z]{2,}(?![a-z\d])")
# Widths of the bins, in natural logarithms, that numbers share when they are close.
_BIN_WIDTHS = (0.002, 0.02, 0.1, 0.4)
_YEARS = range(1000, 2101)


def spell_column(texts: Sequence[str]) -> list[str]:
    """The spellings of one attribute's values: lower-case ASCII, or "" for a placeholder such as `N/A`."""
    plain = [_plain(text[:_LONGEST]) for text in texts]
    places = [place for place, text in enumerate(plain) if len(text) < 48 and _DIGIT.search(text)]
    with_digits = [plain[place] for place in places]
    is_numeric = 2 * len(places) > sum(map(bool, plain))
    numbers = (read_numbers(with_digits) if is_numeric else None) or [None] * len(places)
    readings = read_dates(with_digits)
    has_dates = any(readings) and 2 * sum(map(bool, readings)) + 2 * sum(map(_is_year, with_digits)) > len(plain)
    for place, text, number, dates in zip(places, with_digits, numbers, readings, strict=True):
        if dates or (has_dates and _is_year(text)):
            plain[place] = _spell_dates(dates or [(int(text), 0, 0)])
        elif number is not None:
            plain[place] = _spell_number(number)
        elif _PHONE.fullmatch(text):
            plain[place] = "".join(_DIGIT.findall(text))
    return plain


def spell_exactly(token: str) -> str:
    """A spelling that is like itself and nothing else."""
    return 3 * f"{LISTED}={token}"


def is_wordy(spelling: str) -> bool:
    """Whether it is mostly words, and so not a number, a date or a code."""
    text = spelling.partition(EXTRA_WORDS)[0]
    return text[:1] != LISTED and 2 * sum(map(len, _WORD.findall(text))) > sum(map(str.isalnum, text))


def _plain(text: str) -> str:
    """Chinese, Japanese and Korean also keep their characters, alone and in twos, as many of them sound alike."""
    runs = []
    if "<" in text or "&" in text:
        text = _ENTITY.sub(lambda match: html.unescape(match[0]), _TAG.sub(" ", text))
    if not text.isascii():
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
