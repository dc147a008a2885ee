"""From any supported file or table to rows of labels."""

import re
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq

from kagan.errors import InputError
from kagan.files.delimited import read_delimited
from kagan.files.rdf import read_rdf
from kagan.files.rows import ReadOptions, Rows, Shape
from kagan.files.tables import read_table
from kagan.files.text import MAX_UNPACKED_BYTES, decode, read_bytes

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | PathLike[str] | pa.Table | pd.DataFrame"
_STARTS_LIKE_RDF = re.compile(r"(\s|#.*\n)*+(@prefix\s|@base\s|<[^<>\s]+>\s+<[^<>\s]+>\s+\S.*\.\s*$)", re.MULTILINE)


def read_rows(source: Source, shape: Shape, options: ReadOptions, role: str) -> Rows:
    """At least one row. `role` names a table, which has no file name, in messages."""
    if isinstance(source, str | PathLike):
        rows = _read_file(Path(source), shape, options)
    else:
        try:
            table = pa.table(source)
        except (pa.ArrowException, TypeError) as error:
            raise InputError(f"The {role} must be a path, or a frame or table of text columns: {error}") from None
        rows = read_table(table, f"the {role} table", shape, options)
    if not rows.rows:
        raise InputError(f"{rows.origin}, {rows.unit} 1: it is empty, with no {shape.kind}.")
    return rows


def _read_file(path: Path, shape: Shape, options: ReadOptions) -> Rows:
    content, suffix = read_bytes(path), Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix == ".parquet" or (content.startswith(b"PAR1") and content.endswith(b"PAR1")):
        return read_table(_parquet(content, path), str(path), shape, options)
    text, encoding = decode(content, path, options.encoding)
    del content
    if suffix in (".nt", ".ttl") or (options.delimiter is None and _STARTS_LIKE_RDF.match(text[:65536])):
        rows = read_rdf(text, str(path), shape, turtle=suffix != ".nt")
    else:
        rows = read_delimited(text, str(path), shape, options)
    if encoding == "cp1252" and options.encoding is None:
        rows.notes.append(f"{path} is not UTF-8 and was read as Windows-1252; --encoding names another code page.")
    return rows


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
