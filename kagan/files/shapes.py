"""The columns of each kind of file, and the header names that mean them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from kagan.errors import InputError

RECORDS_ADVICE = " If it is a table of records, name the column that identifies them with --id."
_SUFFIX = "(?:entity|node|graph)?(?P<suffix>id|label|name|uri|iri|curie|type)?"
_SUFFIX_RANKS = {None: 0, "id": 0, "uri": 0, "iri": 0, "curie": 0, "name": 1, "label": 1, "type": 2}


def plain_name(name: str) -> str:
    """In lower case and without punctuation, or the group in Neo4j's `:START_ID(Person)`."""
    return re.sub(r"(?<=_id)\(.*\)$|[\W_]+", "", name.casefold())


@dataclass(frozen=True)
class Shape:
    """`names` has, for each role, patterns from the surest to the least sure.

    The first and the last role's go in step, so that `subject` pairs with `object` and `source` with `target`.
    """

    kind: Literal["triples", "links", "values"]
    roles: tuple[str, ...]
    names: tuple[tuple[str, ...], ...]

    def role_of(self, name: str) -> int | None:
        return next((role for role in range(len(self.roles)) if self.ranked([name], role)), None)

    def ranked(self, header: Sequence[str], role: int) -> list[tuple[int, int, int]]:
        """The columns that may have the role, the likeliest first: each as its suffix's rank, pattern and place."""
        found = []
        for place, name in enumerate(map(plain_name, header)):
            matches = (re.fullmatch(f"(?:{pattern}){_SUFFIX}", name) for pattern in self.names[role])
            found += [(_SUFFIX_RANKS[match["suffix"]], index, place) for index, match in enumerate(matches) if match][
                :1
            ]
        return sorted(found)

    def ends(self, header: Sequence[str]) -> list[int] | None:
        """The columns of the first and the last role, if the names leave no doubt."""
        firsts, lasts = self.ranked(header, 0), self.ranked(header, -1)
        pairs = sorted(((a[1] != b[1], a[0] + b[0], a[1] + b[1]), [a[2], b[2]]) for a in firsts[:9] for b in lasts[:9])
        is_clear = len(pairs) == 1 or (len(pairs) > 1 and pairs[0][0] != pairs[1][0])
        return pairs[0][1] if is_clear and len(set(pairs[0][1])) == 2 else None

    def named_columns(self, header: Sequence[str]) -> list[int] | None:
        """Each role's column, if `header` names each once, or all but one and has one column to spare."""
        roles = [self.role_of(name) for name in header]
        if len(header) == len(self.roles) and roles.count(None) == 1:
            roles[roles.index(None)] = min(set(range(len(roles))) - set(roles))
        if any(roles.count(role) != 1 for role in range(len(self.roles))):
            return None
        return [roles.index(role) for role in range(len(self.roles))]

    def is_header(self, fields: Sequence[str]) -> bool:
        """One known name is no proof. SPARQL's variables are."""
        if len(fields) > 1 and all(re.fullmatch(r"\?\w+", name) for name in fields):
            return True
        has_two = sum(self.role_of(name) is not None for name in fields[:200]) > 1
        has_ends = has_two and bool(self.ranked(fields[:200], 0) and self.ranked(fields[:200], -1))
        return has_two and bool(self.named_columns(fields) or (has_ends and self._is_like_names(fields)))

    def _is_like_names(self, fields: Sequence[str]) -> bool:
        """`s knows t` may well be a triple; with more or fewer columns, or longer names, it is none."""
        return len(fields) != len(self.roles) or all(len(name) > 2 for name in fields if self.role_of(name) is not None)

    def chosen_columns(self, wanted: Sequence[str], header: Sequence[str], origin: str) -> list[int]:
        """The columns that `--columns` asks for. Edges need no relation, and links may have a third."""
        columns = [
            header.index(name) if name in header else int(name) - 1 if re.fullmatch(r"[0-9]{1,9}", name) else -1
            for name in wanted
        ]
        counts = (3,) if self.kind == "values" else (2, 3)
        if (
            len(set(columns)) != len(columns)
            or len(columns) not in counts
            or not all(0 <= c < len(header) for c in columns)
        ):
            raise InputError(
                f"{origin}: --columns must give the {', '.join(self.roles)} columns, by name or position, "
                f"out of {list(header) if any(header) else len(header)}; it gave {list(wanted)}."
            )
        return columns


TRIPLES = Shape(
    "triples",
    ("head", "relation", "tail"),
    (
        ("subject|subj|s", "head|h", "entity1|node1|e1", "source|src", "from", "start"),
        ("predicate|pred|p", "relation|relationship|rel|r", "property|interaction|edge", "type", "label"),
        ("object|obj|o", "tail|t", "entity2|node2|e2", "target|tgt|dst|destination", "to", "end"),
    ),
)
LINKS = Shape(
    "links",
    ("source", "target"),
    (
        ("subject", "(?:unique|record|rec)?idl|ltable", "(?:entity|e|id|kg|uri)1", "left", "source|src", "from", "ida"),
        (
            "object",
            "(?:unique|record|rec)?idr|rtable",
            "(?:entity|e|id|kg|uri)2",
            "right",
            "target|tgt|dst",
            "to",
            "idb",
        ),
    ),
)
VALUES = Shape(
    "values",
    ("entity", "attribute", "value"),
    (
        ("e|s|id|entity|subject|head|node|item|uri|iri",),
        ("a|p|attribute|attr|property|predicate|key|field|relation|variable",),
        ("v|o|value|val|literal|object|text|tail",),
    ),
)
