"""Numbers and dates in their usual spellings. Where one could be read in two ways, its column decides."""

import math
import re
from collections.abc import Sequence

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
_MOSTLY = 0.8
_SAMPLE = 300


def read_numbers(column: Sequence[str]) -> list[float | None] | None:
    """Each lower-case text's number, or None in place of the list unless the column is mostly numbers.

    `1,234` and `1.234` are read with a decimal point, unless more of the column can be read with a comma.
    """
    sample = column[:: max(1, len(column) // _SAMPLE)]
    if sum(bool(_NUMBER.fullmatch(text)) for text in sample) < _MOSTLY * len(sample):
        return None
    with_point, with_comma = ([_number(text, style) for text in column] for style in (_WITH_POINT, _WITH_COMMA))
    first, second = sorted((with_point, with_comma), key=lambda numbers: numbers.count(None))
    return [other if number is None else number for number, other in zip(first, second, strict=True)]


def _number(text: str, style: re.Pattern[str]) -> float | None:
    if not (match := _NUMBER.fullmatch(text)) or not (parts := style.fullmatch(match[2])):
        return None
    whole = re.sub(r"\D", "", parts[1])
    # Longer runs of digits are codes, and a float would round them.
    number = float(f"{match[1]}{whole or 0}.{parts[2] or 0}{match[3] or ''}") if len(whole) <= 15 else math.inf
    return number if math.isfinite(number) else None


def read_dates(column: Sequence[str]) -> list[tuple[Date, ...]]:
    """Each lower-case text's readings as a date: none, one, or two if the column leaves day and month in doubt."""
    year_last = [_YEAR_LAST.fullmatch(text) for text in column]
    over_twelve = [sum(int(match[place]) > 12 for match in year_last if match) for place in (1, 2)]
    is_compact = all(map(_COMPACT.fullmatch, column))
    dates = []
    for text, match in zip(column, year_last, strict=True):
        if match:
            first, second, year = map(int, match.groups())
            year += 0 if len(match[3]) == 4 else 1900 if year > 35 else 2000
            both = _real([(year, second, first), (year, first, second)])
            is_settled = len(both) == 2 and over_twelve[0] != over_twelve[1]
            dates.append((both[over_twelve[0] < over_twelve[1]],) if is_settled else both)
        else:
            dates.append(_real(_plain_date(text, is_compact)))
    return dates


def _plain_date(text: str, is_compact: bool) -> list[Date]:
    if match := (_COMPACT if is_compact else _YEAR_FIRST).fullmatch(text):
        year, month, day = (int(part or 0) if part != "##" else 0 for part in (match[1], match[2], match[3]))
        return [(year, month if is_compact or match[2] else int(match[4]), day)]
    if (match := _DAY_MONTH.fullmatch(text)) and match[2] in _MONTHS:
        return [(int(match[3]), _MONTHS[match[2]], int(match[1] or 0))]
    if (match := _MONTH_DAY.fullmatch(text)) and match[1] in _MONTHS:
        return [(int(match[3]), _MONTHS[match[1]], int(match[2]))]
    return []


def _real(dates: list[Date]) -> tuple[Date, ...]:
    return tuple(dict.fromkeys(date for date in dates if date[1] <= 12 and date[2] <= 31))
