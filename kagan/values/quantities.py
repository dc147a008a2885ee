"""Numbers and dates in their usual spellings. Where one could be read in two ways, its column decides."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

Date = tuple[int, int, int]
"""Year, month and day; 0 for a part that is not given."""

_CURRENCY, _UNIT = r"(?:[a-z]{0,3}\$|eur|usd|gbp|chf)?", r"(?: ?[%$]| [a-z]{1,6}\.?|[ck]?[gm])?"
_NUMBER = re.compile(rf"{_CURRENCY} ?([-+]?)\$?(\d[\d.,' ]*?|[.,]\d+)(e[-+]?\d{{1,3}})?{_UNIT}")
_WITH_POINT = re.compile(r"(\d*|[1-9]\d{0,2}(?:[,' ]\d{3})+)(?:\.(\d*))?")
_WITH_COMMA = re.compile(r"(\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,(\d*))?")
_TIME = r"(?:[t ]\d\d?:\d\d[\d:.]*(?: ?[ap]m)?)?(?: ?z| utc|[-+]\d\d:?\d\d)?"
_YEAR_FIRST = re.compile(rf"\+?(\d{{4}})(?:[-/.](\d\d?|##)[-/.](\d\d?|##)|-(\d\d)){_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{{4}}|\d\d){_TIME}")
_COMPACT = re.compile(r"((?:1[5-9]|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_DAY = r"(\d\d?)(?:st|nd|rd|th|er|\.)?"
_DAY_MONTH = re.compile(rf"(?:[a-z]+, )?(?:{_DAY}[- ](?:de |of )?)?([a-z]{{3,10}})\.?,?[- ](?:de )?(\d{{4}}){_TIME}")
_MONTH_DAY = re.compile(rf"(?:[a-z]+, )?([a-z]{{3,10}})\.? {_DAY},? (\d{{4}}){_TIME}")
# English, French, German, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTH_NAMES = (
    "january janvier januar enero gennaio janeiro januari",
    "february fevrier februar febrero febbraio fevereiro februari",
    "march mars marz marzo marco maart",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dicembre dezembro",
)
_MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3], name[:4])
    if spelling != "jui"
}
# Set by hand: a column holds numbers if this share of a sample of its texts with digits can be read as one.
_LEAST_NUMBER_SHARE = 0.8
_SAMPLE_SIZE = 300
# A year of two digits that is over this is in the twentieth century.
_LAST_SHORT_YEAR = 35


@dataclass(frozen=True)
class NumberFormat:
    """How a column writes numbers. `1,234` and `1.234` have a decimal point, unless it `has_decimal_comma`."""

    has_decimal_comma: bool

    @classmethod
    def fit(cls, column: Sequence[str]) -> "NumberFormat | None":
        """The format that reads more of the lower-case texts, or None unless they are mostly numbers."""
        sample = column[:: max(1, len(column) // _SAMPLE_SIZE)]
        if sum(bool(_NUMBER.fullmatch(text)) for text in sample) < _LEAST_NUMBER_SHARE * len(sample):
            return None
        marked = [text for text in column if "," in text or "." in text]
        by_point, by_comma = (
            sum(_number(text, style) is not None for text in marked) for style in (_WITH_POINT, _WITH_COMMA)
        )
        return cls(has_decimal_comma=by_comma > by_point)

    def read(self, text: str) -> float | None:
        """The number in a lower-case text, in the other format if this one does not fit."""
        own, other = (_WITH_COMMA, _WITH_POINT) if self.has_decimal_comma else (_WITH_POINT, _WITH_COMMA)
        return _number(text, other) if (number := _number(text, own)) is None else number


def _number(text: str, style: re.Pattern[str]) -> float | None:
    if not (match := _NUMBER.fullmatch(text)) or not (parts := style.fullmatch(match[2])):
        return None
    whole = re.sub(r"\D", "", parts[1])
    # Longer runs of digits are codes, and a float would round them.
    number = float(f"{match[1]}{whole or 0}.{parts[2] or 0}{match[3] or ''}") if len(whole) <= 15 else math.inf
    return number if math.isfinite(number) else None


@dataclass(frozen=True)
class DateFormat:
    """How a column writes dates. `is_day_first` is None if it does not show; a compact date is like `19850302`."""

    is_day_first: bool | None = None
    is_compact: bool = False

    @classmethod
    def fit(cls, column: Sequence[str]) -> "DateFormat":
        """The format of the lower-case texts. The day is in the place that is more often over twelve."""
        year_last = [match for text in column if (match := _YEAR_LAST.fullmatch(text))]
        first, second = (sum(int(match[place]) > 12 for match in year_last) for place in (1, 2))
        return cls(None if first == second else first > second, bool(column) and all(map(_COMPACT.fullmatch, column)))

    def read(self, text: str) -> tuple[Date, ...]:
        """A lower-case text's readings as a date: none, one, or two if day and month are in doubt."""
        if not (match := _YEAR_LAST.fullmatch(text)):
            return _real(_unambiguous_date(text, self.is_compact))
        first, second, year = map(int, match.groups())
        year += 0 if len(match[3]) == 4 else 1900 if year > _LAST_SHORT_YEAR else 2000
        both = _real([(year, second, first), (year, first, second)])
        return both if len(both) < 2 or self.is_day_first is None else (both[0 if self.is_day_first else 1],)


def _unambiguous_date(text: str, is_compact: bool) -> list[Date]:
    if is_compact and (match := _COMPACT.fullmatch(text)):
        return [(int(match[1]), int(match[2]), int(match[3]))]
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part or 0) if part != "##" else 0 for part in (match[1], match[2], match[3]))
        return [(year, month if match[2] else int(match[4]), day)]
    if (match := _DAY_MONTH.fullmatch(text)) and match[2] in _MONTHS:
        return [(int(match[3]), _MONTHS[match[2]], int(match[1] or 0))]
    if (match := _MONTH_DAY.fullmatch(text)) and match[1] in _MONTHS:
        return [(int(match[3]), _MONTHS[match[1]], int(match[2]))]
    return []


def _real(dates: list[Date]) -> tuple[Date, ...]:
    return tuple(dict.fromkeys(date for date in dates if date[1] <= 12 and date[2] <= 31))
