"""The times of a temporal graph's facts, as values of the entities that take part in them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

TIMES = "times"
SET_TYPE = "set"
"""The type of a value whose words are items, in no order."""


def time_values(facts: Iterable[tuple[str, str, Sequence[str]]]) -> Iterator[tuple[str, str, str]]:
    """From each fact's head, tail and times: for each entity, the set of its facts' starts, ends and intervals.

    A time with no digit, such as `~` or `-INF`, is unknown.
    """
    held: dict[str, set[str]] = defaultdict(set)
    for head, tail, times in facts:
        known = ["_".join(time.split()) for time in dict.fromkeys(times) if any(map(str.isdigit, time))]
        for entity in (head, tail) if known else ():
            held[entity].update(known, ["/".join(known)])
    return ((entity, TIMES, " ".join(sorted(own))) for entity, own in held.items())
