"""Matches as statements about IRIs: N-Triples, Turtle and the Alignment format."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import quote
from xml.sax.saxutils import quoteattr

import pyoxigraph as rdf

from kagan.files.claims import INVERSE_OF
from kagan.files.namespaces import STANDARD_PREFIXES
from kagan.files.spellings import IRI_START, WRAPPER, Prefixes, expanded

_ALIGNMENT = """<?xml version="1.0" encoding="utf-8"?>
<rdf:RDF xmlns="http://knowledgeweb.semanticweb.org/heterogeneity/alignment#"
         xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<Alignment>
  <xml>yes</xml>
  <level>0</level>
  <type>**</type>
{}</Alignment>
</rdf:RDF>
"""
_CELL = """  <map>
    <Cell>
      <entity1 rdf:resource={}/>
      <entity2 rdf:resource={}/>
      <relation>{}</relation>
      <measure rdf:datatype="http://www.w3.org/2001/XMLSchema#float">{:.6f}</measure>
    </Cell>
  </map>
"""


class Mapping(NamedTuple):
    """The `source` and the `target` are IRIs, and the `predicate` is a CURIE."""

    source: str
    predicate: str
    target: str
    score: float


def to_iri(label: str, prefixes: Prefixes) -> str:
    """The IRI that the label spells, or else a URN from which the readers get the label back."""
    iri = expanded(label, prefixes)
    # Real dumps leave spaces and quotes in their IRIs.
    mended = re.sub(r'[\0-\x20"<>\\^`{|}\x7f]', lambda unfit: quote(unfit[0]), iri)
    for attempt in (iri, mended) if re.match(f"{IRI_START}//", iri) else (iri,):
        try:
            if not attempt.startswith(WRAPPER):
                return rdf.NamedNode(attempt).value
        except ValueError:
            continue
    return WRAPPER + quote(label, safe="")


def as_ntriples(mappings: Sequence[Mapping]) -> str:
    return "".join(f"<{a}> <{expanded(predicate, STANDARD_PREFIXES)}> <{b}> .\n" for a, predicate, b, _ in mappings)


def as_turtle(mappings: Sequence[Mapping]) -> str:
    used = sorted({"owl", *(each.predicate.partition(":")[0] for each in mappings)})
    header = "".join(f"@prefix {name}: <{STANDARD_PREFIXES[name]}> .\n" for name in used)
    return (
        header + "\n" + "".join(f"<{source}> {predicate} <{target}> .\n" for source, predicate, target, _ in mappings)
    )


def as_alignment(mappings: Sequence[Mapping]) -> str:
    """The format has a sign for equivalence. It has none for an inverse, so that is given by its IRI."""
    signs = {INVERSE_OF: expanded(INVERSE_OF, STANDARD_PREFIXES)}
    cells = (
        _CELL.format(quoteattr(source), quoteattr(target), signs.get(predicate, "="), score)
        for source, predicate, target, score in mappings
    )
    return _ALIGNMENT.format("".join(cells))
