"""Dates in their usual spellings. Where one could be read in two ways, its column decides."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from kagan.values.readers.numbers import near_tokens
from kagan.values.readers.tokens import grid_cells, listed

Date = tuple[int, int, int]
"""Year, month and day; 0 for a part that is not given."""

_TIME = r"(?:(?:[t :]|, | at )\d\d?:\d\d[\d:.,]*(?: ?[ap]m)?)?(?: ?z| utc| gmt| ?[-+]\d\d:?\d\d|(?<=:\d\d)[-+]\d\d)?"
_YEAR_FIRST = re.compile(rf"\+?(\d{{4}})(?:[-/.](\d\d?|##)[-/.](\d\d?|##)|-(\d\d)){_TIME}")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{{4}}|\d\d){_TIME}")
_LIKE_A_VERSION = re.compile(r"(?:\d\.\d\d?|\d\d\.\d)\.\d\d")
_COMPACT = re.compile(r"((?:1[5-9]|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:t\d{4,6}z?)?")
_DAY = r"(\d\d?)(?:st|nd|rd|th|er|\.)?"
_DAY_MONTH = re.compile(rf"(?:[a-z]+, )?(?:{_DAY}[- ](?:de |of )?)?([a-z]{{3,10}})\.?,?[- ](?:de )?(\d{{4}}){_TIME}")
_TERSE_DAY_MONTH = re.compile(rf"(\d\d?)[-/ ]?([a-z]{{3,10}})[-/ ]?(\d{{4}}|\d\d){_TIME}")
_MONTH_DAY = re.compile(rf"(?:[a-z]+, )?([a-z]{{3,10}})\.?[- ]{_DAY},?[- ](\d{{4}}){_TIME}")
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
# A year of two digits is at most this one.
_LATEST_SHORT_YEAR = 2035
# Set by hand: a column's dates are compact if this share of its texts are, so a few bad cells do no harm.
_LEAST_COMPACT_SHARE = 0.8
# Set by hand: the widths, in days, of the bins that dates share when they are close.
_BIN_WIDTHS = (2, 8)


@dataclass(frozen=True)
class DateFormat:
    """How a column writes dates. `is_day_first` is None if it does not show; a compact date is like `19850302`.

    A year of two digits is in the hundred that end with `latest_year`. `1.2.10` is a version, unless the column
    `is_known` to hold dates.
    """

    is_day_first: bool | None = None
    is_compact: bool = False
    latest_year: int = _LATEST_SHORT_YEAR
    is_known: bool = False

    @classmethod
    def fit(cls, column: Sequence[str], *, is_known: bool = False) -> "DateFormat":
        """The format of the lower-case texts. The day is in the place that is more often over twelve."""
        year_last = [match for text in column if (match := _YEAR_LAST.fullmatch(text))]
        first, second = (sum(int(match[place]) > 12 for match in year_last) for place in (1, 2))
        n_compact = sum(map(bool, map(_COMPACT.fullmatch, column)))
        is_compact = n_compact > 0 and (is_known or n_compact >= _LEAST_COMPACT_SHARE * len(column))
        terse = filter(None, map(_TERSE_DAY_MONTH.fullmatch, column))
        short_years = {int(match[3]) for match in (*year_last, *terse) if len(match[3]) == 2}
        return cls(None if first == second else first > second, is_compact, _latest_year(short_years), is_known)

    def read(self, text: str) -> tuple[Date, ...]:
        """A lower-case text's readings as a date: none, one, or two if day and month are in doubt."""
        if not (match := _YEAR_LAST.fullmatch(text)):
            return _real(self._unambiguous(text))
        if not self.is_known and _LIKE_A_VERSION.fullmatch(text):
            return ()
        first, second, year = int(match[1]), int(match[2]), self._year(match[3])
        both = _real([(year, second, first), (year, first, second)])
        return both if len(both) < 2 or self.is_day_first is None else (both[0 if self.is_day_first else 1],)

    def _unambiguous(self, text: str) -> list[Date]:
        if self.is_compact and (match := _COMPACT.fullmatch(text)):
            return [(int(match[1]), int(match[2]), int(match[3]))]
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = (int(part or 0) if part != "##" else 0 for part in (match[1], match[2], match[3]))
            return [(year, month if match[2] else int(match[4]), day)]
        if (match := _DAY_MONTH.fullmatch(text) or _TERSE_DAY_MONTH.fullmatch(text)) and match[2] in _MONTHS:
            return [(self._year(match[3]), _MONTHS[match[2]], int(match[1] or 0))]
        if (match := _MONTH_DAY.fullmatch(text)) and match[1] in _MONTHS:
            return [(int(match[3]), _MONTHS[match[1]], int(match[2]))]
        return []

    def _year(self, digits: str) -> int:
        return int(digits) if len(digits) == 4 else self.latest_year - (self.latest_year - int(digits)) % 100


def _latest_year(short_years: set[int]) -> int:
    """A column's years lie together, so their run ends at the widest gap: in 30 to 99, 30 is 1930."""
    if not short_years:
        return _LATEST_SHORT_YEAR
    last = max(pairwise([*sorted(short_years), min(short_years) + 100]), key=lambda gap: gap[1] - gap[0])[0]
    return _LATEST_SHORT_YEAR - (_LATEST_SHORT_YEAR - last) % 100


def _real(dates: list[Date]) -> tuple[Date, ...]:
    return tuple(dict.fromkeys(date for date in dates if date[1] <= 12 and date[2] <= 31))


def day_number(year: int, month: int, day: int) -> int:
    """The days since the calendar began. A day that its month lacks runs over into the next month."""
    return date(max(year, 1), max(month, 1), 1).toordinal() + day - 1


def spell_dates(dates: Sequence[Date], further: Sequence[str] = (), *, with_near_days: bool = True) -> str:
    """A spelling that has something of each of a value's readings. The `further` tokens are those of its time."""
    parts, exact = [], []
    for year, month, day in dates:
        parts += near_tokens(year)
        parts += [f"{year}-{month}"] * bool(month) + [f"{year}--{day}", f"-{month}-{day}"] * bool(day)
        if with_near_days and month and day:
            parts += grid_cells("d", [day_number(year, month, day)], _BIN_WIDTHS)
        exact.append(f"{year}-{month}-{day}" if month else f"{year}")
    years = {str(year) for year, _, _ in dates}
    return listed([*parts, *exact, *further], [*sorted(years), *exact, *further[:1]], [*exact, *further[:1]])
