"""Sheets from Parquet files, and from what a Python program has in memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from kagan.errors import InputError
from kagan.files.labels import Texts, as_text
from kagan.files.sheets import BATCH_ROWS, ITEM_SEPARATOR, Batch, Sheet, batches_of, header_batch
from kagan.files.skipped import Skipped
from kagan.files.unpacking import MAX_UNPACKED_BYTES, Content
from kagan.runtime.progress import Ticker

_LISTS = pa.large_list(pa.large_string())


def sheet_in_memory(source: Any, role: str, *, strict: bool) -> Sheet:
    """From a frame, a table, a mapping of columns, or any iterable of tuples or of mappings."""
    skipped = Skipped(f"the {role} table", strict=strict, unit="row")
    is_columnar = isinstance(source, Mapping) or any(hasattr(source, a) for a in ("columns", "__arrow_c_stream__"))
    try:
        if not is_columnar:
            source = list(source)
            if not (source and isinstance(source[0], Mapping)):
                rows = [[_cell(value) for value in _checked_row(row)] for row in source]
                return Sheet(lambda: batches_of(enumerate(rows, 1)), skipped)
        table = pa.table(source) if is_columnar else _table_of_mappings(source)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"The {role} must be a path, a frame, a table or a list of tuples: {error}") from None
    return _sheet(table.schema, lambda: table.to_batches(BATCH_ROWS), len(table), skipped)


def _table_of_mappings(rows: list[Mapping[str, Any]]) -> pa.Table:
    """Each row may have keys of its own, and a key may hold a number in one row and a text or a list in another."""
    if others := [row for row in rows if not isinstance(row, Mapping)]:
        raise TypeError(f"{others[0]!r} is not a mapping, as the first row is.")

    def column(name: str) -> pa.Array:
        cells = [row.get(name) for row in rows]
        if len({type(cell) for cell in cells if cell is not None}) <= 1:
            with suppress(pa.ArrowException, OverflowError):
                return pa.array(cells, from_pandas=True)
        items = [cell if isinstance(cell, list | tuple) else [cell] for cell in cells]
        if not any(isinstance(cell, list | tuple) for cell in cells):
            return pa.array(list(map(as_text, cells)), pa.large_string())
        return pa.array([list(map(as_text, each)) for each in items], _LISTS)

    return pa.table({name: column(name) for name in dict.fromkeys(name for row in rows for name in row)})


def sheet_of_parquet(content: Content, *, strict: bool) -> Sheet:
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
    return _sheet(schema, batches, file.metadata.num_rows, Skipped(content.origin, strict=strict, unit="row"))


def _sheet(schema: pa.Schema, parts: Callable[[], Iterable[pa.RecordBatch]], rows: int, skipped: Skipped) -> Sheet:
    """Numbers become their text, and a missing value an empty cell."""
    kept = [place for place, name in enumerate(schema.names) if not name.startswith("__index_level_")]
    if not kept:
        raise InputError(f"{skipped.origin} has no columns.")

    def texts_in(column: pa.Array, place: int) -> Texts:
        try:
            if not (pa.types.is_list(column.type) or pa.types.is_large_list(column.type)):
                return column.cast(pa.large_string())
            items = [list(filter(None, cell or ())) for cell in column.cast(_LISTS).to_pylist()]
            sheet.not_text[place] = _LISTS
            return pc.binary_join(pa.array(items, _LISTS), pa.scalar(ITEM_SEPARATOR, pa.large_string()))
        except pa.ArrowException:
            sheet.not_text[place] = column.type
            return pa.repeat(pa.scalar(str(column.type), pa.large_string()), len(column))

    def batches() -> Iterator[Batch]:
        yield header_batch([schema.names[place] for place in kept])
        done, ticker = 0, Ticker(f"Reading {skipped.origin}")
        for part in parts():
            yield Batch.of_columns(done + 1, [texts_in(part.column(at), place) for place, at in enumerate(kept)])
            ticker.tick(done := done + len(part), rows)

    sheet = Sheet(batches, skipped, has_header=True)
    return sheet


def _checked_row(row: Any) -> Iterable[Any]:
    if isinstance(row, str | bytes) or not isinstance(row, Iterable):
        raise TypeError(f"{row!r} is not a row of labels.")
    return row


def _cell(value: Any) -> str:
    text = "" if value is None or value != value else str(value)  # NaN is how pandas says "missing".
    return text.encode().decode()
