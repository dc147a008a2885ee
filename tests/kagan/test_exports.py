"""Files as other tools export them: Neo4j, Parquet and frames, Excel, SPARQL, SSSOM, alignments and temporal graphs."""

import io
import uuid
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyoxigraph as rdf
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kagan
from kagan import InputError, ReadOptions
from kagan.data.load import load_dataset
from kagan.data.reading_rules import ReadingRules
from kagan.data.synthetic import generate
from kagan.data.user_files import read_dataset_files
from kagan.files.labels import clean_label
from samples import pair_rows, triple_rows, write_rows

BY_ID = ReadOptions(id="id")
CHAINS = {
    side: "".join(f"<http://{name}/{n}> <http://{name}/next> <http://{name}/{n + 1}> .\n" for n in range(4))
    for side, name in (("source", "ours"), ("target", "theirs"))
}
SSSOM = "#curie_map:\n#  S: http://ours/\n#  T: http://theirs/\n#  X: http://elsewhere/\n"
RDF = 'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"'


@pytest.fixture
def read(tmp_path):
    def dataset(options=None, rules=ReadingRules.CURRENT, **contents):
        files = {"target": contents.get("source")} | contents if "source" in contents else CHAINS | contents
        for role, content in files.items():
            if isinstance(content, str | bytes):
                files[role] = tmp_path / role
                files[role].write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_dataset_files("sample", files, options, rules=rules)

    return dataset


def edges(dataset):
    return set(map(tuple, triple_rows(dataset.source)))


def records(dataset):
    graph, found = dataset.source, {}
    for entity, attribute, text in graph.values.rows.tolist():
        own = found.setdefault(graph.entities[entity], {})
        own[graph.attributes[attribute]] = [*own.get(graph.attributes[attribute], []), graph.values.texts[text].as_py()]
    return {label: {name: " & ".join(texts) for name, texts in own.items()} for label, own in found.items()}


def said(dataset):
    """The known pairs and the non-pairs, by the last parts of their labels."""
    labels = dataset.source.entities, [*dataset.target.entities, ""]
    return [
        {tuple(own[end].rpartition("/")[2] for own, end in zip(labels, pair, strict=True)) for pair in pairs.tolist()}
        for pairs in (dataset.task.labelled, dataset.ruled_out)
    ]


def parquet(table):
    pq.write_table(pa.table(table), file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        ":START_ID,from,to,:END_ID,:TYPE\nann,2001,2004,acme,JOINED\nbob,2002,2009,acme,LEFT\n",
        "who:START_ID;type;firm:END_ID;:TYPE;source\nann;x;acme;JOINED;web\nbob;y;acme;LEFT;web\n",
        ":TYPE|:END_ID(Firm)|:START_ID(Person)\nJOINED|acme|ann\nLEFT|acme|bob\n",
        "_id,_labels,subject,object,type,_start,_end,_type\nann,:P,a,b,c,,,\n,,,,,ann,acme,JOINED\n,,x,y,z,bob,acme,LEFT\n",
    ],
)
def test_neo4js_reserved_columns_are_the_edge_whatever_the_properties_are_called(content, read):
    assert edges(read(source=content)) == {("ann", "JOINED", "acme"), ("bob", "LEFT", "acme")}


def test_an_id_in_two_id_spaces_is_two_entities_and_their_nodes_find_them(read):
    content = ":START_ID(Person),:END_ID(Firm),:TYPE\n1,1,AT\n2,1,AT\n"
    dataset = read(source=content, source_values="key:ID(Firm),name,:LABEL\n1,Acme,Firm\n")
    assert edges(dataset) == {("Person:1", "AT", "Firm:1"), ("Person:2", "AT", "Firm:1")}
    assert records(dataset) == {"Firm:1": {"name": "Acme", ":LABEL": "Firm"}} and "'Person:1'" in dataset.notes[0]
    assert edges(read(source=content, rules=ReadingRules.WITHOUT_ONTOLOGIES)) == {("1", "AT", "1"), ("2", "AT", "1")}


@pytest.mark.parametrize(
    ("ids", "labels"),
    [
        (pa.array([9781234567897.0, -3.0]), ["9781234567897", "-3"]),
        (pa.array([16777216.0, 0.5], pa.float32()), ["16777216", "0.5"]),
        (pa.array([Decimal(0), Decimal(120)], pa.decimal128(38, 10)), ["0", "120"]),
        (pa.array([Decimal("1.50"), Decimal(10)], pa.decimal128(5, 2)), ["1.50", "10"]),
        (pa.array([uuid.UUID(int=n).bytes for n in (1, 2)], pa.uuid()), [str(uuid.UUID(int=n)) for n in (1, 2)]),
        (pa.DictionaryArray.from_arrays(pa.array([1, 0], pa.uint32()), pa.array(["a", "b"], pa.string_view())), "ba"),
    ],
)
def test_a_typed_id_is_read_as_a_person_would_write_it(ids, labels, read):
    table = pa.table({"id": ids, "name": ["first", "second"]})
    for source in (table, *[parquet(table) for _ in range(not pa.types.is_dictionary(ids.type))]):
        assert records(read(BY_ID, source=source)) == {labels[0]: {"name": "first"}, labels[1]: {"name": "second"}}


