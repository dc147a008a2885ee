"""What a link means, how its entities may be spelt, and matches written out and read back."""

from urllib.parse import quote, unquote

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import rdflib
from hypothesis import example, given
from hypothesis import strategies as st

import kagan
from graph_formats import TURTLE, workbook
from kagan import InputError, ReadOptions
from kagan.data.catalog import read_dataset, write_dataset
from kagan.files.labels import clean_label
from kagan.files.spellings import key_of
from kagan.model import answers_for
from samples import pair_rows
from towns import IRI_EDGES, OURS, PAIRS, TARGET_EDGES, THEIRS, WRONG_PAIRS, edges_of, known_in, lines, put, read, said

OWL, SKOS = "http://www.w3.org/2002/07/owl#", "http://www.w3.org/2004/02/skos/core#"
ENDINGS = [".tsv", ".csv", ".parquet", ".xlsx", ".nt", ".ttl", ".rdf", ".sssom.tsv"]
CURIES = [(a.replace(OURS, "NO:"), b.replace(THEIRS, "p:")) for a, b in PAIRS + WRONG_PAIRS]
SSSOM = f"#curie_map:\n#  NO: {OURS}\n#  p: {THEIRS}\n#license: none\n"
SSSOM += "subject_id\tsubject_label\tpredicate_id\tpredicate_modifier\tobject_id\tobject_label\n"
CELL = '<map><Cell><entity1 r:resource="{}"/><entity2 r:resource="{}"/><relation>%s</relation></Cell></map>'


def answered(header, yes, no):
    return header + lines(yes, PAIRS) + lines(no, WRONG_PAIRS)


def matches_table(pairs, scores=None):
    sources, targets = zip(*pairs, strict=True)
    return pa.table(
        {"source": sources, "target": targets, "score": scores or [0.9] * len(pairs), "rank": [1] * len(pairs)}
    )


@pytest.mark.parametrize(
    "links",
    [
        answered("source,target,match\n", "{},{},Yes", "{},{},no"),
        answered("left_id;right_id;is_match\n", "{};{};TRUE", "{};{};FALSE"),
        answered("_id,ltable_id,rtable_id,label\n", "7,{},{},1", "7,{},{},0"),
        answered("source_dataset_l,unique_id_l,unique_id_r,clerical_match_score\n", "a,{},{},1.0", "a,{},{},0.0"),
        answered("source,target,score,rank,match\n", "{},{},0.1,3,yes", "{},{},0.9,1,no"),
        answered("ours,theirs,checked\n", "{},{},y", "{},{},n"),
        answered("", "{}\t{}\t1", "{}\t{}\t0"),
        answered("", "{}\towl:sameAs\t{}", "{}\towl:differentFrom\t{}"),
        answered("", f"<{{}}> <{OWL}sameAs> <{{}}> .", f"<{{1}}> <{OWL}differentFrom> <{{0}}> ."),
        answered(f"PREFIX owl: <{OWL}>\n", "<{1}> owl:equivalentClass <{0}> .", "<{}> owl:differentFrom <{}> ."),
        SSSOM
        + lines("{}\tx\tskos:exactMatch\t\t{}\ty", CURIES[:8])
        + lines("{}\tx\towl:sameAs\tNot\t{}\ty", CURIES[8:]),
        answered('<r:RDF xmlns:r="r" xmlns="a"><Alignment>', CELL % "=", CELL % "%") + "</Alignment></r:RDF>",
        workbook([["Source", "Target", "Match?"], *([*pair, pair in PAIRS] for pair in PAIRS + WRONG_PAIRS)]),
        pd.DataFrame([(*pair, pair in PAIRS) for pair in PAIRS + WRONG_PAIRS], columns=["source", "target", "match"]),
        [(*pair, pair in PAIRS) for pair in PAIRS + WRONG_PAIRS],
    ],
    ids=lambda links: "",
)
def test_rows_that_say_no_are_non_pairs(links, tmp_path):
    dataset = read(tmp_path, links=links)
    assert known_in(dataset) == sorted(PAIRS) and sorted(pair_rows(dataset, dataset.ruled_out)) == sorted(WRONG_PAIRS)
    assert " 3 " in said(dataset) and "say no match" in said(dataset)


