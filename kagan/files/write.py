"""Tables of matches, in the format that the file's extension names."""

import csv
import io
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from kagan.errors import InputError, unknown_name
from kagan.files import mappings
from kagan.files.claims import EQUIVALENT_PROPERTY, EXACT_MATCH, NO_PREDICATE, PREDICATES, SAME_AS, Claims
from kagan.files.excel import write_workbook
from kagan.files.quoting import is_quoted
from kagan.files.spellings import PREFIXES_KEY, as_spreadsheet_text
from kagan.files.sssom import as_sssom
from kagan.store.atomic import atomic_path, write_text

# Whoever loads a statement takes it for true, so by default it must be likelier than not.
LEAST_ASSERTED = 0.5
_ASSERTING = (".sssom.tsv", ".nt", ".ttl", ".rdf")
_FORMATS = (*_ASSERTING, ".tsv", ".csv", ".xlsx", ".parquet")
_COLUMNS = ("source", "target", "score", "rank")
_NOTES = ("predicate", "conflicts", "used", "explanation")


def check_destination(path: Path) -> str:
    """Refuse now what could not be written after a long run. Returns the ending that names its format."""
    ending = next((ending for ending in _FORMATS if path.name.lower().endswith(ending)), None)
    if ending is None:
        raise InputError(f"Cannot tell the format of {path}: end its name with {', '.join(reversed(_FORMATS))}.")
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file name.")
    if not next(folder for folder in path.absolute().parents if folder.exists()).is_dir():
        raise InputError(f"Cannot write {path}: part of that path is a file.")
    return ending


def beside(path: Path, infix: str) -> Path:
    """Such as `m.relations.sssom.tsv` for `m.sssom.tsv`."""
    cut = -len(check_destination(path))
    return path.with_name(f"{path.name[:cut]}.{infix}{path.name[cut:]}")


def table_beside(path: Path, infix: str) -> Path:
    """The same for a table that asserts nothing, which is CSV if the format of `path` cannot hold it."""
    ending, name = check_destination(path), beside(path, infix).name
    return path.with_name(f"{name[: -len(ending)]}.csv" if ending in _ASSERTING else name)


def check_table_destination(path: Path) -> str:
    if (ending := check_destination(path)) in _ASSERTING:
        raise InputError(f"{path} would assert its rows, and these are no matches. Use .csv, .xlsx, .tsv or .parquet.")
    return ending


def asserts_its_rows(path: Path) -> bool:
    return check_destination(path) in _ASSERTING


def holds_names(path: Path) -> bool:
    """Whether the format of `path` asserts its rows, and yet has a place for the entities' names."""
    return check_destination(path) == ".sssom.tsv"


def rows_written(matches: pa.Table, path: Path, min_score: float | None = None) -> pa.Table:
    """Those of the matches that the format of `path` holds."""
    if not asserts_its_rows(path):
        return matches if min_score is None else matches.filter(matches["score"].to_numpy() >= min_score)
    if min_score is None:
        min_score = 0 if Claims.of(matches).is_cut else LEAST_ASSERTED
    can_be_said = np.array([each != NO_PREDICATE for each in Claims.of(matches).predicates(matches, SAME_AS)], bool)
    scores = matches["score"].to_numpy()
    may_be_right = (matches["rank"].to_numpy() == 1) | (
        Claims.of(matches).has_many & (scores >= (min_score or LEAST_ASSERTED))
    )
    return matches.filter(can_be_said & may_be_right & (scores >= min_score))


