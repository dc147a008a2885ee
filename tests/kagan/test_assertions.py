"""What the files of matches assert: the predicate of each, how likely it must be, and how its ends are spelt."""

import csv
import unicodedata
from itertools import product

import numpy as np
import pyarrow as pa
import pytest
import rdflib
from rdflib import OWL, RDF, SKOS
from scipy.sparse import csgraph

import kagan
from kagan.data.user_files import read_dataset_files
from kagan.files.links import read_links
from kagan.files.spellings import key_of
from kagan.ontologies.ontology import Ontology
from kagan.ontologies.repair import incoherent
from vocabularies import PREFIXES, aligned, curie, likely, said, turtle_files

KINDS = {
    OWL.Class: OWL.equivalentClass,
    OWL.ObjectProperty: OWL.equivalentProperty,
    OWL.DatatypeProperty: OWL.equivalentProperty,
    SKOS.Concept: SKOS.exactMatch,
    OWL.NamedIndividual: OWL.sameAs,
}


def word(rng):
    return "".join(rng.choice(list("bdfgklmnprtv")) + rng.choice(list("aeiou")) for _ in range(4))


def asserted(model, folder, **limits):
    """All that the two RDF files say, as rdflib reads it."""
    graph = rdflib.Graph()
    for name, table in (("m.ttl", model.match(**limits)), ("m.relations.nt", model.match_relations(**limits))):
        kagan.write_matches(table, folder / name)
        graph.parse(folder / name)
    return graph


def tangled(rng):
    """Two ontologies with data, and which properties of the target run backwards.

    Each name is borne by an entity of every kind, and the backward properties keep their names in half the draws.
    """
    names, n_people = [word(rng) for _ in range(6)], int(rng.integers(15, 40))
    people, edges = (
        [f"{word(rng)} {word(rng)}" for _ in range(n_people)],
        rng.integers(0, n_people, (6, 2 * n_people, 2)),
    )
    is_backwards, suffix, texts = rng.permutation(6) < 3, rng.choice(["", " of"]), []
    for side in "ab":
        lines = [
            f'{side}:i{n} a owl:NamedIndividual , {side}:t0_{n % 6} ; rdfs:label "{name}" .'
            for n, name in enumerate(people)
        ]
        for (number, kind), (n, name) in product(enumerate(KINDS), enumerate(names)):
            is_turned = side == "b" and kind == OWL.ObjectProperty and is_backwards[n]
            if kind == OWL.ObjectProperty or rng.random() < 0.7 or n == 0 or number == 0:
                lines.append(f'{side}:t{number}_{n} a <{kind}> ; rdfs:label "{name + suffix if is_turned else name}" .')
            if kind == OWL.ObjectProperty:
                lines += [f"{side}:i{a} {side}:t1_{n} {side}:i{b} ." for a, b in edges[n][:, :: -1 if is_turned else 1]]
        texts.append("\n".join(lines))
    return texts, is_backwards


@pytest.mark.parametrize("seed", range(8))
def test_no_output_joins_two_kinds_or_calls_an_inverse_equivalent(tmp_path, seed):
    texts, is_backwards = tangled(np.random.default_rng(seed))
    model = aligned(tmp_path, *texts, with_garden=False, preset="fast").model
    inputs = rdflib.Graph().parse(tmp_path / "a.ttl").parse(tmp_path / "b.ttl")

    def kind_of(node):
        (kind,) = KINDS.keys() & set(inputs.objects(rdflib.URIRef(node), RDF.type))
        return kind

    for table in model.match(top_k=100), model.match(one_to_one=True), model.match_relations(top_k=100):
        assert len(table) and all(kind_of(row["source"]) == kind_of(row["target"]) for row in table.to_pylist())
    for source, predicate, _ in asserted(model, tmp_path, min_score=1e-9):
        assert predicate == KINDS[kind_of(source)] or (predicate, kind_of(source)) == (
            OWL.inverseOf,
            OWL.ObjectProperty,
        )
    stated = asserted(model, tmp_path)
    for n, is_inverse in enumerate(is_backwards):
        ours, theirs = (rdflib.URIRef(f"{PREFIXES[side]}t1_{n}") for side in "ab")
        assert set(stated.predicate_objects(ours)) == {
            (OWL.inverseOf if is_inverse else OWL.equivalentProperty, theirs)
        }