def test_the_missing_id_that_made_the_others_floats_costs_only_its_own_record(read):
    dataset = read(BY_ID, source=pd.DataFrame({"id": [4e12, None, 5], "name": list("abc")}))
    assert set(records(dataset)) == {"4000000000000", "5"} and "has no 'id'" in dataset.notes[0]


def test_a_stored_search_goes_on_reading_large_floats_as_it_did(read):
    content = parquet({"id": ["a"], "price": [3e12]})
    assert records(read(BY_ID, source=content)) == {"a": {"price": "3000000000000"}}
    assert records(read(BY_ID, ReadingRules.WITHOUT_ONTOLOGIES, source=content)) == {"a": {"price": "3e+12"}}


@pytest.mark.parametrize("index", [pd.RangeIndex(10, 14, 2, name="id"), pd.Index([10, 12], name="id")])
@pytest.mark.parametrize("zips", [["02134", "7"], ["02134", 7]])
def test_a_named_index_is_a_column_and_a_column_may_mix_types(index, zips, read):
    frame = pd.DataFrame({"zip": pd.Series(zips, index, object), "size": pd.Series([np.nan, 2.0], index)})
    for source in (frame, *[parquet(frame) for _ in range(zips[1] == "7")]):
        assert records(read(BY_ID, source=source)) == {"10": {"zip": "02134"}, "12": {"zip": "7", "size": "2"}}


def test_nested_columns_give_their_fields(read):
    rows = [
        {"id": "a", "home": {"town": "Bern", "at": {"floor": 2}}, "pets": [{"name": "Rex"}, None, {"name": "Tom"}]},
        {"id": "b", "home": None, "pets": None},
        {"id": "c", "home": {"town": None, "at": None}, "pets": [{"name": "Ida"}]},
    ]
    tags = pa.array([None, [("eyes", "green")], []], pa.map_(pa.string(), pa.string()))
    assert records(read(BY_ID, source=parquet(pa.Table.from_pylist(rows).append_column("tags", tags)))) == {
        "a": {"home.town": "Bern", "home.at.floor": "2", "pets.name": "Rex & Tom"},
        "b": {"tags.key": "eyes", "tags.value": "green"},
        "c": {"pets.name": "Ida"},
    }


def test_a_link_whose_ids_became_floats_finds_them_unless_digits_were_lost(read):
    table = "id,name\n7,a\n8.0,b\n9781234567897,c\n9781230000000,d\n5,e\n5.0,f\n"
    links = "source,target\n7.0,8\n9.781234567897e+12,7.00\n9.78123E+12,7\n5.0,5\n"
    dataset = read({"source": BY_ID, "target": BY_ID}, source=table, links=links)
    assert said(dataset)[0] == {("7", "8.0"), ("9781234567897", "7"), ("5.0", "5")}
    assert kagan.evaluate([("7", "8"), ("1", "2")], [("7.0", "8.0"), ("1", "3")]).right == 1


def test_a_workbook_is_read_as_it_is_shown(read):
    book = openpyxl.Workbook()
    for row in (["id", "zip", "phone", "size", "sum", "found"], [7, 2134, 5550199, 3, "=A2+1", "#N/A"]):
        book.active.append(row)
    for place, number_format in zip("ABCD", ('"C-"000', "00000", "000\\-0000", "0.00"), strict=True):
        book.active[f"{place}2"].number_format = number_format
    book.create_sheet("codes").sheet_state = "veryHidden"
    for row in (["id", "code"], [1, "x"], [2, "y"]):
        book["codes"].append(row)
    book.save(file := io.BytesIO())
    dataset = read(BY_ID, source=file.getvalue())
    assert records(dataset) == {"C-007": {"zip": "02134", "phone": "555-0199", "size": "3"}}
    for note in ("not hidden", "1 cells hold errors", "1 formulas have no stored value"):
        assert note in "".join(dataset.notes)
    assert set(records(read(BY_ID, ReadingRules.WITHOUT_ONTOLOGIES, source=file.getvalue()))) == {"1", "2"}


