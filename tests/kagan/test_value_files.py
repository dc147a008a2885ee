"""Files with values in them, and files of matches."""

import pandas as pd
import pyarrow as pa
import pytest

import kagan
from kagan import InputError, ReadOptions
from kagan.data.catalog import read_dataset, write_dataset
from kagan.data.load import load_dataset
from kagan.data.user_files import read_dataset_files
from samples import pair_rows, triple_rows, write_rows

EDGES = "a\tnear\tb\nb\tnear\tc\n"
VALUES = {("a", "name", "Zürich, West"), ("a", "year", "007"), ("b", "name", "Bern"), ("d", "name", "Chur")}
XML = """<?xml version="1.0" encoding="{encoding}"?>
<!DOCTYPE rdf:RDF [<!ENTITY e "http://e.org/">]>
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:e="http://e.org/">
  <rdf:Description rdf:about="&e;a"><e:name>{name}</e:name>
    <e:part><rdf:Description e:size="3"/></e:part></rdf:Description>
</rdf:RDF>"""
ALIGNMENT = """<rdf:RDF xmlns="http://knowledgeweb.semanticweb.org/heterogeneity/alignment#"
  xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><Alignment>{}</Alignment></rdf:RDF>"""
CELL = """<map><Cell><entity1 rdf:resource="{}"/><entity2 rdf:resource="{}"/>
  <relation>{}</relation><measure>{}</measure></Cell></map>"""


def value_rows(graph):
    texts = graph.values.texts.to_pylist()
    return {(graph.entities[e], graph.attributes[a], texts[t]) for e, a, t in graph.values.rows}


def read(folder, options=None, **contents):
    files = {}
    for role, content in ({"source": EDGES, "target": EDGES} | contents).items():
        files[role] = folder / f"{role}.txt" if isinstance(content, str | bytes) else content
        if isinstance(content, str | bytes):
            files[role].write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_dataset_files("sample", files, options)


@pytest.mark.parametrize(
    "content",
    [
        "a\tname\tZürich, West\na\tyear\t007\nb\tname\tBern\nd\tname\tChur\n",
        'value,entity,attribute\n"Zürich, West",a,name\n007,a,year\nBern,b,name\nChur,d,name\n,b,year\n',
        "who;what;is\na;name;Zürich, West\na;year;007\nb;name;Bern\nd;name;Chur\n",
        'a\tname\t"Z\\u00FCrich, West"@de\na\tyear\t"007"^^<xsd:string>\nb\tname\t"Bern"\nd\tname\tChur\n',
        "id;name;year\r\na;Zürich, West;007\r\nb;Bern;\r\nd;Chur\r\n".encode("utf-16"),
        "Export\nname|year|code\nZürich, West|007|a\nBern||b\nChur||d\n",
        pd.DataFrame({"id": ["a", "b", "d"], "name": ["Zürich, West", "Bern", "Chur"], "year": ["007", None, None]}),
        pa.table({"id": ["a", "b", "d"], "name": [["Zürich, West"], ["Bern"], ["Chur"]], "year": [["007"], [], None]}),
    ],
)
def test_however_values_are_laid_out_they_are_the_same(content, tmp_path):
    dataset = read(tmp_path, source_values=content)
    assert value_rows(dataset.source) == VALUES and sorted(dataset.source.entities) == ["a", "b", "c", "d"]
    assert any("1 entities are not in the graph's own file" in note for note in dataset.notes)


def test_a_file_of_names_needs_no_header(tmp_path):
    graph = read(tmp_path, source_values="a\tZürich\nb\tBern\n").source
    assert {row[::2] for row in value_rows(graph)} == {("a", "Zürich"), ("b", "Bern")}


def test_records_are_a_graph_with_no_edges_and_one_id_serves_every_table(tmp_path):
    table = 'name,ID,year\n"Zürich, West",a,007\nBern,b,\nChur,d,\n,e,\nBern,b,\n'
    dataset = read(tmp_path, ReadOptions(id="id"), source=table, target_values=table, links="a,b\n")
    assert value_rows(dataset.source) == value_rows(dataset.target) == VALUES
    assert sorted(dataset.source.entities) == ["a", "b", "d", "e"] and not len(dataset.source.structure.triples)
    assert len(dataset.target.structure.triples) == 2 and pair_rows(dataset, dataset.train) == [("a", "b")]
    assert "1 rows repeat an earlier 'ID'" in dataset.notes[0]