def test_a_relation_of_plain_graphs_that_runs_backwards_is_an_inverse(tmp_path):
    edges = np.random.default_rng(0).integers(0, 40, (2, 80, 2))
    source = [(f"a{a}", name, f"a{b}") for name, own in zip(("parentOf", "knows"), edges, strict=True) for a, b in own]
    target = [(f"b{b}", "childOf", f"b{a}") for a, b in edges[0]] + [(f"b{a}", "met", f"b{b}") for a, b in edges[1]]
    links = [(f"a{n}", f"b{n}") for n in np.unique(edges)[:30]]
    model = kagan.align(source, target, links, preset="fast").model
    expected = {"parentOf": ("childOf", "owl:inverseOf"), "knows": ("met", "owl:equivalentProperty")}
    assert said(model.match_relations(predicates=True)) == expected
    for ending in ".nt", ".ttl", ".rdf", ".sssom.tsv":
        kagan.write_matches(model.match_relations(), path := tmp_path / f"m{ending}", relations=True)
        links = read_links(path, kagan.ReadOptions(), "links")
        assert [key_of(link.source, links.prefixes) for link in links.rows if link.verdict == "yes"] == ["knows"]
        assert "inverseOf" in path.read_text()


def test_names_and_swapped_ends_show_an_inverse_that_is_never_used(tmp_path):
    source = "a:hasHost a owl:ObjectProperty ; rdfs:domain a:Fern ; rdfs:range a:Tree ."
    target = "b:isHostOf a owl:ObjectProperty ; rdfs:domain b:Tree ; rdfs:range b:Fern ."
    model = aligned(tmp_path, source, target).model
    assert "a:hasHost" not in likely(model)
    assert said(model.match_relations(min_score=0.5, predicates=True)) == {"a:hasHost": ("b:isHostOf", "owl:inverseOf")}


def test_an_attribute_path_is_shown_in_a_table_and_never_asserted(tmp_path):
    rng = np.random.default_rng(0)
    people = [(word(rng), f"{word(rng)} road") for _ in range(30)]
    source = "".join(
        f'a:p{n} a:called "{name}" ; a:home [ a:street "{road}" ] .\n' for n, (name, road) in enumerate(people)
    )
    target = "".join(f'b:q{n + 50} b:name "{name}" ; b:road "{road}" .\n' for n, (name, road) in enumerate(people))
    relations = aligned(tmp_path, source, target, with_garden=False, preset="fast").model.match_relations(
        predicates=True
    )
    assert sorted(said(relations).values()) == [("b:name", "owl:equivalentProperty"), ("b:road", "")]
    assert (
        kagan.write_matches(relations, tmp_path / "m.csv") == 2
        and kagan.write_matches(relations, tmp_path / "m.nt") == 1
    )
    assert [tuple(map(curie, triple)) for triple in rdflib.Graph().parse(tmp_path / "m.nt")] == [
        ("a:called", "owl:equivalentProperty", "b:name")
    ]


def test_only_likely_matches_are_asserted_unless_the_user_says_otherwise(tmp_path):
    model = aligned(tmp_path, "a:PottingShed a owl:Class .", "b:Shed a owl:Class .").model
    scores = model.match()["score"].to_numpy()
    assert 0.05 < scores.min() < 0.5 and len(scores) == 11
    path = tmp_path / "m.ttl"
    assert kagan.write_matches(model.match(), path) == 10
    assert kagan.write_matches(model.match(min_score=0.05), path) == 11
    assert kagan.write_matches(model.match(), path, min_score=0.05) == 11
    assert kagan.write_matches(model.match(), tmp_path / "m.tsv") == 11


def sssom_rows(path):
    lines = [line for line in path.read_text(encoding="utf-8").splitlines(keepends=True) if not line.startswith("#")]
    return list(csv.DictReader(lines, delimiter="\t"))


