"""What a table of matches would assert, which it carries in its metadata so that its columns stay the same."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

SAME_AS, EXACT_MATCH = "owl:sameAs", "skos:exactMatch"
EQUIVALENT_CLASS, EQUIVALENT_PROPERTY, INVERSE_OF = "owl:equivalentClass", "owl:equivalentProperty", "owl:inverseOf"
PREDICATES = (SAME_AS, EXACT_MATCH, EQUIVALENT_CLASS, EQUIVALENT_PROPERTY, INVERSE_OF)
NO_PREDICATE = ""
"""Of a row that cannot be asserted, such as one of an attribute path."""
_KEY = b"kagan.claims"


@dataclass(frozen=True)
class Claims:
    """A row's predicate is the `usual` one, unless the row is among the `others`: sources and targets, by predicate.

    With no `usual` one, each format has its own. `names` has those of some sources and of some targets. A table
    `is_cut` if whoever made it has said how likely its matches must be. It `has_many` if a source may have
    several right ones.
    """

    usual: str | None = None
    others: Mapping[str, Sequence[Sequence[str]]] = field(default_factory=dict)
    names: Sequence[Mapping[str, str]] = ({}, {})
    is_cut: bool = False
    has_many: bool = False

    @classmethod
    def of(cls, table: pa.Table) -> "Claims":
        return cls(**json.loads((table.schema.metadata or {}).get(_KEY, "{}")))

    def attached_to(self, table: pa.Table) -> pa.Table:
        metadata = {key: value for key, value in (table.schema.metadata or {}).items() if key != _KEY}
        if stated := {name: value for name, value in vars(self).items() if value != getattr(Claims(), name)}:
            metadata[_KEY] = json.dumps(stated)
        return table.replace_schema_metadata(metadata or None)

    def predicates(self, table: pa.Table, otherwise: str) -> Iterator[str]:
        """Of each row. A column `predicate` has the last word."""
        if "predicate" in table.column_names:
            return (each or NO_PREDICATE for each in table["predicate"].to_pylist())
        stated = {(source, target): predicate for predicate, pairs in self.others.items() for source, target in pairs}
        pairs = zip(table["source"].to_pylist(), table["target"].to_pylist(), strict=True)
        return (stated.get(pair, self.usual or otherwise) for pair in pairs)


def with_predicate_column(table: pa.Table, otherwise: str) -> pa.Table:
    return table.append_column("predicate", pa.array(Claims.of(table).predicates(table, otherwise), pa.string()))
