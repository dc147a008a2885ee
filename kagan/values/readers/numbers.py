"""Numbers in their usual spellings, with or without a unit. Where one could be read in two ways, its column decides."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from kagan.values.readers.tokens import grid_cells, listed
from kagan.values.readers.units import CURRENCIES, UNITS

_CURRENCY = r"(?:[a-z]{0,3}\$|eur|usd|gbp|chf)?"
_NUMBER = re.compile(
    rf"{_CURRENCY} ?(?P<sign>[-+]?)\$?(?P<digits>\d[\d.,' ]*?|[.,]\d+)(?P<exponent>e[-+]?\d{{1,3}})?"
    rf"(?P<unit> ?[%$]| [a-z]{{1,7}}2?\.?|{'|'.join(UNITS)})?"
)
_WITH_POINT = re.compile(r"(\d*|[1-9]\d{0,2}(?:[,' ]\d{3})+)(?:\.(\d*))?")
_WITH_COMMA = re.compile(r"(\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,(\d*))?")
# Set by hand: a column holds numbers if this share of a sample of its texts with digits can be read as one.
_LEAST_NUMBER_SHARE = 0.8
_SAMPLE_SIZE = 300
# Set by hand: the widths of the bins, in natural logarithms, that numbers share when they are close.
_BIN_WIDTHS = (0.002, 0.02, 0.1, 0.4)
_YEARS = range(1000, 2101)


@dataclass(frozen=True)
class NumberFormat:
    """How a column writes numbers. `1,234` and `1.234` have a decimal point, unless it `has_decimal_comma`.

    `unit` is the word that follows nearly all of them, such as `kg` or `pages`; or None, to take any word for one.
    If most of them are measures, they are converted to base units, and `bases` has those.
    """

    has_decimal_comma: bool
    unit: str | None = ""
    bases: tuple[str, ...] = ()

    @classmethod
    def of(cls, column: Sequence[str], *, checks_units: bool = True) -> "NumberFormat":
        """The format that reads most of the lower-case texts."""
        marked = [match for text in column if ("," in text or "." in text) and (match := _NUMBER.fullmatch(text))]
        by_point, by_comma = (
            sum(_number(match, style) is not None for match in marked) for style in (_WITH_POINT, _WITH_COMMA)
        )
        units = Counter(_unit(match) for text in _sample(column) if (match := _NUMBER.fullmatch(text)))
        unit = next((unit for unit, count in units.items() if count >= _LEAST_NUMBER_SHARE * units.total()), "")
        measures = [UNITS[symbol].base for symbol in units.elements() if symbol in UNITS]
        bases = tuple(sorted(set(measures))) if 2 * len(measures) > units.total() else ()
        return cls(by_comma > by_point, unit, bases) if checks_units else cls(by_comma > by_point, None)

    @classmethod
    def fit(cls, column: Sequence[str], *, checks_units: bool = True) -> "NumberFormat | None":
        """As `of`, but None unless the texts are mostly numbers."""
        sample = _sample(column)
        if sum(map(bool, map(_NUMBER.fullmatch, sample))) < (least := _LEAST_NUMBER_SHARE * len(sample)):
            return None
        fitted = cls.of(column, checks_units=checks_units)
        return None if checks_units and sum(fitted.read(text) is not None for text in sample) < least else fitted

    def read(self, text: str) -> float | None:
        """The number in a lower-case text as it is written, in the other format if this one does not fit."""
        if not (match := _NUMBER.fullmatch(text)) or not self._has_a_unit(match):
            return None
        own, other = (_WITH_COMMA, _WITH_POINT) if self.has_decimal_comma else (_WITH_POINT, _WITH_COMMA)
        return _number(match, other) if (number := _number(match, own)) is None else number

    def spell(self, text: str) -> str | None:
        if (number := self.read(text)) is None:
            return None
        base = ""
        if self.bases and (unit := UNITS.get(_unit(_NUMBER.fullmatch(text)))):
            number, base = float(f"{number * unit.factor:.9g}"), unit.base
        tokens = [token + base for token in near_tokens(number)] if base else near_tokens(number)
        return listed(tokens, tokens[:1], tokens[:1])

    def _has_a_unit(self, match: re.Match[str]) -> bool:
        """Whether what follows the number is a unit, or nothing. `12 Elm` is no number."""
        return (unit := _unit(match)) in CURRENCIES or unit in UNITS or self.unit in (None, unit)


def _sample(column: Sequence[str]) -> Sequence[str]:
    return column[:: max(1, len(column) // _SAMPLE_SIZE)]


def _unit(match: re.Match[str] | None) -> str:
    return ((match and match["unit"]) or "").strip(" .")


def _number(match: re.Match[str], style: re.Pattern[str]) -> float | None:
    if not (parts := style.fullmatch(match["digits"])):
        return None
    whole = re.sub(r"\D", "", parts[1])
    # Longer runs of digits are codes, and a float would round them.
    if len(whole) > 15:
        return None
    number = float(f"{match['sign']}{whole or 0}.{parts[2] or 0}{match['exponent'] or ''}")
    return number if math.isfinite(number) else None


def is_year(text: str) -> bool:
    return len(text) == 4 and text.isdecimal() and int(text) in _YEARS


def near_tokens(number: float) -> list[str]:
    """The closer two numbers are in ratio, the more of these they share."""
    near = [exact := f"{number:.15g}"]
    if number:
        near += grid_cells("~-" if number < 0 else "~", [math.log(abs(number))], _BIN_WIDTHS)
    if is_year(exact):  # It must weigh enough in a date for the year alone to agree with it.
        near.append(f"year{exact}")
    if exact.isdecimal() and len(exact) > 4:  # It may be a code, in which a digit is mistyped.
        near += [f"^{exact}$"[start : start + 3] for start in range(len(exact))]
    return near
