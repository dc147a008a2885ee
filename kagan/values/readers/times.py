"""Times of day, alone or after a date, with their zones. A time with no zone is taken to be in UTC."""

import re
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from kagan.values.readers.dates import Date, day_number, spell_dates
from kagan.values.readers.tokens import grid_cells, listed

_CLOCK = re.compile(
    r"(?:^|[t ]|(?<=[a-z]\d{4}):|(?<=[a-z]\d\d):)(?P<hour>[01]?\d|2[0-4])(?::|(?<=t\d\d))(?P<minute>[0-5]\d)"
    r"(?::?(?P<second>[0-5]\d)(?:[.,]\d+)?)?(?: ?(?P<half>[ap])m)?"
    r"(?: ?z| utc| gmt| ?(?P<sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?$"
)
_UNIX_TIME = re.compile(r"(\d{9,10})(?:\d{3}|\.\d+)?")
_DAY = 86_400
_UNIX_DAY = date(1970, 1, 1).toordinal()
# Set by hand: the widths, in seconds, of the bins that times share when they are close.
_BIN_WIDTHS = (120, 600, 3600, 14_400)


class Clock(NamedTuple):
    """Seconds since midnight, and how many of them the zone is ahead of UTC."""

    seconds: int
    offset: int

    @classmethod
    def read(cls, text: str) -> "Clock | None":
        """The time that a lower-case text ends with."""
        if not (match := _CLOCK.search(text)):
            return None
        hour, minute, second, zone_hours, zone_minutes = (
            int(match[part] or 0) for part in ("hour", "minute", "second", "zone_hours", "zone_minutes")
        )
        hour = hour % 12 + 12 * (match["half"] == "p") if match["half"] else hour
        offset = (3600 * zone_hours + 60 * zone_minutes) * (-1 if match["sign"] == "-" else 1)
        return cls(3600 * hour + 60 * minute + second, offset)


def tells_the_time(text: str) -> bool:
    """Midnight in UTC does not, since that is how databases write a plain date."""
    return any(Clock.read(text) or ())


def is_time_alone(text: str) -> bool:
    return _CLOCK.match(text) is not None


def spell_time(text: str, dates: Sequence[Date]) -> str | None:
    """For a text whose date has these readings. The date counts both as it is written and as it is in UTC."""
    if not dates and (match := _UNIX_TIME.fullmatch(text)):
        return _spell_instants([], [_UNIX_DAY * _DAY + int(match[1])])
    if (clock := Clock.read(text)) is None:
        return spell_dates(dates) if dates else None
    if dates:
        return _spell_instants(dates, [day_number(*day) * _DAY + clock.seconds - clock.offset for day in dates])
    tokens = _time_tokens((clock.seconds - clock.offset) % _DAY)
    return listed(tokens, tokens[:1], tokens[:1]) if is_time_alone(text) else None


def _spell_instants(written: Sequence[Date], instants: Sequence[int]) -> str:
    days = (date.fromordinal(min(max(instant // _DAY, 1), date.max.toordinal())) for instant in instants)
    dates = dict.fromkeys([*written, *((day.year, day.month, day.day) for day in days)])
    return spell_dates(list(dates), [token for instant in instants for token in _time_tokens(instant)])


def _time_tokens(seconds: int) -> list[str]:
    return [f"t{seconds}", f"m{seconds // 60}", *grid_cells("t", [seconds], _BIN_WIDTHS)]