def test_sssom_has_labels_predicates_and_the_prefixes_of_obo(tmp_path):
    label = r'"the \"cold\"\tframe"'
    source, target = (f"obo:{name} a owl:Class ; rdfs:label {label} ." for name in ("PO_0000123", "ENVO_0000456"))
    kagan.write_matches(aligned(tmp_path, source, target).model.match(), path := tmp_path / "m.sssom.tsv")
    (row,) = (row for row in sssom_rows(path) if row["subject_id"] == "PO:0000123")
    assert (row["predicate_id"], row["object_id"]) == ("owl:equivalentClass", "ENVO:0000456")
    assert row["subject_label"] == row["object_label"] == 'the "cold" frame'
    assert len(read_links(path, kagan.ReadOptions(), "links").rows) == 11


def test_sssom_keeps_the_curies_of_a_table(tmp_path):
    matches = pa.table({"source": ["HGNC:10848"], "target": ["NCBIGene:6469"], "score": [0.9], "rank": [1]})
    kagan.write_matches(matches, path := tmp_path / "m.sssom.tsv")
    assert [(row["subject_id"], row["object_id"]) for row in sssom_rows(path)] == [("HGNC:10848", "NCBIGene:6469")]
    (link,) = read_links(path, kagan.ReadOptions(), "links").rows
    assert (link.source, link.target) == ("HGNC:10848", "NCBIGene:6469")


@pytest.mark.parametrize("name", ["Caf%C3%A9", "Caf\u00e9", "Cafe\u0301", "a%2Fb", "x?y=1&z=2"])
def test_an_iri_is_written_as_the_graph_has_it(tmp_path, name):
    iris = [PREFIXES[side] + name for side in "ab"]
    model = aligned(tmp_path, *(f'<{iri}> a owl:Class ; rdfs:label "tea room" .' for iri in iris)).model
    assert (rdflib.URIRef(iris[0]), OWL.equivalentClass, rdflib.URIRef(iris[1])) in asserted(model, tmp_path)
    assert model.match([unicodedata.normalize("NFC", iris[0])])["source"].to_pylist() == iris[:1]
    kagan.write_matches(model.match(), tmp_path / "m.rdf")
    known = kagan.align(tmp_path / "a.ttl", tmp_path / "b.ttl", tmp_path / "m.rdf", preset="fast").model
    assert known.match(iris[:1])["score"].to_pylist() == [1]
    assert set(iris) <= set(map(str, rdflib.Graph().parse(tmp_path / "m.rdf").objects()))


def unsatisfiable(edges, disjoint, n_classes):
    """By the whole transitive closure."""
    links = np.eye(n_classes)
    links[tuple(np.array(edges).T)] = 1
    within = np.isfinite(csgraph.shortest_path(links))
    return {own for own in range(n_classes) for a, b in disjoint if within[own, a] and within[own, b]}


def test_repair_leaves_no_class_unsatisfiable_and_drops_no_match_without_need(tmp_path):
    n_dropped = 0
    for seed in range(12):
        rng, texts = np.random.default_rng(seed), []
        for side in "ab":
            lines = [f"{side}:c{n} rdfs:subClassOf {side}:c{rng.integers(n)} ." for n in range(1, 15)]
            lines += [f"{side}:c{a} owl:disjointWith {side}:c{b} ." for a, b in rng.integers(1, 15, (3, 2)) if a != b]
            texts.append("\n".join(lines))
        dataset = read_dataset_files(
            "trees", dict(zip(("source", "target"), turtle_files(tmp_path, *texts), strict=True))
        )
        source, target = Ontology(dataset.source), Ontology(dataset.target)
        shift, size = len(source.kinds), len(source.kinds) + len(target.kinds)
        edges = [*source.subclasses.tolist(), *(target.subclasses + shift).tolist()]
        disjoint = [*source.disjoint, *(np.array(target.disjoint, int) + shift).tolist()]
        pairs = np.column_stack([rng.permutation(np.flatnonzero(side.is_term))[:8] for side in (source, target)])
        is_dropped = incoherent(source, target, pairs[:0], pairs, rng.random(8))

        def broken(matches, edges=edges, disjoint=disjoint, shift=shift, size=size):
            both_ways = [edge for a, b in matches for edge in ((a, b + shift), (b + shift, a))]
            return unsatisfiable(edges + both_ways, disjoint, size) - unsatisfiable(edges, disjoint, size)

        kept = pairs[~is_dropped].tolist()
        assert not broken(kept)
        assert all(broken([*kept, pair]) for pair in pairs[is_dropped].tolist())
        n_dropped += is_dropped.sum()
    assert n_dropped > 10
