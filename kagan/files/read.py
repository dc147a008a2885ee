"""From any supported file or table to rows of labels."""

import re
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq
from pyoxigraph import RdfFormat

from kagan.errors import InputError
from kagan.files.delimited import read_delimited
from kagan.files.rdf import read_rdf
from kagan.files.records import Grid, grid_of_table, grid_of_text
from kagan.files.rows import ReadOptions, Rows, Shape
from kagan.files.tables import read_table
from kagan.files.text import MAX_UNPACKED_BYTES, decode, read_bytes
from kagan.files.xml import checked_xml, declared_encoding, is_alignment, is_xml, read_alignment

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | PathLike[str] | pa.Table | pd.DataFrame"
Read = TypeVar("Read", Rows, Grid)
_STARTS_LIKE_RDF = re.compile(r"(\s|#.*\n)*+(@prefix\s|@base\s|<[^<>\s]+>\s+<[^<>\s]+>\s+\S.*\.\s*$)", re.MULTILINE)


def read_rows(source: Source, shape: Shape, options: ReadOptions, role: str) -> Rows:
    """At least one row. `role` names a table, which has no file name, in messages."""
    rows = _read(
        source,
        shape,
        options,
        role,
        lambda text, origin: read_delimited(text, origin, shape, options),
        lambda table, origin: read_table(table, origin, shape, options),
    )
    if not rows.rows:
        raise InputError(f"{rows.origin}, {rows.unit} 1: it is empty, with no {shape.kind}.")
    return rows


def read_grid(source: Source, shape: Shape, options: ReadOptions, role: str) -> Grid | Rows:
    """A table of any width; or, if the file is RDF, which has no columns, its rows of `shape`."""
    return _read(source, shape, options, role, lambda text, origin: grid_of_text(text, origin, options), grid_of_table)


def _read(
    source: Source,
    shape: Shape,
    options: ReadOptions,
    role: str,
    from_text: Callable[[str, str], Read],
    from_table: Callable[[pa.Table, str], Read],
) -> Read | Rows:
    if not isinstance(source, str | PathLike):
        try:
            table = pa.table(source)
        except (pa.ArrowException, TypeError) as error:
            raise InputError(f"The {role} must be a path, or a frame or table of text columns: {error}") from None
        return from_table(table, f"the {role} table")
    path = Path(source)
    content, suffix = read_bytes(path), Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix == ".parquet" or (content.startswith(b"PAR1") and content.endswith(b"PAR1")):
        return from_table(_parquet(content, path), str(path))
    named = options.encoding or declared_encoding(content)
    text, encoding = decode(content, path, named)
    del content
    read: Read | Rows
    if options.delimiter is None and is_xml(text):
        read = _read_xml(checked_xml(text, str(path)), str(path), shape)
    elif suffix in (".nt", ".ttl") or (options.delimiter is None and _STARTS_LIKE_RDF.match(text[:65536])):
        read = read_rdf(text, str(path), shape, RdfFormat.N_TRIPLES if suffix == ".nt" else RdfFormat.TURTLE)
    else:
        read = from_text(text, str(path))
    if encoding == "cp1252" and named is None:
        read.notes.append(f"{path} is not UTF-8 and was read as Windows-1252; --encoding names another code page.")
    return read


def _read_xml(text: str, origin: str, shape: Shape) -> Rows:
    if shape.kind == "links" and is_alignment(text):
        return read_alignment(text, origin)
    return read_rdf(text, origin, shape, RdfFormat.RDF_XML)


def _parquet(content: bytes, path: Path) -> pa.Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        unpacked = sum(file.metadata.row_group(i).total_byte_size for i in range(file.num_row_groups))
        # Repeated values take no room in Parquet, so rows count too, at the least that one takes as text.
        if max(unpacked, 16 * file.metadata.num_rows) > MAX_UNPACKED_BYTES:
            raise InputError(f"{path} unpacks to over the limit of {MAX_UNPACKED_BYTES >> 30} GiB.")
        return file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is not a readable Parquet file: {error}") from None
