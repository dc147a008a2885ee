"""What every reader returns, and the options that settle an ambiguous file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from kagan.errors import InputError

RECORDS_ADVICE = " If it is a table of records, name the column that identifies them with --id."


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Anything left as None is detected. `columns` gives header names, or positions from 1, in our order.

    With `id`, the file is a table of records, and that column identifies them.
    """

    encoding: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    quoting: bool | None = None
    columns: Sequence[str] | None = None
    id: str | None = None


@dataclass(frozen=True)
class Shape:
    """The columns of a kind of file, and for each the header names that mean it."""

    kind: Literal["triples", "links", "values"]
    roles: tuple[str, ...]
    names: tuple[re.Pattern[str], ...]

    def role_of(self, name: str) -> int | None:
        plain = re.sub(r"[\W_]+", "", name.casefold())
        return next((role for role, pattern in enumerate(self.names) if pattern.fullmatch(plain)), None)

    def named_columns(self, header: Sequence[str]) -> list[int] | None:
        """Each role's column, if `header` names them all, or all but one and has one column to spare."""
        roles = [self.role_of(name) for name in header]
        if len(header) == len(self.roles) and roles.count(None) == 1:
            roles[roles.index(None)] = min(set(range(len(roles))) - set(roles))
        if any(roles.count(role) != 1 for role in range(len(self.roles))):
            return None
        return [roles.index(role) for role in range(len(self.roles))]

    def chosen_columns(self, wanted: Sequence[str], header: Sequence[str], origin: str) -> list[int]:
        """The columns that `--columns` asks for."""
        columns = [
            header.index(name) if name in header else int(name) - 1 if name.isdecimal() else -1 for name in wanted
        ]
        if len(set(columns)) != len(self.roles) or not all(0 <= column < len(header) for column in columns):
            raise InputError(
                f"{origin}: --columns must give the {', '.join(self.roles)} columns, by name or position, "
                f"out of {list(header)}; it gave {list(wanted)}."
            )
        return columns


def _names(*choices: str) -> tuple[re.Pattern[str], ...]:
    suffix = "(entity|node|graph)?(id|label|name|uri|iri|type)?"
    return tuple(re.compile(f"({choice}){suffix}") for choice in choices)


TRIPLES = Shape(
    "triples",
    ("head", "relation", "tail"),
    _names(
        "h|s|head|subject|subj|source|src|from|start|entity1|node1|e1",
        "r|p|relation|relationship|rel|predicate|pred|property|edge|type|label",
        "t|o|tail|object|obj|target|tgt|dst|destination|to|end|entity2|node2|e2",
    ),
)
LINKS = Shape(
    "links",
    ("source", "target"),
    _names(
        "source|src|left|from|subject|(entity|e|id|kg|uri)1", "target|tgt|dst|right|to|object|(entity|e|id|kg|uri)2"
    ),
)
VALUES = Shape(
    "values",
    ("entity", "attribute", "value"),
    _names(
        "e|s|id|entity|subject|head|node|item|uri|iri",
        "a|p|attribute|attr|property|predicate|key|field|relation|variable",
        "v|o|value|val|literal|object|text|tail",
    ),
)


@dataclass
class Rows:
    """Clean labels in our column order. `numbers` gives each row's line, or its row if `unit` says so.

    From RDF, `literals` has the text behind each label that is a literal, and `blanks` the blank nodes' labels.
    """

    origin: str
    rows: list[tuple[str, ...]]
    numbers: Sequence[int]
    unit: str = "line"
    notes: list[str] = field(default_factory=list)
    may_start_with_header: bool = False
    order_is_assumed: bool = False
    is_rdf: bool = False
    literals: dict[str, str] = field(default_factory=dict)
    blanks: set[str] = field(default_factory=set)
    scores: list[str] | None = None

    def __post_init__(self) -> None:
        for index, row in enumerate(self.rows):
            if not all(row):
                raise InputError(f"{self.place(index)}: a label is empty.")

    def place(self, index: int) -> str:
        return f"{self.origin}, {self.unit} {self.numbers[index]}"