@pytest.mark.parametrize(
    ("links", "note"),
    [
        (answered("source,target,match\n", "{},{},yes", "{},{},"), "3 lines are not answered"),
        (answered("source,target,score,rank\n", "{},{},0.9,1", "{},{},0.1,2"), "3 lines are not of rank 1"),
        (answered("source,target,confidence\n", "{},{},0.9", "{},{},0"), "3 lines score 0"),
        (
            answered("subject,predicate,object\n", "{},skos:exactMatch,{}", "{},skos:broadMatch,{}"),
            "3 lines say broader",
        ),
        (answered("", "{}|{}|=|0.8", "{}|{}|<|0.8"), "3 lines say broader"),
        (answered("", f"<{{}}> <{SKOS}exactMatch> <{{}}> .", f"<{{}}> <{SKOS}closeMatch> <{{}}> ."), "3 statements"),
        (lines("<{}>\t<{}>\t0.3", PAIRS), "8 links have a low score"),
        ("source,target,note\n" + lines("{},{},seen", PAIRS), "and not 'note'"),
    ],
    ids=lambda value: value[:12],
)
def test_rows_that_are_no_links_are_counted_and_low_scores_are_warned_of(links, note, tmp_path):
    dataset = read(tmp_path, links=links)
    assert known_in(dataset) == sorted(PAIRS) and not len(dataset.ruled_out) and note in said(dataset)


def test_an_unknown_column_of_yes_and_no_is_pointed_out_and_the_advice_works(tmp_path):
    links = answered("source,target,by,fine\n", "{},{},me,yes", "{},{},me,no")
    assert "use --columns links=1,2,4" in said(read(tmp_path, links=links))
    assert known_in(read(tmp_path, {"links": ReadOptions(columns=["1", "2", "4"])}, links=links)) == sorted(PAIRS)


def test_an_answer_that_is_not_understood_is_never_a_pair(tmp_path):
    with pytest.raises(InputError, match="line 10: expected yes, no or nothing, found 'hardly'"):
        read(tmp_path, links=answered("source,target,match\n", "{},{},yes", "{},{},hardly"))


def test_answers_that_contradict_each_other_are_given_with_their_lines(tmp_path):
    links = "source,target,match\n" + lines("{},{},yes", PAIRS) + f"{','.join(PAIRS[0])},no\n{PAIRS[1][0]},,no\n"
    dataset = read(tmp_path, links=links)
    assert known_in(dataset) == sorted(PAIRS[2:]) and "lines 2 and 10; 3 and 11" in said(dataset)


def test_equivalences_may_run_either_way_and_advice_on_swapped_columns_works(tmp_path):
    mixed = lines(f"<{{}}> <{OWL}sameAs> <{{}}> .", [pair[:: (-1) ** n] for n, pair in enumerate(PAIRS)])
    for options in (None, {"links": ReadOptions(columns=["2", "1"])}):
        assert known_in(read(tmp_path, options, links=mixed)) == sorted(PAIRS)
    swapped = "n,source,target\n" + lines("0,{1},{0}", PAIRS)
    with pytest.raises(InputError, match="use --columns test=3,2"):
        read(tmp_path, test=swapped)
    assert len(read(tmp_path, {"test": ReadOptions(columns=["3", "2"])}, test=swapped).test) == len(PAIRS)


SPELLINGS = {
    "bare": str,
    "bracketed": "<{}>".format,
    "encoded": lambda iri: quote(iri, safe=":/#"),
    "both": lambda iri: f"<{quote(iri, safe=':/#')}>",
    "prefixed": lambda iri: iri.replace(OURS, "t:"),
}


