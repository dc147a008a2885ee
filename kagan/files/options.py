"""The options that settle an ambiguous file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

VALUE_TYPES = ("text", "name", "code", "number", "date", "time", "point", "ignore")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Anything left as None is detected. `columns` gives header names, or positions from 1, in our order.

    With `id`, the file is a table of records, and that column identifies them. With `strict`, a bad line is never
    skipped. `value_types` says what a column or attribute holds: `text`, `name`, `code`, `number`, `date`, `time`,
    `point` or `ignore`. With `only_types`, a graph's entities are matched only if they have one of those classes.

    A file that is `duplicate_free` has no two records of one entity; `align` takes that for granted, and `resolve` does
    not. Each of `must_agree` is a column, or `A=B` for two, in which two records that are one never differ.
    """

    encoding: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    quoting: bool | None = None
    columns: Sequence[str] | None = None
    id: str | None = None
    strict: bool = False
    value_types: Mapping[str, str] | None = None
    only_types: Sequence[str] | None = None
    duplicate_free: bool | None = None
    must_agree: Sequence[str] | None = None


class FormerReadOptions(ReadOptions):
    """Those of a model or search from release 0.2.0 or before, whose files must give the graphs that it knows.

    So they are read without Neo4j's reserved names, whole floats as digits, an index that is a range, Excel's formats,
    errors and hidden sheets, and SPARQL's bare literals.
    """


def is_former(options: ReadOptions) -> bool:
    return isinstance(options, FormerReadOptions)
