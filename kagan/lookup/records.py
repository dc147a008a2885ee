"""Records to look up, and their answers, in the user's own labels."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from kagan.files.labels import as_text, clean_label


class Edge(NamedTuple):
    """From a record to its `neighbour`, or the other way if it `is_incoming`."""

    relation: str
    neighbour: str
    is_incoming: bool = False


@dataclass
class Record:
    """All that is known of one new entity. It refers to no other record, so no answer can depend on one.

    It has a `label`, or else the `number` of its row. `cells` are columns and texts; under a relation, the text is a
    neighbour's label. `parts` are the blank nodes that it points at, each with its relation. A `name` is put under
    whichever columns hold the source's names.
    """

    label: str = ""
    cells: list[tuple[str, str]] = field(default_factory=list)
    edges: list[Edge] = field(default_factory=list)
    parts: list[tuple[str, "Record"]] = field(default_factory=list)
    name: str = ""
    number: int = 0

    def columns(self) -> Iterator[str]:
        """The columns and relations that it has, with repeats."""
        yield from (column for column, _ in self.cells)
        yield from (edge.relation for edge in self.edges)
        for relation, part in self.parts:
            yield from (relation, *part.columns())


class Candidate(NamedTuple):
    """`target` is an id in the target graph."""

    target: int
    score: float
    explanation: str


class Answer(NamedTuple):
    """A record's `candidates`, the best first, and those of its columns and relations that were `used`."""

    candidates: list[Candidate]
    used: list[str]


def cells_of(fields: Mapping[str, Any] | Iterable[tuple[str, Any]]) -> list[tuple[str, str]]:
    """From values as JSON or a frame has them. A list is several values, and an empty one is left out."""
    return [
        (str(column), text)
        for column, held in (fields.items() if isinstance(fields, Mapping) else fields)
        for value in (held if isinstance(held, Iterable) and not isinstance(held, str | bytes) else [held])
        if (text := clean_label(as_text(value)))
    ]
