"""Graphs as people in the field have them."""

import gzip
import io
import json
import logging
import os
import tarfile
import threading
import zipfile
from pathlib import Path

import numpy as np
import pyoxigraph
import pytest
import rdflib
from hypothesis import given, settings
from hypothesis import strategies as st

from graph_formats import GRAPHS, NT, TSV, TURTLE, workbook, zipped
from kagan import InputError, ReadOptions
from kagan.data.load import load_dataset
from kagan.data.reading_rules import ReadingRules
from kagan.files import labels, text
from kagan.files.plain_statements import cut_statements
from kagan.files.read import read_triples
from kagan.files.vocabulary import Vocabulary
from kagan.runtime import progress
from samples import write_rows
from towns import EDGES, IRI_EDGES, OURS, edges_of, lines, put, read, said
from tune.state.plan import fingerprints

STORED = Path(__file__).parents[1] / "stored"
LINKED = sorted({(head, "edge", tail) for head, _, tail in EDGES})


def values_of(dataset):
    graph, texts = dataset.source, dataset.source.values.texts.to_pylist()
    return {(graph.entities[e], graph.attributes[a], texts[t]) for e, a, t in graph.values.rows}


@pytest.mark.parametrize("name", GRAPHS)
@pytest.mark.parametrize("is_named", [True, False])
def test_every_format_gives_the_same_graph_by_its_name_or_by_its_content(name, is_named, tmp_path):
    assert edges_of(read(tmp_path, source=(name if is_named else "download", GRAPHS[name]))) == sorted(IRI_EDGES)


@pytest.mark.parametrize("name", ["a.nq", "comments.tsv", "gephi.csv", "a.tsv.xz", "a.rdf", "a.jsonld"])
def test_the_size_of_the_blocks_changes_nothing(name, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 61)
    content = GRAPHS[name].replace("\n", "\r\n") if isinstance(GRAPHS[name], str) else GRAPHS[name]
    assert edges_of(read(tmp_path, source=(name, content))) == sorted(IRI_EDGES)


def test_a_large_files_quotes_are_found_however_late_they_come(tmp_path):
    rows = [(f"n{n}", "next", f"n{n + 1}") for n in range(90_000)]
    file = put(tmp_path / "a.csv", lines("{},{},{}", rows) + 'n0,near,"Paris,\nTexas"\n')
    assert read_triples(file, ReadOptions(), "source").rows() == [*rows, ("n0", "near", "Paris,\nTexas")]


