"""What type of value a column holds, and so which reader spells each of its values."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from kagan.values.readers.dates import DateFormat, spell_dates
from kagan.values.readers.numbers import NumberFormat, is_year
from kagan.values.readers.points import read_point, spell_point
from kagan.values.readers.text import is_placeholder, spell_text
from kagan.values.readers.times import is_time_alone, spell_time, tells_the_time
from kagan.values.readers.tokens import listed

Reader = Literal["text", "code", "number", "date", "time", "point", "categories", "set", "ignore"]
CELL_SEPARATOR = "; "
"""It stands between the cells of several columns that are read as one value."""

# It is in characters, and only bounds the cost.
_LONGEST_QUANTITY = 47
_SAMPLE_SIZE = 300
_DIGIT = re.compile(r"\d")
_PHONE = re.compile(r"\+?(?:[-/(). ]{0,3}\d){7,15}")
# Set by hand: runs of this many categories count as features too. They are rare, so blocking can look them up.
_RUN_LENGTHS = (1, 3, 6, 12)


@dataclass(frozen=True)
class ColumnFormat:
    """How one attribute writes its values. One that its `reader` cannot read is spelt as text.

    A date is read as one in any column but one of codes, and a bare year is a date if the column holds dates.
    Unless the format `is_typed`, it reads as release 0.2.0 did: with no times, points, units, near days or numerals.
    """

    reader: Reader = "text"
    numbers: NumberFormat | None = None
    dates: DateFormat = field(default_factory=DateFormat)
    is_typed: bool = True

    @classmethod
    def fit(cls, column: Sequence[str], *, is_typed: bool = True) -> "ColumnFormat":
        """The likeliest format of one attribute's distinct values, as `normalised` gives them."""
        filled = [text for text in column if text]
        with_digits = list(filter(_may_be_quantity, filled))
        are_quantities, dates = 2 * len(with_digits) > len(filled), DateFormat.fit(with_digits)
        numbers = NumberFormat.fit(with_digits, checks_units=is_typed) if are_quantities else None
        sample = filled[:: max(1, len(filled) // _SAMPLE_SIZE)]

        def mostly(holds: Callable[[str], object]) -> bool:
            return 2 * sum(map(bool, map(holds, sample))) > len(sample)

        reader: Reader = "number" if numbers else "text"
        if are_quantities and any(map(dates.read, with_digits)) and mostly(lambda t: dates.read(t) or is_year(t)):
            reader = "time" if is_typed and mostly(tells_the_time) else "date"
        elif is_typed and mostly(is_time_alone):
            reader = "time"
        elif is_typed and mostly(read_point):
            reader = "point"
        return cls(reader, numbers, dates, is_typed)

    @classmethod
    def stated(cls, reader: Reader, column: Sequence[str]) -> "ColumnFormat":
        """The format of a column whose reader is known."""
        with_digits = list(filter(_may_be_quantity, column))
        numbers = NumberFormat.of(with_digits) if reader == "number" else None
        return cls(reader, numbers, DateFormat.fit(with_digits, is_known=reader in ("date", "time")))

    def spell(self, text: str) -> str:
        """The spelling of a value, as `normalised` gives it; "" if it is missing."""
        if (spelling := self.read(text)) is not None:
            return spelling
        if _may_be_quantity(text):
            if self.reader != "code" and (dates := self.dates.read(text)):
                return spell_dates(dates, with_near_days=self.is_typed)
            if self.numbers and (spelling := self.numbers.spell(text)):
                return spelling
            if _PHONE.fullmatch(text):
                return "".join(_DIGIT.findall(text))
        return spell_text(text) if self.is_typed else text

    def read(self, text: str) -> str | None:
        """The spelling that the column's own reader gives a value, or None if it has none."""
        if self.reader == "ignore" or (self.is_typed and is_placeholder(text)):
            return ""
        match self.reader:
            case "date" if dates := ((int(text), 0, 0),) if is_year(text) else self.dates.read(text):
                return spell_dates(dates, with_near_days=self.is_typed)
            case "number" if self.numbers and len(text) <= _LONGEST_QUANTITY:
                return self.numbers.spell(text)
            case "time":
                return spell_time(text, self.dates.read(text))
            case "point":
                return spell_point(text)
            case "categories":
                return _spell_categories(text)
            case "set":
                return listed(items := text.split(), items)
        return None


def _may_be_quantity(text: str) -> bool:
    return len(text) <= _LONGEST_QUANTITY and _DIGIT.search(text) is not None


def _spell_categories(text: str) -> str:
    cells = [cell.replace(" ", "_") for cell in text.split(CELL_SEPARATOR)]
    runs = [
        f"{start}={'|'.join(cells[start : start + length])}"
        for length in _RUN_LENGTHS
        for start in range(0, len(cells), length)
        if any(cells[start : start + length])
    ]
    return listed(runs, runs)
