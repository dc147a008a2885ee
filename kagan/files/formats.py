"""Telling a file's format by its content and its name, and naming those that are not read."""

import re
from typing import Literal

from kagan.errors import InputError

Format = Literal["delimited", "xml", "json", "lines", "turtle"]
_AS_TABLE, _AS_RDF = "Export its edges as CSV or Parquet.", "Convert it to Turtle or RDF/XML."
_BINARY = (
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", "Unpack it first."),
    (rb"Rar!\x1a\x07", "a RAR archive", "Unpack it first."),
    (rb"\x04\x22\x4d\x18", "an LZ4 archive", "Unpack it first."),
    (rb".{257}ustar[\0 ]", "a tar archive", "Unpack it, and name one file."),
    (rb"\$HDT\x01", "HDT", _AS_RDF),
    (rb"\xd0\xcf\x11\xe0", "an old or encrypted Office file, such as .xls", "Save it as .xlsx or CSV."),
    (rb"SQLite format 3\0", "an SQLite database", _AS_TABLE),
    (rb"ARROW1\0|FEA1\0", "an Arrow or Feather file", _AS_TABLE),
    (rb"\x80[\x02\x03][\]}(ccX]|\x80[\x04\x05]\x95", "a Python pickle", _AS_TABLE),
    (rb"\x93NUMPY|\x89HDF\r", "a file of arrays", _AS_TABLE),
    (rb"%PDF-\d", "a PDF document", _AS_TABLE),
    (rb"\x89PNG\r|\xff\xd8\xff", "an image", _AS_TABLE),
)
_TEXTUAL = (
    (r"version https://git-lfs", "a Git LFS pointer", "Fetch the real file with `git lfs pull`."),
    (r"(?i:<!doctype html|<html[\s>])", "an HTML page", "If it was downloaded, fetch the raw file."),
    (r"(Prefix|Ontology)\s*\(", "OWL in functional syntax", _AS_RDF),
    (r"Prefix: *[\w.-]*: *<|Ontology: *(<|$)", "OWL in Manchester syntax", _AS_RDF),
    (r"format-version: |\[Term\]\s", "an OBO ontology", _AS_RDF),
    (r"(Creator .*\s+)?graph\s*\[\s", "a GML graph", _AS_TABLE),
    (r"(strict )?(di)?graph [^\n{\t,]*\{", "a Graphviz graph", _AS_TABLE),
    (r"(?i:\*vertices \d)", "a Pajek graph", _AS_TABLE),
    (r":begin\s|(CREATE|MERGE) (\(|CONSTRAINT|INDEX)", "a Cypher script", _AS_TABLE),
)
_XML_ROOTS = {
    "graphml": ("GraphML", _AS_TABLE),
    "gexf": ("GEXF", _AS_TABLE),
    "trix": ("TriX", _AS_RDF),
    "ontology": ("OWL/XML", _AS_RDF),
    "html": ("an HTML page", "If it was downloaded, fetch the raw file."),
    "workbook": ("an XML spreadsheet", "Save it as .xlsx or CSV."),
}
_COMMENTS = re.compile(r"(?:\s|#[^\r\n]*+)*+")
_XML = re.compile(r"\s*(<\?xml\s|<!DOCTYPE\s|<!--|<[\w:.-]+\s[^<>]*xmlns|<(graphml|gexf)\b)")
_JSON = re.compile(r'\s*(\[\s*)*(\{\s*("[^"\n]*"\s*:|\}\s*\Z)|\[\s*\[\s*"|\[\s*\]\s*\Z)')
_NODE = r"(<[^<>\s]*>|_:\S+)"
_STATEMENT = re.compile(rf"{_NODE}[ \t]*<[^<>\s]+>[ \t]*[<\"_][^\r\n]*\.[ \t]*(#[^\r\n]*)?(\r|\n|\Z)")
_TURTLE = re.compile(
    rf"@prefix\s|@base\s|(?i:prefix\s+[\w.-]*:\s*<|base\s+<[^<>\s]*>\s|(graph\s+)?{_NODE}\s*\{{)"
    rf"|{_NODE}\s+(a|<[^<>\s]+>)\s+\S[^\r\n]*[.;,\[][ \t]*(\r|\n|\Z)"
)
_LINE_SUFFIXES, _TURTLE_SUFFIXES = (".nt", ".ntriples", ".nq", ".nquads"), (".ttl", ".turtle", ".trig", ".n3")


def not_read(origin: str, name: str, advice: str) -> InputError:
    return InputError(f"{origin} is {name}, which kagan does not read. {advice}")


def refuse_known_binaries(start: bytes, origin: str) -> None:
    for mark, name, advice in _BINARY:
        if re.match(mark, start, re.DOTALL):
            raise not_read(origin, name, advice)


def foreign_xml(root: str, origin: str) -> InputError:
    """For XML whose `root` element shows that it is no RDF."""
    return not_read(origin, *_XML_ROOTS.get(root.lower(), (f"XML with the root <{root}> and no RDF", _AS_TABLE)))


def format_of(head: str, suffix: str, origin: str) -> Format:
    """`lines` is N-Triples or N-Quads, and `turtle` includes TriG."""
    opening = _COMMENTS.sub("", head, count=1)[:65536]
    for mark, name, advice in _TEXTUAL:
        if re.match(mark, opening, re.MULTILINE):
            raise not_read(origin, name, advice)
    if _XML.match(head[:65536]):
        return "xml"
    if _JSON.match(opening) or suffix in (".jsonld", ".srj"):
        return "json"
    if _STATEMENT.match(opening):
        return "lines"
    if _TURTLE.match(opening):
        return "turtle"
    if suffix in _LINE_SUFFIXES or sum(bool(_STATEMENT.match(line)) for line in opening.splitlines()[1:20]) > 9:
        return "lines"
    return "turtle" if suffix in _TURTLE_SUFFIXES else "delimited"
