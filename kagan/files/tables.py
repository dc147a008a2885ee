"""Sheets from Parquet files, and from what a Python program has in memory."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from kagan.errors import InputError
from kagan.files.arrow_texts import field_paths, texts_at
from kagan.files.labels import Texts, as_text
from kagan.files.options import ReadOptions, is_former
from kagan.files.shapes import Shape
from kagan.files.sheets import BATCH_ROWS, Batch, Sheet, batches_of, header_batch
from kagan.files.skipped import Skipped
from kagan.files.unpacking import MAX_UNPACKED_BYTES, Content
from kagan.runtime.progress import Ticker

_LISTS = pa.large_list(pa.large_string())


def sheet_in_memory(source: Any, role: str, shape: Shape, options: ReadOptions) -> Sheet:
    """From a frame, a table, a mapping of columns, or any iterable of tuples or of mappings."""
    skipped = Skipped(f"the {role} table", strict=options.strict, unit="row")
    is_columnar = isinstance(source, Mapping) or any(hasattr(source, a) for a in ("columns", "__arrow_c_stream__"))
    try:
        if not is_columnar:
            source = list(source)
            if not (source and isinstance(source[0], Mapping)):
                rows = [[_cell(value) for value in _checked_row(row)] for row in source]
                return Sheet(lambda: batches_of(enumerate(rows, 1)), skipped)
        table = _table_of_columns(source) if is_columnar else _table_of_mappings(source)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"The {role} must be a path, a frame, a table or a list of tuples: {error}") from None
    return _sheet(table.schema, lambda: table.to_batches(BATCH_ROWS), len(table), skipped, shape, options)


def _table_of_columns(source: Any) -> pa.Table:
    """Arrow wants one type in a column. A frame from a spreadsheet often has numbers among its texts."""
    try:
        return pa.table(source)
    except (pa.ArrowException, OverflowError):
        if not hasattr(source, "items"):
            raise
    named_levels = [name for name in getattr(getattr(source, "index", None), "names", ()) if name is not None]
    columns = [*source.items(), *((name, source.index.get_level_values(name)) for name in named_levels)]
    return pa.table([_column(list(cells)) for _, cells in columns], [str(name) for name, _ in columns])


def _table_of_mappings(rows: list[Mapping[str, Any]]) -> pa.Table:
    """Each row may have keys of its own."""
    if others := [row for row in rows if not isinstance(row, Mapping)]:
        raise TypeError(f"{others[0]!r} is not a mapping, as the first row is.")
    names = dict.fromkeys(name for row in rows for name in row)
    return pa.table({name: _column([row.get(name) for row in rows]) for name in names})


def _column(cells: list[Any]) -> pa.Array:
    """It may hold a number in one row, and a text or a list in another."""
    if len({type(cell) for cell in cells if as_text(cell)}) <= 1:
        with suppress(pa.ArrowException, OverflowError):
            return pa.array(cells, from_pandas=True)
    if not any(isinstance(cell, list | tuple | set) for cell in cells):
        return pa.array(list(map(as_text, cells)), pa.large_string())
    items = [cell if isinstance(cell, list | tuple | set) else [cell] for cell in cells]
    return pa.array([list(map(as_text, each)) for each in items], _LISTS)


def sheet_of_parquet(content: Content, shape: Shape, options: ReadOptions) -> Sheet:
    def unreadable(error: Exception) -> InputError:
        return InputError(f"{content.origin} is not a readable Parquet file: {error}")

    def batches() -> Iterator[pa.RecordBatch]:
        try:
            for batch in file.iter_batches(BATCH_ROWS):
                batch.validate(full=True)
                yield batch
        except (pa.ArrowException, OSError, ValueError) as error:
            raise unreadable(error) from None

    try:
        file = pq.ParquetFile(content.file)
        size = sum(file.metadata.row_group(i).total_byte_size for i in range(file.num_row_groups))
        schema, _ = file.schema_arrow, file.schema_arrow.names
    except (pa.ArrowException, OSError, ValueError) as error:
        raise unreadable(error) from None
    # Repeated values take no room in Parquet, so rows count too, at the least that one takes as text.
    if max(size, 16 * file.metadata.num_rows) > MAX_UNPACKED_BYTES:
        raise InputError(f"{content.origin} unpacks to over the limit of {MAX_UNPACKED_BYTES >> 30} GiB.")
    skipped = Skipped(content.origin, strict=options.strict, unit="row")
    return _sheet(schema, batches, file.metadata.num_rows, skipped, shape, options)


def _sheet(
    schema: pa.Schema,
    parts: Callable[[], Iterable[pa.RecordBatch]],
    n_rows: int,
    skipped: Skipped,
    shape: Shape,
    options: ReadOptions,
) -> Sheet:
    """Numbers become their text, and a missing value an empty cell. A struct's field is called `struct.field`."""
    kept = [place for place, name in enumerate(schema.names) if not name.startswith("__index_level_")]
    leaves = [(at, path, is_list) for at in kept for path, is_list in field_paths(schema.types[at])]
    ranges = {
        name: steps
        for name, steps in _named_ranges(schema).items()
        if not is_former(options) and (shape.kind == "values" or shape.role_of(name) is not None or options.columns)
    }
    if not leaves:
        raise InputError(f"{skipped.origin} has no columns.")

    def texts_in(part: pa.RecordBatch, place: int) -> Texts:
        at, path, is_list = leaves[place]
        try:
            texts = texts_at(part.column(at), path, keeps_exponents=is_former(options))
        except pa.ArrowException:
            sheet.not_text[place] = schema.types[at]
            return pa.repeat(pa.scalar(str(schema.types[at]), pa.large_string()), len(part))
        if is_list:
            sheet.not_text[place] = _LISTS
        return texts

    def batches() -> Iterator[Batch]:
        yield header_batch([*(".".join([schema.names[at], *path]) for at, path, _ in leaves), *ranges])
        done, ticker = 0, Ticker(f"Reading {skipped.origin}")
        for part in parts():
            rows = np.arange(done, done + len(part))
            counted = (pa.array(start + step * rows).cast(pa.large_string()) for start, step in ranges.values())
            yield Batch.of_columns(done + 1, [*(texts_in(part, place) for place in range(len(leaves))), *counted])
            ticker.tick(done := done + len(part), n_rows)

    sheet = Sheet(batches, skipped, has_header=True)
    return sheet


def _named_ranges(schema: pa.Schema) -> dict[str, tuple[int, int]]:
    """pandas keeps an index that counts evenly as its start and step alone, and not as a column."""
    try:
        levels = json.loads(schema.metadata[b"pandas"])["index_columns"]
        named = [each for each in levels if isinstance(each, dict) and each["name"] not in (None, *schema.names)]
        return {str(each["name"]): (int(each["start"]), int(each["step"])) for each in named}
    except (TypeError, KeyError, ValueError):
        return {}


def _checked_row(row: Any) -> Iterable[Any]:
    if isinstance(row, str | bytes) or not isinstance(row, Iterable):
        raise TypeError(f"{row!r} is not a row of labels.")
    return row


def _cell(value: Any) -> str:
    text = "" if value is None or value != value else str(value)  # NaN is how pandas says "missing".
    return text.encode().decode()
