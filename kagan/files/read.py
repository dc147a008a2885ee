"""From any supported file or table to a sheet, or to triples."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from copy import copy
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pyarrow as pa
from pyoxigraph import QueryResultsFormat, RdfFormat

from kagan.errors import InputError
from kagan.files.alignment_cells import sheet_of_alignment
from kagan.files.delimited import Samples, delimiter_for, sheet_of_text
from kagan.files.edges import read_edges
from kagan.files.excel import sheet_of_workbook
from kagan.files.formats import format_of, not_read, refuse_known_binaries
from kagan.files.options import ReadOptions
from kagan.files.rdf import read_lines_of_rdf, read_rdf, sheet_of_results
from kagan.files.shapes import TRIPLES, Shape
from kagan.files.sheets import Sheet
from kagan.files.tables import sheet_in_memory, sheet_of_parquet
from kagan.files.text import Text, decoded
from kagan.files.triples import Triples
from kagan.files.unpacking import unpacked
from kagan.files.xml import checked_xml, with_entities_in_double_quotes

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | PathLike[str] | pa.Table | pd.DataFrame | Iterable[Iterable[Any]]"
# Oxigraph follows JSON-LD's nesting on the stack.
_MOST_JSON_DEPTH = 100


@contextmanager
def opened(
    source: Source, shape: Shape, options: ReadOptions, role: str, detect: Callable[[Samples], str] | None = None
) -> Iterator[Sheet | Triples]:
    """Triples if it is RDF, and else a sheet, which can be read until the block ends.

    `role` names a table, which has no file name, in messages. `detect` tells the delimiter of a text.
    """
    if not isinstance(source, str | PathLike):
        sheet = sheet_in_memory(source, role, shape, options)
        sheet.has_header = sheet.has_header or options.header
        yield sheet
        return
    with unpacked(Path(source)) as content, ExitStack() as stack:
        refuse_known_binaries(start := content.start(512), content.origin)
        if content.suffix == ".parquet" or (start.startswith(b"PAR1") and (b"\0" in start or start.endswith(b"PAR1"))):
            yield sheet_of_parquet(content, shape, options)
        elif content.suffix == ".xlsx" and start.startswith(b"PK"):
            yield sheet_of_workbook(content, options)
        else:
            text = decoded(content, stack, options.encoding, strict=options.strict)
            yield _read_text(text, content.suffix, shape, options, detect or partial(delimiter_for, shape, text.origin))


def read_triples(source: Source, options: ReadOptions, role: str) -> Triples:
    """At least one."""
    with opened(source, TRIPLES, options, role) as read:
        return checked(read if isinstance(read, Triples) else read_edges(read, options, role))


def checked(triples: Triples) -> Triples:
    if not (len(triples.ids) or triples.properties):
        raise InputError(f"{triples.origin}, {triples.unit} 1: it is empty, with no triples.")
    return triples


def _read_text(
    text: Text, suffix: str, shape: Shape, options: ReadOptions, detect: Callable[[Samples], str]
) -> Sheet | Triples:
    is_told = options.delimiter is not None and suffix not in (".nt", ".ttl")
    match "delimited" if is_told else format_of(text.head, suffix, text.origin):
        case "xml":
            return _read_xml(text, shape)
        case "json":
            return _read_json(text)
        case "lines":
            return _read_lines(text, suffix)
        case "turtle":
            return read_rdf(text, RdfFormat.TRIG)
    return sheet_of_text(text, options, shape, detect)


def _read_lines(text: Text, suffix: str) -> Triples:
    """Turtle may start as N-Triples does, so a file with bad lines is tried as that too."""

    def attempt(read: Callable[[Text], Triples]) -> tuple[float, Triples | InputError]:
        fresh = replace(text, skipped=copy(text.skipped))
        try:
            triples = read(fresh)
        except InputError as error:
            return np.inf, error
        return fresh.skipped.count - text.skipped.count, triples

    bad, result = attempt(partial(read_lines_of_rdf, keeps_blank_names=suffix == ".nt"))
    if bad and suffix not in (".nt", ".nq"):
        as_turtle = attempt(lambda fresh: read_rdf(fresh, RdfFormat.TRIG))
        result = as_turtle[1] if as_turtle[0] < bad else result
    if isinstance(result, InputError):
        raise result
    return result


def _read_xml(text: Text, shape: Shape) -> Sheet | Triples:
    kind = checked_xml(text)
    if kind == "results":
        return sheet_of_results(text, QueryResultsFormat.XML)
    if kind == "rdf":
        with ExitStack() as stack:
            return read_rdf(with_entities_in_double_quotes(text, stack), RdfFormat.RDF_XML)
    if shape.kind != "links":
        raise InputError(f"{text.origin} is an alignment, not a graph. Give it as --links.")
    return sheet_of_alignment(text)


def _read_json(text: Text) -> Sheet | Triples:
    head = text.head
    if _json_depth(text) > _MOST_JSON_DEPTH:
        raise InputError(f"{text.origin} is nested over {_MOST_JSON_DEPTH} levels deep, which is the limit.")
    if re.search(r'"(vars|bindings|boolean)"\s*:', head) and re.match(r'\s*\{\s*"(head|results)"', head):
        return sheet_of_results(text, QueryResultsFormat.JSON)
    if not re.search(r'"@(context|id|graph|type)"\s*:', head):
        raise not_read(text.origin, "JSON, but neither JSON-LD nor SPARQL results", "Export it as CSV or Parquet.")
    return read_rdf(text, RdfFormat.JSON_LD)


def _json_depth(text: Text) -> int:
    deepest = depth = quotes = 0
    escape = b""
    for chunk in text.chunks():
        plain = (escape + chunk).replace(b"\\\\", b"").replace(b'\\"', b"")
        escape = b"\\" if plain.endswith(b"\\") else b""
        marks = np.frombuffer(b" " + plain.translate(None, bytes(set(range(256)) - set(b'"[]{}'))), np.uint8)
        within = quotes + np.cumsum(marks == ord('"'))
        steps = np.isin(marks, list(b"[{")).astype(int) - np.isin(marks, list(b"]}"))
        depths = depth + np.cumsum(steps * (within % 2 == 0))
        deepest, depth, quotes = max(deepest, depths.max()), depths[-1], within[-1]
    return deepest