@pytest.mark.parametrize(
    ("contents", "id_column", "message"),
    [
        (
            {"source": "key,name\n1,A\n"},
            "id",
            r"line 1: --id names the column 'id', and the columns are \['key', 'name'\]",
        ),
        ({"source": "id,name\n1,A\n,B\n"}, "id", "line 3: the record has no 'id'"),
        ({"source": "id,name\n1,A\n2,B,C\n"}, "id", "line 3: 3 fields under a header of 2"),
        ({"source": "id,name\n"}, "id", "no records"),
        ({"source": "id,name,town,year\n1,A,B,2\n"}, None, "table of records, name the column .* --id"),
        ({"source_values": "x\tname\tA\nx\tyear\t1\n"}, None, "none of its entities, such as 'x', is in the graph"),
        ({"source": '@prefix a: <a:> . [] a:b "c" .'}, None, "no entity to match"),
        ({"source": XML.format(encoding="utf-8", name="<")}, None, "source.txt"),
        ({"source": XML.format(encoding="nonesuch", name="A")}, None, "nonesuch is not a known text encoding"),
        (
            {"source": XML.replace('"http://e.org/">]', 'SYSTEM "other.xml">]').format(encoding="utf-8", name="A")},
            None,
            "external",
        ),
        ({"source": '<?xml version="1.0"?>\n<Ontology xmlns="o"><Prefix/></Ontology>'}, None, "OWL/XML"),
    ],
)
def test_bad_input_names_its_cause(contents, id_column, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, {"source": ReadOptions(id=id_column)}, **contents)


def test_xml_entities_that_swell_are_refused(tmp_path):
    nested = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    document = XML.format(encoding="utf-8", name="{}")
    with pytest.raises(InputError, match="nested too deeply"):
        read(tmp_path, source=document.replace("]>", f'<!ENTITY e0 "ha">{nested}]>'))
    with pytest.raises(InputError, match="times as long"):
        read(tmp_path, source=document.replace("]>", f'<!ENTITY big "{"x" * 60_000}">]>').format("&big;" * 2000))


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8", "Zürich"),
        ("windows-1252", "Café €"),
        ("ISO-8859-5", "Москва"),
        ("Shift_JIS", "東京"),
        ("UTF-16", "東京"),
    ],
)
def test_rdf_xml_is_read_in_its_declared_encoding(encoding, name, tmp_path):
    dataset = read(tmp_path, source=XML.format(encoding=encoding, name=name).encode(encoding))
    assert triple_rows(dataset.source) == [("http://e.org/a", "http://e.org/part", "_:anonymous1")]
    assert value_rows(dataset.source) == {
        ("http://e.org/a", "http://e.org/name", name),
        ("_:anonymous1", "http://e.org/size", "3"),
    }
    assert dataset.notes == ()


@pytest.mark.parametrize("evidence", ["structure", "all"])
def test_literals_and_blank_nodes_are_never_matched_but_pass_evidence_on(evidence, tmp_path):
    towns = ["Zürich", "Bern", "Chur", "Basel", "Lugano", "Sion"]
    for side in "ab":
        lines = [f'<{side}:{n}> <{side}:at> [ <{side}:town> "{town}"@de ] .' for n, town in enumerate(towns)]
        (tmp_path / f"{side}.ttl").write_text("\n".join(lines), "utf-8")
    model = kagan.align(tmp_path / "a.ttl", tmp_path / "b.ttl", preset="fast", evidence=evidence).model
    everything = model.match(top_k=20)
    assert set(everything["source"].to_pylist()) == {f"a:{n}" for n in range(6)}
    assert set(everything["target"].to_pylist()) == {f"b:{n}" for n in range(6)}
    assert "_:anonymous1" not in model and not any(
        "_:" in t for t in model.match(one_to_one=True)["target"].to_pylist()
    )
    if evidence == "all":
        assert model.match()["target"].to_pylist() == [f"b:{n}" for n in range(6)]


def test_an_ontologys_restrictions_are_edges_and_its_synonyms_are_not_entities(tmp_path):
    text = """@prefix : <o:> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
    @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . :synonym a owl:AnnotationProperty .
    :toe a owl:Class ; :synonym :s1 ; rdfs:subClassOf [ owl:onProperty :partOf ; owl:someValuesFrom :foot ] .
    :foot a owl:Class ; rdfs:label "foot" ; :synonym :toe . :s1 a :Synonym ; rdfs:label "digit" ."""
    graph = read(tmp_path, source=text).source
    assert ("o:toe", "o:partOf", "o:foot") in triple_rows(graph)
    assert [graph.entities[index] for index in graph.structure.blank] == ["o:s1"]


def test_in_a_table_of_triples_typed_literals_are_values_and_bare_quotes_are_not(tmp_path):
    typed = read(tmp_path, source=f'{EDGES}a\tname\t"Bern"@de\nb\tname\t"Chur"\n').source
    assert value_rows(typed) == {("a", "name", "Bern"), ("b", "name", "Chur")} and len(typed.entities) == 3
    assert '"Heroes"' in read(tmp_path, source=f'{EDGES}a\tsang\t"Heroes"\n').source.entities


def test_the_alignment_format_gives_its_equivalences(tmp_path):
    cells = CELL.format("a", "b", "=", 1) + CELL.format("b", "c", "&lt;", 1) + CELL.format("c", "a", "=", 0.9)
    dataset = read(tmp_path, links=ALIGNMENT.format(cells))
    assert sorted(pair_rows(dataset, dataset.train)) == [("a", "b"), ("c", "a")]
    assert "1 cells say broader, narrower" in dataset.notes[0]


