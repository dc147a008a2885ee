"""RDF, through Oxigraph's parsers. Nothing is ever fetched."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow.compute as pc
import pyoxigraph as rdf

from kagan.arrays import Ints
from kagan.errors import InputError
from kagan.files.delimited import lines_of
from kagan.files.labels import Texts, Vocabulary, changed, clean_labels, flags, texts_of
from kagan.files.sheets import BATCH_ROWS, Sheet, batches_of, header_batch
from kagan.files.skipped import Skipped
from kagan.files.spellings import WRAPPER, unwrapped
from kagan.files.text import Text
from kagan.files.triples import BLANK, LITERAL, Triples, merged
from kagan.progress import Ticker

# Relative IRIs are resolved against this, and lose it again. The file's own path would tie labels to its folder.
_NO_BASE = "http://relative.invalid/"
_GENERATED_NAME = "^_:[0-9a-f]{24,32}$"
_IRI, _BLANK = r"<[^\x00-\x20<>\\]+>", r"_:[A-Za-z0-9_]+"
# Just as Oxigraph would spell it again.
_LITERAL = rf'"(?:[^"\\\x00-\x1f\x7f\x{{fffe}}\x{{ffff}}]|\\["\\nrt])*"(?:@[a-z]+(?:-[a-z0-9]+)*|\^\^{_IRI})?'
_PLAIN_TRIPLE = rf"^(?:{_IRI}|{_BLANK})[ \t]{_IRI}[ \t](?:{_IRI}|{_BLANK}|{_LITERAL})"
_STRING_TYPE = "^^<http://www.w3.org/2001/XMLSchema#string>"


class _NeedsBase(Exception):
    pass


def read_lines_of_rdf(text: Text, *, keeps_blank_names: bool) -> Triples:
    """N-Triples and N-Quads. Arrow cuts up the plain lines, and Oxigraph parses each of the others."""
    vocabulary, numbers = Vocabulary(3), [np.empty(0, np.int32)]
    for first, block in text.blocks():
        lines = lines_of(block)
        places = np.arange(first, first + len(lines), dtype=np.int32)
        for has_graph in (False, True):
            end = rf"[ \t](?:{_IRI}|{_BLANK})" * has_graph + r"[ \t]\.\n$"
            is_plain = flags(pc.match_substring_regex(lines, _PLAIN_TRIPLE + end))
            if is_plain.any():
                vocabulary.add(_cut(lines if is_plain.all() else lines.filter(is_plain), has_graph))
                numbers.append(places[is_plain])
                lines, places = lines.filter(~is_plain), places[~is_plain]
        parsed = list(_parsed_lines(zip(places.tolist(), lines.to_pylist(), strict=True), text.skipped))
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


def _cut(lines: Texts, has_graph: bool) -> list[Texts]:
    parts = pc.ascii_split_whitespace(lines, max_splits=2)
    subjects, predicates, rest = (pc.list_element(parts, place) for place in range(3))
    objects = pc.binary_replace_slice(rest, -len(" .\n"), 1 << 40, "")
    if has_graph:
        objects = pc.list_element(pc.ascii_split_whitespace(objects, max_splits=1, reverse=True), 0)
    return [subjects, predicates, objects]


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


def _triples(text: Text, tokens: Texts, ids: Ints, numbers: Ints, unit: str) -> Triples:
    """An IRI's label is the IRI. Literals and blank nodes keep their spelling."""
    is_iri, is_literal = pc.starts_with(tokens, "<"), flags(pc.starts_with(tokens, '"'))
    bare = pc.binary_replace_slice(pc.binary_replace_slice(tokens, -1, 1 << 40, ""), 0, 1, "")
    labels = pc.if_else(is_iri, bare, tokens)
    del bare
    labels = changed(labels, pc.starts_with(labels, _NO_BASE), lambda iri: iri.removeprefix(_NO_BASE))
    labels = changed(labels, pc.ends_with(labels, _STRING_TYPE), lambda literal: literal.removesuffix(_STRING_TYPE))
    labels = clean_labels(changed(labels, pc.starts_with(labels, WRAPPER), unwrapped))
    terms, ids, places = merged(tokens, labels, ids)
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
    return Triples(text.origin, terms, kinds, ids, numbers, unit, notes, is_rdf=True)
