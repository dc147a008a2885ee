"""New records from a file or a table: rows of records, statements about them, or just their labels."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from os import PathLike
from typing import Any

import numpy as np

from kagan.data.statements import Statements
from kagan.data.user_files import Options, options_by_role
from kagan.data.value_files import id_place, read_values
from kagan.errors import InputError
from kagan.files.labels import as_text, clean_label
from kagan.files.options import ReadOptions
from kagan.files.read import Source, checked, read_triples
from kagan.files.records import Grid, find_column, grid_of, opened_wide
from kagan.files.sheets import ITEM_SEPARATOR
from kagan.files.spellings import key_of
from kagan.files.triples import Triples
from kagan.lookup.columns import Columns
from kagan.lookup.records import Edge, Record

ROLES = ("records", "edges")
# A column that is called so, and that the model does not know, holds the records' labels.
_ID_COLUMNS = ("id", "source", "entity")
# Values are borrowed over two edges at most, so blank nodes that are further away are not followed.
_MOST_DEPTH = 2
_SAMPLE = 200


def read_new_records(
    records: "Source | None", edges: "Source | None", columns: Columns, options: Options
) -> tuple[list[Record], list[str]]:
    """The records in the order that they come, and notes on what was left out."""
    reader, stated = _Reader(columns), options_by_role(options, ROLES)
    records, edges = _whole(records), _whole(edges)
    if records is not None:
        reader.read_records(records, stated["records"])
    if edges is not None:
        reader.read_edges(edges, stated["edges"])
    return reader.records(), reader.notes


def _whole(given: Any) -> Any:
    """One record may come without a list around it, and a label without a row. What is empty becomes None."""
    if given is None or isinstance(given, str | PathLike):
        return given
    if isinstance(given, Mapping):
        sizes = {len(cell) if hasattr(cell, "__len__") and not isinstance(cell, str) else -1 for cell in given.values()}
        return given if len(sizes) == 1 and -1 not in sizes else [given]
    if not isinstance(given, Iterable) and not hasattr(given, "columns"):
        raise InputError(f"The records must be a path, a frame, a table or a list, not {type(given).__name__}.")
    if hasattr(given, "columns"):
        return given if len(given) else None
    return [row if isinstance(row, Iterable) and not isinstance(row, str) else [as_text(row)] for row in given] or None


class _Reader:
    """Gathers what is said of each label. The records are those of a table or a list, or else all new labels."""

    def __init__(self, columns: Columns) -> None:
        self._columns, self._source = columns, columns.source
        self._by_key: dict[str, Record] = {}
        self._listed: list[Record] | None = None
        self._blank: set[str] = set()
        self.notes: list[str] = []

    def read_records(self, given: Source, stated: ReadOptions) -> None:
        options = self._options(given, stated)
        with opened_wide(given, options, "records") as read:
            if isinstance(read, Triples):
                return self._add_triples(checked(read))
            grid = grid_of(read)
        predicates = [] if stated.id else self._predicates(grid)
        if any(self._columns.attribute(each) is not None for each in predicates):
            return self._add_values(grid, options)
        if predicates or not (stated.id or self._is_table(grid, options)):
            return self.read_edges(given, stated, "records")
        self.notes += grid.notes
        return self._add_table(grid, stated.id, options.id)

    def read_edges(self, given: Source, stated: ReadOptions, role: str = "edges") -> None:
        self._add_triples(read_triples(given, replace(self._options(given, stated), id=None), role))

    def records(self) -> list[Record]:
        asked = self._listed
        if asked is None:
            # A known source is only a neighbour, unless it comes with values.
            named = (record for key, record in self._by_key.items() if key not in self._blank)
            asked = [record for record in named if record.cells or self._source.find(record.label) is None]
            if self._by_key and not asked:
                raise InputError("There is no new record: the model knows every entity in these edges.")
        elif strays := self._n_strays():
            self.notes.append(f"Only known sources vote. Other entities in the edges: {strays}.")
        return [self._with_parts(record, _MOST_DEPTH) for record in asked]

    def _options(self, given: Source, stated: ReadOptions) -> ReadOptions:
        """Those of the model's source, where none are `stated`. How a file was laid out says nothing of a frame."""
        own = self._source.read_as or ReadOptions()
        if not isinstance(given, str | PathLike):
            own = ReadOptions(id=own.id, header=own.header)
        return replace(own, **{name: value for name, value in asdict(stated).items() if value is not None})

    def _predicates(self, grid: Grid) -> list[str]:
        """If the rows are statements, the first of their column of attributes or relations."""
        body = grid.rows[1:_SAMPLE] or grid.rows * (not grid.has_header)
        for place in range(len(grid.rows[0]) if len(grid.rows[0]) >= 3 else 0):
            cells = [row[place] for row in body if place < len(row)]
            if 2 * sum(map(self._columns.is_known, cells)) > len(body):
                return cells
        return []

    def _is_table(self, grid: Grid, options: ReadOptions) -> bool:
        header = grid.rows[0]
        is_named = any(find_column(header, name) is not None for name in (options.id, "id"))
        return len(header) == 1 or is_named or not self._source.relations or any(map(self._columns.is_known, header))

    def _add_table(self, grid: Grid, stated_id: str | None, usual_id: str | None) -> None:
        first = grid.rows[0]
        is_bare_list = len(first) == 1 and not (grid.has_header or self._columns.is_known(first[0]))
        if is_bare_list and all(find_column(first, name) is None for name in (stated_id, usual_id, *_ID_COLUMNS)):
            grid.has_header, stated_id = False, "1"
        has_header = grid.has_header is not False
        header = first if has_header else [""] * max(map(len, grid.rows))
        key = id_place(grid, stated_id) if stated_id else self._id_column(header, usual_id)
        names = [name or f"column {place}" for place, name in enumerate(header, 1)]
        listed: dict[int, Record] = {}
        for index, row in enumerate(grid.rows[has_header:], has_header):
            if len(row) > len(header):
                grid.skip(index, f"{len(row)} fields under a header of {len(header)}. Try --delimiter or --quoting.")
            elif key is not None and not any(row[key : key + 1]):
                grid.skip(index, f"the record has no {names[key]!r}.")
            else:
                record = Record(number=index + 1 - has_header) if key is None else self._record(row[key])
                cells = ((names[place], cell) for place, cell in enumerate(row) if place != key and cell)
                record.cells += [(name, item) for name, cell in cells for item in cell.split(ITEM_SEPARATOR)]
                listed[id(record)] = record
        self.notes += grid.skipped.notes(len(grid.rows) - has_header - grid.skipped.count)
        self._listed = list(listed.values())

    def _id_column(self, header: list[str], usual: str | None) -> int | None:
        """The source's own, or one that is called as ids are. Of a graph's records, failing those, the first."""
        if (place := find_column(header, usual)) is not None:
            return place
        if usual and usual.isdecimal() and int(usual) <= len(header) and not header[int(usual) - 1]:
            return int(usual) - 1
        places = [find_column(header, name) for name in _ID_COLUMNS] + [0] * bool(self._source.relations)
        return next((at for at in places if at is not None and not self._columns.is_known(header[at])), None)

    def _add_values(self, grid: Grid, options: ReadOptions) -> None:
        if len(first := grid.rows[0]) == 3 and self._columns.is_known(grid.rows[-1][1]):
            options, grid.has_header = replace(options, columns=("1", "2", "3")), not self._columns.is_known(first[1])
        self.notes += grid.notes
        self._add_statements(read_values(grid, replace(options, id=None), (), self.notes))

    def _add_triples(self, triples: Triples) -> None:
        self.notes += triples.notes
        self._add_statements(Statements.of_triples(triples))

    def _add_statements(self, statements: Statements) -> None:
        names = np.array(statements.names.to_pylist(), object)
        self._blank |= set(map(self._key, names[statements.blanks]))
        for subject, predicate, end, is_value in _in_labels(statements, names):
            is_attribute, is_relation = (
                find(predicate) is not None for find in (self._columns.attribute, self._columns.relation)
            )
            # A plain file does not mark its literals, so what the model knows of the predicate decides.
            if is_attribute if is_attribute != is_relation else is_value:
                self._record(subject).cells.append((predicate, end))
            else:
                self._record(subject).edges.append(Edge(predicate, end))
                self._record(end).edges.append(Edge(predicate, subject, is_incoming=True))

    def _key(self, label: str) -> str:
        return key_of(clean_label(label), self._source.prefixes)

    def _record(self, label: str) -> Record:
        return self._by_key.setdefault(self._key(label), Record(label))

    def _n_strays(self) -> int:
        listed = set(map(id, self._listed or ()))
        others = (record for key, record in self._by_key.items() if id(record) not in listed and key not in self._blank)
        return sum(self._source.find(record.label) is None for record in others)

    def _with_parts(self, record: Record, depth: int) -> Record:
        """A blank node belongs to its file, so it is never taken for one that the model knows."""
        edges, parts = [], []
        for edge in record.edges:
            if (key := self._key(edge.neighbour)) not in self._blank:
                edges.append(edge)
            elif depth and not edge.is_incoming:
                parts.append((edge.relation, self._with_parts(self._by_key[key], depth - 1)))
        return replace(record, edges=edges, parts=parts)


def _in_labels(statements: Statements, names: np.ndarray) -> Iterator[tuple[str, str, str, bool]]:
    """Each subject, predicate and object, and whether that was read as a value."""
    texts = statements.texts.take(statements.values[:, 2]).to_pylist()
    for (subject, predicate), text in zip(names[statements.values[:, :2]], texts, strict=True):
        yield subject, predicate, text, True
    for head, relation, tail in names[statements.edges]:
        yield head, relation, tail, False