def test_folders_have_values_and_a_default_evidence(tmp_path):
    edges, values = [("a", "near", "b"), ("b", "near", "c")], sorted(VALUES)
    for name in ("plain/source.tsv", "plain/target.tsv", "openea/rel_triples_1", "openea/rel_triples_2"):
        write_rows(tmp_path / name, edges)
    for name in (
        "plain/source_values.tsv",
        "plain/target_values.tsv",
        "openea/attr_triples_1",
        "openea/attr_triples_2",
    ):
        write_rows(tmp_path / name, values)
    for name, rows in {"ent_ids_{}": [("0", "a"), ("1", "b")], "triples_{}": [("0", "0", "1")]}.items():
        for number in (1, 2):
            write_rows(tmp_path / "ids" / name.format(number), rows)
    write_rows(tmp_path / "ids/ref_ent_ids", [("0", "0")])
    write_rows(tmp_path / "ids/ent_ids_2_name", [("0", "Bern"), ("1", "Bern")])
    defaults = [load_dataset(tmp_path / name).evidence for name in ("plain", "openea", "ids")]
    assert defaults == ["all", "structure", "structure"]
    for name in ("plain", "openea"):
        assert value_rows(load_dataset(tmp_path / name, evidence="values").target) == VALUES
    assert value_rows(load_dataset(tmp_path / "ids").target) == {("a", "name", "Bern"), ("b", "name", "Bern")}
    with pytest.raises(InputError, match="Did you mean values"):
        load_dataset(tmp_path / "plain", evidence="value")


def test_a_dataset_is_stored_with_its_values_and_blank_nodes(tmp_path):
    dataset = read(tmp_path, ReadOptions(id="id"), source=XML.format(encoding="utf-8", name="A"), target="id,x\nb,A\n")
    write_dataset(dataset, tmp_path / "stored.parquet")
    stored = read_dataset(tmp_path / "stored.parquet")
    assert value_rows(stored.source) == value_rows(dataset.source)
    assert stored.with_evidence("all").task.fingerprint == dataset.with_evidence("all").task.fingerprint


@pytest.mark.parametrize(
    "matches",
    [
        "source,target,score,rank\n1,x,0.9,1\n1,z,0.05,2\n2,z,0.8,1\n2,y,0.1,2\n3,z,0.3,1\n9,w,0.6,1\n",
        "1\tz\t0.05\n1\tx\t0.9\n2\ty\t0.1\n2\tz\t0.8\n3\tz\t0.3\n9\tw\t0.6\n",
        "confidence;to;from\n0,9;x;1\n0,8;z;2\n0,3;z;3\n0,6;w;9\n0;;4\n",
        "ours,theirs,p\n1,x,0.9\n2,z,0.8\n3,z,0.3\n9,w,0.6\n",
        ALIGNMENT.format(
            "".join(CELL.format(a, b, "=", p) for a, b, p in zip("1239", "xzzw", (0.9, 0.8, 0.3, 0.6), strict=True))
        ),
    ],
)
def test_any_tools_matches_are_scored_alike(matches, tmp_path):
    (tmp_path / "matches").write_text(matches)
    (tmp_path / "reference").write_text("D1|D2\n1|x\n2|y\n3|z\n4|v\n4|u\n")
    found = kagan.evaluate(tmp_path / "matches", tmp_path / "reference")
    assert (found.hits_at_1, found.precision, found.recall, found.f1) == pytest.approx((2 / 4, 1 / 3, 1 / 5, 1 / 4))
    assert kagan.evaluate(tmp_path / "matches", tmp_path / "reference", min_score=0.3).precision == 2 / 4


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".parquet", ".nt"])
def test_our_own_output_is_scored_in_every_format(suffix, tmp_path):
    matches = pa.table({"source": ["=a", "b c"], "target": ["x", "y"], "score": [0.9, 0.8], "rank": [1, 1]})
    kagan.write_matches(matches, tmp_path / f"matches{suffix}")
    assert kagan.evaluate(tmp_path / f"matches{suffix}", pd.DataFrame([("=a", "x"), ("b c", "z")])).hits_at_1 == 0.5


@pytest.mark.parametrize(
    ("matches", "message"),
    [
        ("x,a\ny,b\n", "look swapped"),
        ("p,x\nq,y\n", "No source of the reference"),
        ("source,target,score\na,x,high\n", "line 2: expected a number"),
    ],
)
def test_matches_that_cannot_be_scored_are_refused(matches, message, tmp_path):
    (tmp_path / "matches").write_text(matches)
    with pytest.raises(InputError, match=message):
        kagan.evaluate(tmp_path / "matches", pd.DataFrame([("a", "x"), ("b", "y")]))


def test_a_short_table_may_lack_one_id_but_have_no_other_bad_line(tmp_path):
    table = "id,name\n" + "".join(f"{number},A\n" for number in range(20)) + ",B\n"
    options = {"source": ReadOptions(id="id")}
    assert len(read(tmp_path, options, source=table).source.entities) == 20
    with pytest.raises(InputError, match="2 lines are bad"):
        read(tmp_path, options, source=table + "20,B,C\n")