@pytest.mark.parametrize("in_graph", SPELLINGS)
@pytest.mark.parametrize("in_links", SPELLINGS)
def test_any_spelling_finds_any_other_and_the_graphs_own_is_kept(in_graph, in_links, tmp_path):
    ours, theirs = SPELLINGS[in_graph], SPELLINGS[in_links]
    dataset = read(
        tmp_path,
        source=[tuple(map(ours, edge)) for edge in IRI_EDGES],
        target=f"@prefix t: <{OURS}> .\n" + lines("<{}> <{}> <{}> .", TARGET_EDGES),
        links=[(theirs(source), target) for source, target in PAIRS],
    )
    assert known_in(dataset) == sorted((ours(source), target) for source, target in PAIRS)
    assert dataset.source.entities[dataset.source.find(theirs(PAIRS[6][0]))] == ours(PAIRS[6][0])


def test_each_graph_has_its_own_meaning_of_a_prefix(tmp_path):
    source, target = (
        f"@prefix : <{space}> .\n" + lines("<{}> <{}> <{}> .", edges)
        for space, edges in ((OURS, IRI_EDGES), (THEIRS, TARGET_EDGES))
    )
    links = [(a.replace(OURS, ":"), b.replace(THEIRS, ":")) for a, b in PAIRS]
    assert known_in(read(tmp_path, source=source, target=target, links=links)) == sorted(PAIRS)


def test_spellings_within_a_graph_and_its_values_are_one_entity(tmp_path):
    graph = f"@prefix t: <{OURS}> .\n{TURTLE}<{quote(PAIRS[6][0], safe=':/')}> t:road t:Ashby ."
    dataset = read(tmp_path, source=graph, source_values=f"t:Ashby\tname\tA\n<{OURS}Ashton>\tname\tB\n")
    assert len(dataset.source.entities) == 24 and len(edges_of(dataset)) == len(IRI_EDGES) + 1 and said(dataset) == ""


@pytest.mark.parametrize("method", ["kagan-plus", "procrustes"])
def test_a_non_pair_is_never_output_however_well_it_fits(method, tmp_path):
    links = [*((*pair, "yes") for pair in PAIRS[2:]), (*PAIRS[0], "no"), (PAIRS[1][0], "", "no")]
    settings = {"embedding.dim": 8} | ({"join.embeddings": False} if method == "kagan-plus" else {})
    kagan.align(IRI_EDGES, TARGET_EDGES, links, method=method, settings=settings).model.save(tmp_path)
    model = kagan.Model.load(tmp_path)
    for table in (model.match(top_k=24), model.match(one_to_one=True)):
        assert PAIRS[0] not in zip(table["source"].to_pylist(), table["target"].to_pylist(), strict=True)
        assert PAIRS[1][0] not in table["source"].to_pylist()
    assert len(model.match([PAIRS[0][0]], top_k=24)) == 23
    more = read(tmp_path, links=[*links, (*WRONG_PAIRS[0], "no")]).with_evidence("all")
    assert answers_for(model, read(tmp_path, links=links).with_evidence("all")) and not answers_for(model, more)


def test_a_dataset_is_stored_with_its_non_pairs_and_prefixes(tmp_path):
    dataset = read(tmp_path, source=f"@prefix t: <{OURS}> .\n{TURTLE}", links=answered("", "{},{},1", "{},{},0"))
    write_dataset(dataset, tmp_path / "stored")
    stored = read_dataset(tmp_path / "stored")
    assert stored.task.fingerprint == dataset.task.fingerprint and stored.source.prefixes == {"t": OURS}


odd = st.text(st.characters(codec="utf-8", exclude_characters="\0")) | st.text("\"'=,;@\t\n #%<>:/_x0D1")
labels = (odd | odd.map(f"{OURS}{{}}".format) | odd.map(f"<{OURS}{{}}>".format)).map(clean_label).filter(bool)
sides = st.lists(labels, min_size=4, max_size=4, unique_by=lambda label: key_of(label, {}).lstrip("'"))


