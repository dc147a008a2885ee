"""The towns' graph in each format, with IRIs for labels."""

import bz2
import gzip
import io
import json
import lzma
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

from towns import EDGES, IRI_EDGES, OURS, lines

NT = lines("<{}> <{}> <{}> .", IRI_EDGES)
TSV = lines("{}\t{}\t{}", IRI_EDGES)
TURTLE = lines("<{}> t:{} <{}> .", [(OURS + head, relation, OURS + tail) for head, relation, tail in EDGES])
_BINDING = '<binding name="{}"><uri>{{}}</uri></binding>'


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return file.getvalue()


def workbook(*sheets):
    book = openpyxl.Workbook()
    for index, rows in enumerate(sheets):
        page = book.create_sheet(f"page {index}") if index else book.active
        for row in rows:
            page.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def _parquet():
    pq.write_table(pa.table(list(zip(*IRI_EDGES, strict=True)), names=["h", "r", "t"]), file := io.BytesIO())
    return file.getvalue()


GRAPHS = {
    "a.nt": NT,
    "tabs.nt": lines("<{}>\t<{}>\t<{}>\t.", IRI_EDGES),
    "loose.nt": lines("  <{}>  <{}><{}>. # said so", IRI_EDGES),
    "escaped.nt": NT.replace("ä", "\\u00E4"),
    "a.nq": lines("<{}> <{}> <{}> <urn:graph> .", IRI_EDGES[:30]) + lines("<{}> <{}> <{}> .", IRI_EDGES[30:]),
    "a.trig": f"@prefix t: <{OURS}> .\n<urn:graph> {{\n{TURTLE}}}",
    "graph.trig": f"GRAPH <urn:graph> {{\n{NT}}}",
    "sparql-style.owl": f"# made by hand\nprefix t: <{OURS}>\n{TURTLE}",
    "based.ttl": f"BASE <{OURS}>\n" + lines("<{}> <{}> <{}> .", EDGES),
    "late-prefix.ttl": f"{NT}@prefix t: <{OURS}> .\n{TURTLE.splitlines()[0]}",
    "a.jsonld": json.dumps(
        {"@context": {"t": OURS}, "@graph": [{"@id": f"t:{h}", f"t:{r}": {"@id": f"t:{t}"}} for h, r, t in EDGES]}
    ),
    "a.rdf": f'<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="{OURS}" xml:base="{OURS}">'
    + lines('<r:Description r:about="{}"><{} r:resource="{}"/></r:Description>', EDGES)
    + "</r:RDF>",
    "a.srj": json.dumps(
        {
            "head": {"vars": ["a", "b", "c"]},
            "results": {
                "bindings": [
                    {name: {"type": "uri", "value": iri} for name, iri in zip("abc", edge, strict=True)}
                    for edge in IRI_EDGES
                ]
            },
        }
    ),
    "a.srx": '<sparql xmlns="http://www.w3.org/2005/sparql-results#"><head>'
    + lines('<variable name="{}"/>', "spo")
    + "</head><results>"
    + lines(f"<result>{''.join(map(_BINDING.format, 'spo'))}</result>", IRI_EDGES)
    + "</results></sparql>",
    "comments.tsv": "# a note, with commas, in it\n#\n" * 40 + TSV,
    "commented-header.csv": "#exported\n#tail,relation,head\n" + lines("{2},{1},{0}", IRI_EDGES),
    "kgx.tsv": "id\trelation\tsubject\tpredicate\tobject\n" + lines("e\tRO:2\t{}\t{}\t{}", IRI_EDGES),
    "provenance.csv": "source,subject,predicate,object\n" + lines("atlas,{},{},{}", IRI_EDGES),
    "gephi.csv": "Source,Target,Type,Id,Label,Weight\n" + lines("{0},{2},Directed,7,{1},1.0", IRI_EDGES),
    "gephi-kind.csv": "Source,Target,Type,Label,Weight,Kind\n" + lines("{0},{2},Directed,,1,{1}", IRI_EDGES),
    "neo4j.csv": ":START_ID(Town),since:int,:END_ID(Town),:TYPE\n" + lines("{0},1990,{2},{1}", IRI_EDGES),
    "a.parquet": _parquet(),
    "a.xlsx": workbook([], [["Our towns"], [], ["from", "type", "to"], *IRI_EDGES]),
    "a.nt.bz2": bz2.compress(NT[:900].encode()) + bz2.compress(NT[900:].encode()),
    "a.tsv.xz": lzma.compress(TSV.encode("utf-16")),
    "a.nt.zst": pa.compress(NT.encode(), "zstd", asbytes=True),
    "a.zip": zipped({"README.txt": "Towns.", "__MACOSX/._a": "x", "data/a.nt.gz": gzip.compress(NT.encode(), mtime=0)}),
}