@given(st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\0")) | st.text('"\\ .\t@^<>'), min_size=1))
def test_literals_are_read_as_rdflib_writes_them(tmp_path_factory, texts):
    graph, subject = rdflib.Graph(), rdflib.URIRef(OURS)
    for index, value in enumerate(texts):
        graph.add((subject, subject, rdflib.Literal(value, lang=[None, "de-CH"][index % 2])))
    found = values_of(read(tmp_path_factory.getbasetemp(), source=("a.nt", graph.serialize(format="nt"))))
    assert {value for _, _, value in found} == set(map(labels.clean_label, texts)) - {""}


@given(st.lists(st.lists(st.text("abé", max_size=12) | st.text(max_size=3), max_size=60), max_size=5))
def test_labels_are_numbered_as_a_dict_would(batches):
    vocabulary, expected = Vocabulary(1), {}
    for batch in batches:
        vocabulary.add([labels.texts_of(["", *batch])[1:]])
    numbers = [[expected.setdefault(label, len(expected))] for batch in batches for label in batch]
    texts, rows = vocabulary.finish()
    assert (texts.to_pylist(), rows.tolist()) == (list(expected), numbers)


@given(
    st.lists(st.sampled_from([*'<>"\\ \t._:@^#-anrA\uffff\x7f', "<a:b>", "^^", " .", "@en"]), max_size=6),
    st.integers(0, 40),
)
@settings(max_examples=1500)
def test_a_line_that_is_taken_for_plain_has_the_terms_that_oxigraph_finds(pieces, place):
    line = '_:s <a:p> "a \\"text\\""@de-ch <a:g> .'
    line = f"{line[:place]}{''.join(pieces)}{line[place + len(pieces) % 3 :]}\n".encode()
    (spans,), (is_plain,) = cut_statements(np.frombuffer(line, np.uint8), np.zeros(1, np.int64))
    if is_plain and b"--" not in line and b"- " not in line.replace(b"\t", b" "):
        (quad,) = pyoxigraph.parse(line, pyoxigraph.RdfFormat.N_QUADS, lenient=True)
        assert [line[start:end].decode() for start, end in spans] == list(map(str, quad.triple))
    assert is_plain or pieces


def test_relative_iris_are_labels_as_they_stand_and_the_document_is_no_entity(tmp_path):
    dataset = read(tmp_path, source='@prefix : <#> .\n<> :title "Towns" .\n:Ashby :road <Dunham> .')
    assert edges_of(dataset) == [("#Ashby", "#road", "Dunham")] and "1 statements about `<>`" in said(dataset)


def test_sparql_tsv_has_literals_and_blank_nodes(tmp_path):
    dataset = read(tmp_path, source='?x\t?y\t?z\n<a:a>\t<a:p>\t_:b0\n_:b0\t<a:name>\t"Ashby, Leics"\n')
    assert values_of(dataset) == {("_:b0", "<a:name>", "Ashby, Leics")} and len(dataset.source.structure.named) == 1


@pytest.mark.parametrize(
    "content",
    [
        lines("{0}\t{2}", EDGES),
        "# Directed graph\n# Nodes: 24\n# FromNodeId\tToNodeId\n" + lines("{0}\t{2}", EDGES),
        "% sym unweighted\n" + lines("{0} {2}", EDGES),
        lines("{0} {2} 0.25", EDGES),
        "source,target,weight\n" + lines("{0},{2},3", EDGES),
        "target,strength,source\n" + lines("{2},0.5,{0}", EDGES),
        [(head, tail) for head, _, tail in EDGES],
    ],
)
def test_an_edge_list_has_one_relation_and_says_so(content, tmp_path):
    dataset = read(tmp_path, source=content)
    assert edges_of(dataset) == LINKED and "all edges have the same one" in said(dataset)


def test_neo4js_node_rows_are_values(tmp_path):
    nodes, edges = '"1",":Town","Ashby",,,\n"2",":Town","Dunham",,,\n', ',,,"1","2","ROAD"\n'
    for options in (None, {"source": ReadOptions(columns=["_start", "_type", "_end"])}):
        dataset = read(tmp_path, options, source=f'"_id","_labels","name","_start","_end","_type"\n{nodes}{edges}')
        assert edges_of(dataset) == [("1", "ROAD", "2")] and "2 rows are nodes" in said(dataset)
        assert values_of(dataset) >= {("1", "name", "Ashby"), ("2", "_labels", "Town")}


def test_python_lists_arrays_generators_and_pipes_are_read(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=put, args=(pipe, NT), daemon=True).start()
    records = [dict(zip(("s", "p", "o"), edge, strict=True)) for edge in IRI_EDGES]
    for source in (IRI_EDGES, iter(IRI_EDGES), set(IRI_EDGES), np.array(IRI_EDGES), records, pipe):
        assert edges_of(read(tmp_path, source=source)) == sorted(IRI_EDGES)
    assert edges_of(read(tmp_path, source=[(1, "r", 2)])) == [("1", "r", "2")]
    for source in (["a r b"], 5, [], [("a", "r", None), ("a", "r", "b")]):
        with pytest.raises(InputError, match="source"):
            read(tmp_path, source=source)


def test_a_workbooks_numbers_are_their_text_and_other_sheets_are_mentioned(tmp_path):
    dataset = read(tmp_path, source=workbook([[7.0, "r", 1.5]], [["other"]]))
    assert edges_of(dataset) == [("7", "r", "1.5")] and "has 2 sheets; took 'Sheet'" in said(dataset)


def test_the_columns_that_were_taken_are_named(tmp_path):
    expected = "took 'subject' as the head, 'predicate' as the relation, 'object' as the tail, and not 'id', 'relation'"
    assert expected in said(read(tmp_path, source=GRAPHS["kgx.tsv"]))
    assert "pandas' header, use --header source=yes" in said(read(tmp_path, source="0,1,2\n1,0,2\n2,1,3\n"))


@pytest.mark.parametrize(
    ("content", "advice", "expected"),
    [
        ("town,relation,object,source\n" + lines("{},{},{},atlas", EDGES), "1,2,3", EDGES),
        ("a,b,c,d\n" + lines("{},{},{},x", EDGES), "a,b,c", EDGES),
        ("source,target,way,era\n" + lines("{0},{2},{1},old", EDGES), "source,way,target", EDGES),
        (lines("{0} {2} 1", EDGES), "1,2", LINKED),
    ],
)
def test_where_two_readings_are_likely_it_asks_and_the_answer_works(content, advice, expected, tmp_path):
    with pytest.raises(InputError, match="--columns"):
        read(tmp_path, source=content)
    options = {"source": ReadOptions(columns=advice.split(","))}
    assert edges_of(read(tmp_path, options, source=content)) == sorted(expected)


def test_two_columns_of_records_are_not_taken_for_edges(tmp_path):
    with pytest.raises(InputError, match=r"is no graph.* --id"):
        read(tmp_path, source="id,name\n" + lines("{0},town {0}", zip(range(30))))


@pytest.mark.parametrize(
    ("name", "good", "bad", "cause"),
    [
        ("a.nt", NT, b'<a:a> <a:b> <a:\\"c> .', "escape"),
        ("a.nt", NT, b'<> <a:b> "c" .', "IRI is empty"),
        ("a.nt", NT, b"<a:a> <a:b> <a:\xff> .", "not UTF-8"),
        ("a.ttl", f"@prefix t: <{OURS}> . {TURTLE}", b"t:a nowhere:b t:c .", "nowhere"),
        ("a.tsv", TSV, b"one\ttwo", "found 2"),
        ("a.tsv", TSV, b"one\t\tthree", "empty"),
        ("a.tsv", TSV, b"one\t\0\tthree", "NUL"),
    ],
)
def test_a_few_bad_lines_are_skipped_and_counted_but_not_many_nor_when_strict(name, good, bad, cause, tmp_path):
    def spoilt(count):
        rows = good.encode().splitlines()
        return name, b"\n".join([*rows[:20], *[bad] * count, *rows[20:]])

    dataset = read(tmp_path, source=spoilt(2))
    assert edges_of(dataset) == sorted(IRI_EDGES)
    assert "2 bad lines are skipped" in said(dataset) and "line 21" in said(dataset) and cause in said(dataset)
    for options, count in ((ReadOptions(strict=True), 1), (None, 100)):
        with pytest.raises(InputError, match=f"line 21: .*{cause}"):
            read(tmp_path, options, source=spoilt(count))


def tarred():
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.nt"))
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"$HDT\x01<http://purl.org/HDT/hdt#HDTv1>\0", "HDT"),
        (b"7z\xbc\xaf\x27\x1c\0\4", "7z"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"\.xls"),
        (b"\x80\x04\x95\x05\0", "pickle"),
        (tarred(), "tar archive"),
        (zipped({"mimetype": "", "content.xml": ""}), "OpenDocument"),
        (zipped({"a.nt": NT, "b.nt": NT}), "2 files: a.nt, b.nt"),
        (zipped({"a.nt": NT}, zipfile.ZIP_BZIP2), "usual method"),
        ('<?xml version="1.0"?><graphml xmlns="g"><graph/></graphml>', "GraphML"),
        ("<!DOCTYPE html>\n<html><br>", "HTML"),
        ("Prefix(:=<a:>)\nOntology()", "functional"),
        ("format-version: 1.2\n\n[Term]", "OBO"),
        ("digraph towns {\n a -> b\n}", "Graphviz"),
        ('{"nodes": [], "links": []}', "JSON, but neither"),
        ("version https://git-lfs.github.com/spec/v1\n", "LFS"),
        ('{"@context": "http://127.0.0.1:9/context", "@id": "a:a"}', "never fetches"),
        ('{"@id": "a:a", "a:b": ' * 5000, "nested over"),
        (GRAPHS["a.rdf"][:-200].rpartition("\n")[0], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_what_is_not_read_is_named_with_no_advice_on_delimiters_or_encodings(content, name, tmp_path):
    with pytest.raises(InputError, match=name) as refusal:
        read(tmp_path, source=content)
    assert "--delimiter" not in str(refusal.value) and "--encoding" not in str(refusal.value)


def test_a_folder_may_call_its_pairs_sup_pairs_and_ref_pairs(tmp_path):
    for side in (1, 2):
        write_rows(tmp_path / f"ent_ids_{side}", [(f"{side}{n}", f"town{n}") for n in range(3)])
        write_rows(tmp_path / f"triples_{side}", [(f"{side}0", "0", f"{side}{n}") for n in (1, 2)])
    write_rows(tmp_path / "sup_pairs", [("10", "20")])
    write_rows(tmp_path / "ref_pairs", [("11", "21"), ("12", "22")])
    assert (len(load_dataset(tmp_path).train), len(load_dataset(tmp_path).test)) == (1, 2)


def test_a_long_read_shows_its_progress(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(progress, "_FIRST_AFTER", 0)
    with caplog.at_level(logging.INFO):
        read(tmp_path, source=gzip.compress(NT.encode()))
    assert {f"{verb} {tmp_path / 'source'}: 100%" for verb in ("Unpacking", "Reading")} <= set(caplog.messages)


@pytest.mark.parametrize(("sample", "folder"), [("format-1", "small"), ("format-1-literals", "towns")])
def test_files_give_the_fingerprints_that_release_0_1_0_stored(sample, folder):
    rules = ReadingRules.EDGES_ONLY if folder == "towns" else ReadingRules.CURRENT
    dataset = load_dataset(STORED / sample / folder, evidence="structure", rules=rules)
    assert fingerprints(dataset) == json.loads((STORED / sample / "search/plan.json").read_text())["fingerprints"]
