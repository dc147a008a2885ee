"""RDF, through Oxigraph's parsers. Nothing is ever fetched."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice, starmap
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyoxigraph as rdf

from kagan.errors import InputError
from kagan.files.delimited import lines_of
from kagan.files.labels import BLANK_SPACE, Texts, changed, clean_labels, flags, texts_of
from kagan.files.plain_statements import cut_statements
from kagan.files.sheets import BATCH_ROWS, Sheet, batches_of, header_batch
from kagan.files.skipped import Skipped
from kagan.files.spellings import WRAPPER, unwrapped
from kagan.files.text import Text
from kagan.files.triples import BLANK, LITERAL, Triples, merged
from kagan.files.vocabulary import Vocabulary
from kagan.runtime.arrays import Ints, bytes_of
from kagan.runtime.progress import Ticker
from kagan.runtime.threads import ahead

# Relative IRIs are resolved against this, and lose it again. The file's own path would tie labels to its folder.
_NO_BASE = "http://relative.invalid/"
_GENERATED_NAME = "^_:[0-9a-f]{24,32}$"
_STRING_TYPE = "^^<http://www.w3.org/2001/XMLSchema#string>"


class _NeedsBase(Exception):
    pass


def read_lines_of_rdf(text: Text, *, keeps_blank_names: bool) -> Triples:
    """N-Triples and N-Quads. Oxigraph parses each line that is not plain."""
    vocabulary, numbers = Vocabulary(3), [np.empty(0, np.int32)]
    for first, lines, spans, is_plain in ahead(starmap(_cut, text.blocks())):
        places = np.arange(first, first + len(lines), dtype=np.int32)
        vocabulary.add_spans(bytes_of(lines)[0], spans[is_plain])
        numbers.append(places[is_plain])
        others = zip(places[~is_plain].tolist(), lines.filter(~is_plain).to_pylist(), strict=True)
        parsed = list(_parsed_lines(others, text.skipped))
        vocabulary.add([texts_of([row[column] for _, row in parsed]) for column in range(3)])
        numbers.append(np.array([number for number, _ in parsed], np.int32))
    tokens, ids = vocabulary.finish()
    order = np.concatenate(numbers)
    if (np.diff(order) < 0).any():
        ids, order = ids[np.argsort(order, kind="stable")], np.sort(order)
    return _triples(text, tokens if keeps_blank_names else _named_steadily(tokens, ids), ids, order, "line")


def read_rdf(text: Text, syntax: rdf.RdfFormat) -> Triples:
    """Only Turtle and TriG can go on after a bad statement."""
    if syntax != rdf.RdfFormat.TRIG:
        return _read(text, syntax, _NO_BASE)
    try:
        return _read(text, syntax, None)  # Without a base, `<a>` is read as it stands.
    except _NeedsBase:
        return _read(text, syntax, _NO_BASE)


def sheet_of_results(text: Text, syntax: rdf.QueryResultsFormat) -> Sheet:
    """The rows of a SPARQL SELECT query."""

    def cell(term: Any) -> str:
        return "" if term is None else term.value if isinstance(term, rdf.NamedNode) else str(term)

    text.file.seek(text.start)
    try:
        results = rdf.parse_query_results(text.file, syntax)
        if not isinstance(results, rdf.QuerySolutions) or not results.variables:
            raise InputError(f"{text.origin} is the answer to a query that selects no rows.")
        names = [variable.value for variable in results.variables]
        batches = [header_batch(names), *batches_of(enumerate(([cell(row[n]) for n in names] for row in results), 1))]
    except (SyntaxError, OSError, MemoryError) as error:
        raise InputError(f"{text.origin} is not readable as SPARQL results: {error}") from None
    text.skipped.unit = "row"
    return Sheet(lambda: iter(batches), text.skipped, has_header=True, spells_terms=True, notes=text.notes)


def _cut(first: int, block: bytes) -> tuple[int, Texts, Ints, np.ndarray]:
    lines = lines_of(block if block.endswith(b"\n") else block + b"\n")
    content, bounds = bytes_of(lines)
    return first, lines, *cut_statements(content, bounds[:-1])


def _spelt(quad: rdf.Quad) -> tuple[str, str, str]:
    return str(quad.subject), str(quad.predicate), str(quad.object)


def _parsed_lines(lines: Iterable[tuple[int, str]], skipped: Skipped) -> Iterator[tuple[int, tuple[str, str, str]]]:
    for number, line in lines:
        if not (line := line.strip()) or line.startswith("#"):
            continue
        try:
            # Lenient parsing accepts the unescaped characters that real dumps have in their IRIs.
            rows = list(map(_spelt, rdf.parse(line, rdf.RdfFormat.N_QUADS, lenient=True)))
        except (SyntaxError, MemoryError) as error:
            skipped.add(number, _cause(error), line)
            continue
        if any(term[0] == "<" and not term[1:-1].strip() for row in rows for term in row):
            skipped.add(number, "an IRI is empty.", line)
        else:
            yield from ((number, row) for row in rows)


def _cause(error: Exception) -> str:
    message = re.sub(r"^Parser error [^:]*: ", "", getattr(error, "msg", None) or str(error))
    if "remote context" in message:
        return "it has a remote @context, and kagan never fetches anything. Put the context into the file."
    return f"{message[:200].rstrip('.')}."


def _read(text: Text, syntax: rdf.RdfFormat, base: str | None) -> Triples:
    text.file.seek(text.start)
    parser = rdf.parse(text.file, syntax, base_iri=base, lenient=True)
    faults: dict[int, str] = {}

    def statements() -> Iterator[tuple[str, str, str]]:
        while True:
            try:
                yield from map(_spelt, parser)
                return
            except (SyntaxError, OSError, MemoryError) as error:
                line = getattr(error, "lineno", None)
                if base is None and "No scheme found" in str(error):
                    raise _NeedsBase from None
                if syntax != rdf.RdfFormat.TRIG or not line:
                    raise InputError(f"{text.origin}{f', line {line}' if line else ''}: {_cause(error)}") from None
                faults.setdefault(line, _cause(error))
                if text.skipped.would_refuse(len(faults)):
                    return

    vocabulary, ticker, rows = Vocabulary(3), Ticker(f"Reading {text.origin}"), statements()
    while batch := list(islice(rows, BATCH_ROWS)):
        vocabulary.add([texts_of(column) for column in zip(*batch, strict=True)])
        ticker.tick(text.file.tell(), text.size)
    if faults:
        shown = next(islice(text.lines(), min(faults) - 1, None), "").strip()
        text.skipped.add(min(faults), faults[min(faults)], shown, len(faults))
    tokens, ids = vocabulary.finish()
    triples = _triples(text, _named_steadily(tokens, ids), ids, np.arange(1, len(ids) + 1), "statement")
    triples.prefixes = {name: iri.removeprefix(_NO_BASE) for name, iri in parser.prefixes.items()}
    return triples


def _named_steadily(tokens: Texts, ids: Ints) -> Texts:
    """The parser names `[]` at random, and the same file must give the same labels."""
    is_generated = pc.match_substring_regex(tokens, _GENERATED_NAME)
    if not is_generated.true_count:
        return tokens
    uses = ids.ravel()
    _, first_uses = np.unique(uses[flags(is_generated)[uses]], return_index=True)
    names = texts_of([f"_:anonymous{rank + 1}" for rank in first_uses.argsort().argsort().tolist()])
    return pc.replace_with_mask(tokens, is_generated, names)


def _trimmed(tokens: Texts, where: np.ndarray) -> Texts:
    """Without their first and last bytes, `where` it says."""
    content, bounds = bytes_of(tokens)
    cuts = np.append(np.column_stack([bounds[:-1] + where, bounds[1:] - where]), bounds[-1])
    return Texts.from_buffers(len(cuts) - 1, *map(pa.py_buffer, (cuts, content))).take(2 * np.arange(len(tokens)))


def _triples(text: Text, tokens: Texts, ids: Ints, numbers: Ints, unit: str) -> Triples:
    """An IRI's label is the IRI. Literals and blank nodes keep their spelling."""
    is_iri, is_literal = pc.starts_with(tokens, "<"), flags(pc.starts_with(tokens, '"'))
    bare = _trimmed(tokens, flags(is_iri))
    labels = changed(bare, pc.starts_with(bare, _NO_BASE), lambda iri: iri.removeprefix(_NO_BASE))
    labels = changed(labels, pc.ends_with(labels, _STRING_TYPE), lambda literal: literal.removesuffix(_STRING_TYPE))
    written = changed(labels, pc.starts_with(labels, WRAPPER), unwrapped)
    labels = clean_labels(written)
    differs = pc.and_(is_iri, pc.not_equal(labels, written))
    spellings = zip(labels.filter(differs).to_pylist(), written.filter(differs).to_pylist(), strict=True)
    decomposed = {label: own for label, own in sorted(spellings) if own == own.strip(BLANK_SPACE)}
    terms, ids, places = merged(bare, labels, ids)
    kinds = np.zeros(len(terms), np.int8)
    kinds[places[~flags(is_iri)]] = BLANK
    kinds[places[is_literal]] = LITERAL
    notes = text.notes + text.skipped.notes(len(ids))
    # `<>` is the document itself, and a triple term is a statement about a statement.
    is_unfit = (pc.binary_length(terms).to_numpy() == 0) | ((kinds == BLANK) & ~flags(pc.starts_with(terms, "_:")))
    if is_unfit.any():
        is_kept = ~is_unfit[ids].any(axis=1)
        notes.append(f"{text.origin}: {(~is_kept).sum()} statements about `<>` or about a statement are left out.")
        ids, numbers = ids[is_kept], numbers[is_kept]
    return Triples(text.origin, terms, kinds, ids, numbers, unit, notes, is_rdf=True, decomposed=decomposed)
