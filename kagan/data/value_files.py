"""Values from a table of records, or from (entity, attribute, value) rows."""

from collections.abc import Container

from kagan.data.statements import Statements
from kagan.errors import InputError
from kagan.files.neo4j import id_space, node_id_column
from kagan.files.options import ReadOptions, is_former
from kagan.files.records import Grid, find_column
from kagan.files.shapes import VALUES
from kagan.files.sheets import ITEM_SEPARATOR
from kagan.files.triples import literal_text

_SAMPLE = 5000


def read_records(grid: Grid, id_column: str, notes: list[str]) -> Statements:
    """A table whose `id_column`, a name or a position from 1, identifies its rows."""
    return _records(grid, id_place(grid, id_column), notes)


def id_header(grid: Grid, id_column: str) -> str:
    """The `id_column` by its name, if it has one, so that it is found in a table that has other columns."""
    return _header(grid)[id_place(grid, id_column)] or id_column


def id_place(grid: Grid, id_column: str) -> int:
    """Of a column that is given by its name, or by its position from 1."""
    header = _header(grid)
    if (key := find_column(header, id_column)) is None:
        key = int(id_column) - 1 if id_column.isdecimal() and len(id_column) < 9 else -1
    if not 0 <= key < len(header):
        raise InputError(f"{grid.place(0)}: --id names the column {id_column!r}, and the columns are {header}.")
    return key


def _header(grid: Grid) -> list[str]:
    return [""] * max(map(len, grid.rows)) if grid.has_header is False else grid.rows[0]


def _records(grid: Grid, key: int, notes: list[str]) -> Statements:
    header = _header(grid)
    names = [name or f"column {place}" for place, name in enumerate(header, 1)]
    entities: list[str] = []
    n_unnamed = 0
    values: list[tuple[str, str, str]] = []
    for index in range(grid.has_header is not False, len(grid.rows)):
        row = grid.rows[index]
        if len(row) > len(header):
            advice = "If the file is laid out in another way, use --delimiter or --quoting."
            grid.skip(index, f"{len(row)} fields under a header of {len(header)}. {advice}")
        elif key >= len(row) or not row[key]:
            grid.skip(index, f"the record has no {names[key]!r}.")
            n_unnamed += 1
        else:
            entities.append(row[key])
            filled = ((name, cell) for place, (name, cell) in enumerate(zip(names, row, strict=False)) if place != key)
            values += [(row[key], name, item) for name, cell in filled if cell for item in cell.split(ITEM_SEPARATOR)]
    # One record without an id is common, and in a short table it is no sign of a wrong layout.
    notes += grid.skipped.notes(len(entities), allowed=int(n_unnamed == 1 and len(entities) > 1))
    if not entities:
        raise InputError(f"{grid.place(0)}: it is empty, with no records.")
    if repeats := len(entities) - len(set(entities)):
        notes.append(f"{grid.origin}: {repeats} rows repeat an earlier {names[key]!r}, and add to that record.")
    return Statements.of_values(values, entities)


def read_values(grid: Grid, options: ReadOptions, known: Container[str], notes: list[str]) -> Statements:
    """A file of values in either layout. `known` is the graph's entities, none of which is a column's name."""
    first = grid.rows[0]
    _name_by_id_space(grid, known)
    if options.columns:
        by_name = grid.has_header or all(name in first for name in options.columns)
        return _read_rows(grid, VALUES.chosen_columns(options.columns, first, grid.origin), bool(by_name), notes)
    if options.id and (options.id.isdecimal() or find_column(first, options.id) is not None):
        return read_records(grid, options.id, notes)
    if (key := node_id_column(first)) is not None and not is_former(options):
        return _records(grid, key, notes)
    is_named = grid.has_header is not False and all(VALUES.role_of(name) is not None for name in first[:3])
    if is_named and (columns := VALUES.named_columns(first)):
        if others := [name for place, name in enumerate(first) if name and place not in columns]:
            taken = [first[place] for place in columns]
            notes.append(f"{grid.origin}: took {taken} as the entity, attribute and value, and not {others}.")
        return _read_rows(grid, columns, True, notes)
    has_header = grid.has_header if grid.has_header is not None else _starts_with_header(grid, known)
    if len(first) == 3 and _lists_attributes(grid.rows[has_header:]):
        return _read_rows(grid, [0, 1, 2], has_header, notes)
    if options.id:
        return read_records(grid, options.id, notes)
    grid.has_header = has_header
    # The entities' column is the one that names most of them.
    body = grid.rows[has_header:]
    key = max(
        range(len(first)), key=lambda place: sum(place < len(row) and row[place] in known for row in body[:_SAMPLE])
    )
    if len(first) > 2:
        notes.append(f"{grid.origin}: read as records, identified by column {key + 1}; --id names another.")
    return _records(grid, key, notes)


def _name_by_id_space(grid: Grid, known: Container[str]) -> None:
    """Neo4j's nodes are called `Actor:1` wherever the graph's edges had to call them so."""
    for place, space in enumerate(map(id_space, grid.rows[0])):
        rows = [row for row in grid.rows[1:] if any(row[place : place + 1])] if space else []
        if any(f"{space}:{row[place]}" in known for row in rows):
            for row in rows:
                row[place] = f"{space}:{row[place]}"


def _starts_with_header(grid: Grid, known: Container[str]) -> bool:
    first = grid.rows[0]
    recurs = len(first) == 3 and any(row[1:2] == first[1:2] or row[0] == first[0] for row in grid.rows[1:])
    return not (recurs or first[0] in known)


def _lists_attributes(rows: list[list[str]]) -> bool:
    """Whether three columns are rows of values. In a table of records no entity comes twice."""
    attributes = {row[1] for row in rows if len(row) > 1}
    return len(attributes) == 1 or (len({row[0] for row in rows}) < len(rows) and len(attributes) < len(rows))


def _read_rows(grid: Grid, columns: list[int], has_header: bool, notes: list[str]) -> Statements:
    values: list[tuple[str, str, str]] = []
    is_plain = columns == [0, 1, 2] and len(grid.rows[0]) == 3
    for index in range(has_header, len(grid.rows)):
        row = grid.rows[index]
        entity, attribute, cell = (row[column] if column < len(row) else "" for column in columns)
        if not (entity and attribute):
            grid.skip(index, f"expected an entity, an attribute and a value, found {row}.")
            continue
        # Dumps leave the delimiter unquoted in a value.
        cell = grid.delimiter.join(row[2:]) if is_plain else cell
        text = literal_text(cell)
        items = (cell if text is None else text).split(ITEM_SEPARATOR)
        values += [(entity, attribute, item.strip()) for item in items if item.strip()]
    notes += grid.skipped.notes(len(grid.rows) - grid.skipped.count)
    return Statements.of_values(values)