def write_matches(
    matches: pa.Table, path: str | PathLike[str], *, relations: bool = False, min_score: float | None = None
) -> int:
    """Write a table from a `Model` atomically, and return how many of its rows were written.

    `.tsv`, `.csv`, `.xlsx` and `.parquet` hold every row. `.nt`, `.ttl`, `.rdf` (the Alignment format) and `.sssom.tsv`
    assert each source's best match if it scores 0.5 or more, unless the table was asked for with a minimum score or a
    precision, or `min_score` says otherwise. With `relations`, rows that have no predicate yet are of properties.
    """
    path, are_matches = Path(path), "rank" in matches.column_names and "cluster" not in matches.column_names[:1]
    ending = (check_destination if are_matches else check_table_destination)(path)
    matches = rows_written(matches, path, min_score)
    if ending == ".parquet":
        with atomic_path(path) as scratch:
            pq.write_table(replace(Claims.of(matches), names=Claims.names).attached_to(matches), scratch)
        return len(matches)
    if ending in _ASSERTING:
        write_text(path, _statements(matches, ending, relations))
        return len(matches)
    shown = [name for name in matches.column_names if name in _NOTES or name.startswith(("source_", "target_"))]
    table = matches.select([*_COLUMNS, *shown]) if are_matches else matches
    if ending == ".xlsx":
        write_workbook(path, [tuple(table.column_names), *_rows(table)])
    else:
        write_text(path, table_as_csv(table) if ending == ".csv" else _tsv_text(_cells(table, str)))
    return len(table)


def table_as_csv(table: pa.Table) -> str:
    return csv_text(_cells(table, as_spreadsheet_text))


def _rows(table: pa.Table) -> Iterator[tuple[Any, ...]]:
    return zip(*(column.to_pylist() for column in table.columns), strict=True)


def _cells(table: pa.Table, spell: Callable[[str], str]) -> list[Sequence[str]]:
    """The header and the rows as text. A null is empty."""

    def texts(column: pa.ChunkedArray) -> list[str]:
        kind = column.type
        as_text = "{:.6f}".format if pa.types.is_floating(kind) else str if pa.types.is_integer(kind) else spell
        return ["" if cell is None else as_text(cell) for cell in column.to_pylist()]

    return [list(map(spell, table.column_names)), *zip(*map(texts, table.columns), strict=True)]


def csv_text(rows: Sequence[Sequence[str]], delimiter: str = ",", *, quote_all: bool = False) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL).writerows(rows)
    return text.getvalue()


def _statements(matches: pa.Table, ending: str, relations: bool) -> str:
    claims, prefixes = Claims.of(matches), json.loads((matches.schema.metadata or {}).get(PREFIXES_KEY, "[{}, {}]"))
    otherwise = EQUIVALENT_PROPERTY if relations else EXACT_MATCH if ending == ".sssom.tsv" else SAME_AS
    sources, targets, scores = (matches[name].to_pylist() for name in _COLUMNS[:3])
    rows = list(zip(sources, claims.predicates(matches, otherwise), targets, scores, strict=True))
    for predicate in {row[1] for row in rows}.difference(PREDICATES):
        raise unknown_name("predicate", predicate, PREDICATES)
    if ending == ".sssom.tsv":
        names = (_names(matches, side, known) for side, known in zip(_COLUMNS[:2], claims.names, strict=True))
        return as_sssom(rows, list(zip(*names, strict=True)), prefixes)
    stated = [
        mappings.Mapping(mappings.to_iri(source, prefixes[0]), predicate, mappings.to_iri(target, prefixes[1]), score)
        for source, predicate, target, score in rows
    ]
    return {".nt": mappings.as_ntriples, ".ttl": mappings.as_turtle, ".rdf": mappings.as_alignment}[ending](stated)


def _names(matches: pa.Table, side: str, known: Mapping[str, str]) -> list[str]:
    labels = matches[side].to_pylist()
    shown = matches[f"{side}_name"].to_pylist() if f"{side}_name" in matches.column_names else map(known.get, labels)
    return [name if name and name != label else "" for name, label in zip(shown, labels, strict=True)]


def _tsv_text(rows: Sequence[Sequence[str]]) -> str:
    """Plain text, unless a label has a tab or line break or would pass for a quoted one; then all are quoted."""
    plain = "".join("\t".join(row) + "\n" for row in rows)
    is_exact = sum(map(plain.count, "\t\r\n")) == sum(map(len, rows)) and not is_quoted(plain, "\t")
    return plain if is_exact else csv_text(rows, "\t", quote_all=True)