def test_bare_numbers_in_sparqls_tsv_are_literals(read):
    rows = [("height", "1.5e3"), ("year", "-44"), ("open", "false"), ("near", "<http://a/2>")]
    dataset = read(source="?s\t?p\t?o\n" + "".join(f"<http://a/1>\t<{name}>\t{term}\n" for name, term in rows))
    assert len(edges(dataset)) == 1
    assert sorted(*(own.values() for own in records(dataset).values())) == ["-44", "1.5e3", "false"]


@pytest.mark.parametrize("syntax", ["TSV", "CSV", "JSON", "XML"])
def test_literal_ids_and_typed_scores_are_links_in_every_format_of_results(syntax, read):
    query = """SELECT ?source ?target ?score WHERE { VALUES (?source ?target ?score)
        { (<http://ours/0> "k0" 0.9) (<http://ours/1> 17 "0.8"^^<http://www.w3.org/2001/XMLSchema#float>)
          (<http://ours/2> "k2"@en 0e0) } }"""
    links = rdf.Store().query(query).serialize(format=getattr(rdf.QueryResultsFormat, syntax))
    dataset = read({"target": BY_ID}, target="id,name\nk0,a\n17,b\nk2,c\n", links=links)
    assert said(dataset)[0] == {("0", "k0"), ("1", "17")}


def test_any_field_of_sssom_may_be_quoted(read):
    rows = ['"S:0"\tskos:exactMatch\tT:0\tplain', 'S:1\t"skos:exactMatch"\t"T:1"\t"two\nlines, ""quoted"""']
    dataset = read(links=SSSOM + "subject_id\tpredicate_id\tobject_id\tcomment\n" + "\n".join(rows))
    assert said(dataset)[0] == {("0", "0"), ("1", "1")}


@pytest.mark.parametrize(
    ("of_pair", "searched", "holds"),
    [
        ("T:", "X:", False),
        ("infores:abc", "infores:abc", True),
        ("", "T:", True),
        ("", "obo:theirs.owl", True),
        ("", "obo:other.owl", False),
        ("", "", True),
    ],
)
def test_no_term_found_holds_only_for_its_own_vocabulary(of_pair, searched, holds, read):
    rows = f"S:0\tskos:exactMatch\tT:0\t{of_pair}\nS:1\tskos:exactMatch\tsssom:NoTermFound\t{searched}\n"
    dataset = read(links=f"{SSSOM}subject_id\tpredicate_id\tobject_id\tobject_source\n{rows}")
    assert said(dataset) == [{("0", "0")}, {("1", "")} if holds else set()]
    assert holds != any("does not seem to be the target" in note for note in dataset.notes)


@pytest.mark.parametrize("asserted", ["S:1 skos:exactMatch T:2 .", ""])
def test_a_negated_axiom_is_a_non_pair(asserted, read):
    links = f"""PREFIX S: <http://ours/> PREFIX T: <http://theirs/> PREFIX owl: <http://www.w3.org/2002/07/owl#>
        PREFIX skos: <http://www.w3.org/2004/02/skos/core#> PREFIX sssom: <https://w3id.org/sssom/>
        S:0 skos:exactMatch T:0 . S:3 skos:exactMatch sssom:NoTermFound . {asserted}
        [] owl:annotatedSource S:1 ; owl:annotatedProperty skos:exactMatch ; owl:annotatedTarget T:2 ;
           sssom:predicate_modifier {'"Not"' if asserted else "sssom:NegatedPredicate"} ."""
    assert said(read(links=links)) == [{("0", "0")}, {("1", "2"), ("3", "")}]


def test_an_alignments_base_counts_and_its_expressions_are_left_out(read):
    cells = [
        '<entity1 rdf:resource="0"/><entity2 xml:base="http://theirs/x" rdf:resource="0"/>',
        '<entity1><Class rdf:about="/1"/></entity1><entity2 rdf:resource="http://theirs/1"/>'
        "<relation>fr.inrialpes.exmo.align.impl.rel.EquivRelation</relation>",
        '<entity1 rdf:resource="2"/><entity2><Class><not><Class rdf:about="http://theirs/2"/></not></Class></entity2>'
        "<relation>%</relation>",
    ]
    body = "".join(f"<map><Cell>{cell}</Cell></map>" for cell in cells)
    dataset = read(links=f'<rdf:RDF {RDF} xml:base="http://ours/"><Alignment>{body}</Alignment></rdf:RDF>')
    assert said(dataset) == [{("0", "0"), ("1", "1")}, set()] and "1 cells have a complex" in dataset.notes[0]


