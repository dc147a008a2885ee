"""Arrow tables, which is also what Parquet files and pandas frames become."""

import pyarrow as pa

from kagan.errors import InputError
from kagan.files.labels import clean_label
from kagan.files.rows import ReadOptions, Rows, Shape


def read_table(table: pa.Table, origin: str, shape: Shape, options: ReadOptions) -> Rows:
    """Columns are found by name, or taken in order if there are no others. Numbers become their text."""
    names = [name for name in table.column_names if not name.startswith("__index_level_")]
    if options.columns:
        columns = shape.chosen_columns(options.columns, names, origin)
    else:
        columns = shape.named_columns(names) or list(range(len(names)))
    if len(columns) != len(shape.roles):
        raise InputError(f"{origin}: cannot tell which of {names} are the {', '.join(shape.roles)}. Use --columns.")
    labels = [_labels(table.column(table.column_names.index(names[i])), names[i], origin) for i in columns]
    is_assumed = not (options.columns or shape.named_columns(names))
    return Rows(origin, list(zip(*labels, strict=True)), range(1, len(table) + 1), "row", order_is_assumed=is_assumed)


def _labels(column: pa.ChunkedArray, name: str, origin: str) -> list[str]:
    try:
        encoded = column.cast(pa.large_string()).combine_chunks().dictionary_encode()
    except pa.ArrowException:
        raise InputError(f"{origin}: the column {name!r} holds {column.type}, which is not text.") from None
    if encoded.null_count:
        raise InputError(
            f"{origin}, row {encoded.is_null().to_pylist().index(True) + 1}: {name!r} is missing. "
            "pandas reads labels such as NA and null as missing unless it is given keep_default_na=False."
        )
    distinct = [clean_label(label) for label in encoded.dictionary.to_pylist()]
    return [distinct[index] for index in encoded.indices.to_numpy().tolist()]