@pytest.mark.parametrize("ending", ENDINGS)
@given(sources=sides, targets=sides)
@example(sources=["a", "b", "c", "d"], targets=["skos:", "owl:Thing", "foo:", "foo:a"])
def test_every_format_reads_back_as_links_with_the_same_pairs(ending, sources, targets, tmp_path_factory):
    folder, pairs = tmp_path_factory.getbasetemp(), list(zip(sources, targets, strict=True))
    assert kagan.write_matches(matches_table(pairs), file := folder / f"matches{ending}") == len(pairs)
    graphs = (pd.DataFrame({"s": side, "p": "near", "o": side[::-1]}) for side in (sources, targets))
    assert known_in(read(folder, source=next(graphs), target=next(graphs), links=file)) == sorted(pairs)
    if ending in (".nt", ".ttl", ".rdf"):
        assert len(rdflib.Graph().parse(file)) >= len(pairs)


@pytest.mark.parametrize("ending", [".nt", ".ttl"])
def test_rdf_has_real_iris_and_no_unlikely_match(ending, tmp_path):
    pairs = [(f"<{PAIRS[0][0]}>", PAIRS[0][1]), (f'{OURS}a "b"', "plain label"), PAIRS[1]]
    assert kagan.write_matches(matches_table(pairs, [0.9, 0.5, 0.49]), file := tmp_path / f"m{ending}") == 2
    assert {tuple(map(str, triple)) for triple in rdflib.Graph().parse(file)} == {
        (PAIRS[0][0], f"{OWL}sameAs", PAIRS[0][1]),
        (f"{OURS}a%20%22b%22", f"{OWL}sameAs", "urn:kagan:label:plain%20label"),
    }


def test_a_tables_prefixed_labels_are_written_out_as_iris(tmp_path):
    source = [tuple(label.replace(OURS, "NO:") for label in edge) for edge in IRI_EDGES]
    links = put(tmp_path / "links", SSSOM + lines("{}\t\tskos:exactMatch\t\t{}\t", CURIES[:8]))
    matches = kagan.align(source, TARGET_EDGES, links, preset="fast").model.match([PAIRS[0][0]])
    kagan.write_matches(matches, tmp_path / "m.nt")
    assert matches["source"].to_pylist() == [CURIES[0][0]]
    assert (tmp_path / "m.nt").read_text() == f"<{PAIRS[0][0]}> <{OWL}sameAs> <{PAIRS[0][1]}> .\n"


@pytest.mark.filterwarnings("ignore")
def test_the_sssom_package_validates_our_output(tmp_path):
    from sssom.constants import SchemaValidationType
    from sssom.parsers import parse_sssom_table
    from sssom.validators import validate

    pairs = [*PAIRS, ("=plain label", "MONDO:0001"), (f"{OURS}deep/er/", "urn:isbn:1")]
    kagan.write_matches(matches_table(pairs), tmp_path / "m.sssom.tsv")
    parsed = parse_sssom_table(tmp_path / "m.sssom.tsv")
    validate(parsed, [SchemaValidationType.JsonSchema, SchemaValidationType.PrefixMapCompleteness])
    expanded = [tuple(map(parsed.converter.expand, row)) for row in parsed.df[["subject_id", "object_id"]].to_numpy()]
    assert len(expanded) == len(pairs) and {(unquote(a), b) for a, b in expanded} > set(PAIRS)


def test_in_a_workbook_a_label_is_never_a_formula_or_a_number(tmp_path):
    kagan.write_matches(matches_table([("=1+1", "007"), ("#N/A", "@a")]), tmp_path / "m.xlsx")
    rows = openpyxl.load_workbook(tmp_path / "m.xlsx").active["A2:B3"]
    assert [(cell.value, cell.data_type) for row in rows for cell in row] == [
        (v, "s") for v in ("=1+1", "007", "#N/A", "@a")
    ]


def test_matches_are_scored_in_any_spelling_and_direction(tmp_path):
    backwards = SSSOM + lines("{1}\t\tskos:exactMatch\t\t{0}\t", CURIES[:8])
    matches = [(f"<{quote(source, safe=':/')}>", target) for source, target in PAIRS[:6]]
    assert kagan.evaluate(matches, put(tmp_path / "reference", backwards)).hits_at_1 == 6 / 8