def test_xml_entities_may_be_declared_in_single_quotes(read):
    body = '<rdf:Description rdf:about="&e;a"><e:says>&word;</e:says></rdf:Description>'
    declared = "<!DOCTYPE rdf:RDF [<!ENTITY e 'http://e/'> <!ENTITY word 'a \"b\"'>]>"
    dataset = read(source=f'{declared}<rdf:RDF {RDF} xmlns:e="&e;">{body}</rdf:RDF>')
    assert records(dataset) == {"http://e/a": {"http://e/says": 'a "b"'}}


@pytest.mark.parametrize("first", [3, 10_500])
def test_a_cell_that_swallows_rows_is_reported_and_a_long_note_is_not(first, read):
    rows = [f"r{n},Name {n},Town" for n in range(first + 20)]
    rows[0] = 'r0,"One line, then\nanother, and\na third",Town'
    assert not read(ReadOptions(id="id", strict=True), source="id,name,town\n" + "\n".join(rows)).notes
    rows[first], rows[first + 6] = rows[first].replace("Name", '"Name'), rows[first + 6].replace(",Town", '",Town')
    content = "id,name,town\n" + "\n".join(rows)
    assert f"line {first + 4}: one cell spans 7 lines" in read(BY_ID, source=content).notes[0]
    with pytest.raises(InputError, match="spans 7 lines"):
        read(ReadOptions(id="id", strict=True), source=content)


@pytest.mark.parametrize(("other", "expected"), [("✓", "no"), ("✔️", "no"), ("no", "yes"), ("yes", "yes"), ("", "yes")])
def test_an_x_is_a_yes_unless_its_column_has_ticks(other, expected, read):
    links = f"source,target,match\nhttp://ours/0,http://theirs/0,{other}\nhttp://ours/1,http://theirs/1,x\n"
    assert ("1", "1") in said(read(links=links))[expected == "no"]


@given(st.lists(st.text("'=q-", min_size=1, max_size=3), min_size=1, max_size=6, unique_by=clean_label))
def test_labels_that_look_like_formulas_are_the_same_in_every_table(tmp_path_factory, labels):
    folder, count = tmp_path_factory.mktemp("guards"), len(labels)
    table = pa.table({"source": labels, "target": labels[::-1], "score": [0.9] * count, "rank": [1] * count})
    files = {side: [{"id": label, "n": "1"} for label in labels] for side in ("source", "target")}
    for name in ("m.csv", "m.tsv"):
        kagan.write_matches(table, folder / name)
        dataset = read_dataset_files("guards", files | {"links": folder / name}, dict.fromkeys(files, BY_ID))
        assert set(pair_rows(dataset, dataset.task.labelled)) == set(zip(labels, labels[::-1], strict=True))
    for matches, reference in (("m.csv", "m.tsv"), ("m.tsv", "m.csv")):
        assert kagan.evaluate(folder / matches, folder / reference).right == count


@pytest.mark.parametrize("has_names", [False, True])
def test_a_temporal_graphs_times_are_evidence_under_values(has_names, tmp_path):
    """A fact has the same times in both graphs. The first of all times stands for an unknown one."""
    dataset, ids = generate("sparse", 400, 1500, coverage=0.5), []
    for number, graph in enumerate((dataset.source, dataset.target), 1):
        ids.append({label: 10_000 * number + place for place, label in enumerate(graph.entities)})
        write_rows(tmp_path / f"ent_ids_{number}", [[str(key), label] for label, key in ids[-1].items()])
        rows = []
        for head, relation, tail in triple_rows(graph):
            rng = np.random.default_rng(sorted(int(label.partition(":e")[2]) for label in (head, tail)))
            times = rng.integers(1, 300, 2) * (rng.random(2) > 0.3)
            rows.append(list(map(str, [ids[-1][head], graph.relations.index(relation), ids[-1][tail], *times])))
        write_rows(tmp_path / f"triples_{number}", rows)
    if has_names:
        days = ["~", *map(str, np.datetime64("2010-01-01") + np.arange(299))]
        write_rows(tmp_path / "time_id", [[str(key), day] for key, day in enumerate(days)])
    for name, pairs in (("sup_pairs", dataset.task.labelled[:5]), ("ref_pairs", dataset.test)):
        write_rows(tmp_path / name, [[str(ids[0][a]), str(ids[1][b])] for a, b in pair_rows(dataset, pairs)])
    plain, timed = (kagan.train(tmp_path, preset="fast", evidence=evidence) for evidence in (None, "values"))
    assert any("--evidence values" in note for note in plain.notes)
    assert timed.test.hits_at_1 > plain.test.hits_at_1 + 0.2
    assert not has_names or "~" not in "".join(load_dataset(tmp_path).source.values.texts.to_pylist())
