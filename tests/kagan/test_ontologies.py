"""What the kinds, names and axioms of two ontologies do to their matches."""

import numpy as np
import pytest

import kagan
from kagan.data.reading_rules import ReadingRules
from kagan.data.user_files import read_dataset_files
from kagan.ontologies.words import wording
from kagan.training.training import Training
from samples import QUICK
from vocabularies import PREFIXES, aligned, chance, garden, likely, said, turtle_files

NAMES = "Plant", "Tree", "Shrub", "Fern", "Tool", "Spade", "Rake", "Soil", "Clay", "Loam"
GARDEN = {f"a:{name}": f"b:{name}" for name in NAMES}


def beyond_the_garden(model):
    found = likely(model)
    assert found.items() >= GARDEN.items()
    return {source: target for source, target in found.items() if source not in GARDEN}


def test_a_name_matches_only_within_its_kind(tmp_path):
    declarations = "owl:Class", "owl:ObjectProperty", "owl:DatatypeProperty", "owl:NamedIndividual", "skos:Concept"
    source, target = (
        "".join(f'{side}:x{(n + shift) % 5} a {kind} ; rdfs:label "harvest" .\n' for n, kind in enumerate(declarations))
        for shift, side in enumerate("ab")
    )
    rows = aligned(tmp_path, source, target).model.match(top_k=20, predicates=True).to_pylist()
    found = [(row["source"][-2:], row["target"][-2:], row["predicate"]) for row in rows if "/x" in row["source"]]
    assert [row for row in found if row[1].startswith("x")] == [
        ("x0", "x1", "owl:equivalentClass"),
        ("x1", "x2", "owl:equivalentProperty"),
        ("x2", "x3", "owl:equivalentProperty"),
        ("x3", "x4", "owl:sameAs"),
        ("x4", "x0", "skos:exactMatch"),
    ]


def test_a_thesaurus_matches_the_classes_of_an_ontology_without_asserting_that_it_is_one(tmp_path):
    concepts = "".join(
        f'a:c{n} a skos:Concept ; skos:prefLabel "{name}s"@en .\n' for n, name in enumerate(("tree", "fern"))
    )
    model = aligned(tmp_path, concepts + "a:c0 skos:related a:c1 .", garden("b"), with_garden=False).model
    assert said(model.match(min_score=0.5, predicates=True)) == {
        "a:c0": ("b:Tree", "skos:exactMatch"),
        "a:c1": ("b:Fern", "skos:exactMatch"),
    }


def test_the_vocabulary_and_shared_imports_are_never_reported(tmp_path):
    text = """{0}: a owl:Ontology ; owl:imports foaf: . foaf:Person a owl:Class . {0}:Tool rdfs:subClassOf owl:Thing .
        {0}:Gardener rdfs:subClassOf foaf:Person . {0}:height a owl:DatatypeProperty ; rdfs:range xsd:float ."""
    result = aligned(tmp_path, text.format("a"), text.format("b"))
    for table in result.model.match(top_k=50), result.model.match_relations(top_k=50):
        labels = table["source"].to_pylist() + table["target"].to_pylist()
        assert {label[:17] for label in labels} == {PREFIXES["a"], PREFIXES["b"]} and min(map(len, labels)) > 17
    assert likely(result.model)["a:Gardener"] == "b:Gardener"
    assert any("in both graphs" in note for note in result.notes)


def test_two_versions_of_an_ontology_keep_their_own_iris_as_matches(tmp_path):
    model = aligned(tmp_path, garden("a"), garden("a") + "a:Hoe rdfs:subClassOf a:Tool .", with_garden=False).model
    assert likely(model) == {source: source for source in GARDEN}


def test_domains_and_ranges_tell_properties_of_one_name_apart(tmp_path):
    source = """a:p a owl:ObjectProperty ; rdfs:label "suits" ; rdfs:domain a:Tool ; rdfs:range a:Soil .
        a:q a owl:ObjectProperty ; rdfs:label "suits" ; rdfs:domain a:Soil ; rdfs:range a:Plant ."""
    target = source.replace("a:p", "b:y").replace("a:q", "b:x").replace(" a:", " b:")
    assert beyond_the_garden(aligned(tmp_path, source, target).model) == {"a:p": "b:y", "a:q": "b:x"}


def test_each_kind_of_synonym_counts_for_what_it_is(tmp_path):
    roles = "rdfs:label", "oio:hasExactSynonym", "oio:hasRelatedSynonym", "oio:hasBroadSynonym", "oio:hasNarrowSynonym"
    names = "compost heap", "cold frame", "water butt", "bird bath", "potting shed"
    source = "".join(f'a:T_{n} a owl:Class ; rdfs:label "{name}" .\n' for n, name in enumerate(names))
    target = "".join(f'b:U_{n + 7} a owl:Class ; {role} "{names[n]}" .\n' for n, role in enumerate(roles))
    model = aligned(tmp_path, source, target).model
    preferred, exact, related, *loose = (chance(model, f"a:T_{n}", f"b:U_{n + 7}") for n in range(5))
    assert preferred > exact > related > 0.1 and exact > 0.5 and max(loose) < 0.01


def test_a_definition_decides_between_homonyms(tmp_path):
    definitions = "A plot of ground where flowers are grown.", "A piece of furniture to sleep on at night."
    source = f'a:T_1 a owl:Class ; rdfs:label "bed" ; skos:definition "{definitions[0]}" .'
    for right in range(2):
        target = "".join(
            f'b:U_{n} a owl:Class ; rdfs:label "bed" ; obo:IAO_0000115 "{definitions[n != right]}" .\n'
            for n in range(2)
        )
        assert beyond_the_garden(aligned(tmp_path, source, target).model) == {"a:T_1": f"b:U_{right}"}


def test_a_word_of_another_language_gives_way_to_one_of_the_same(tmp_path):
    source = 'a:T_1 a owl:Class ; rdfs:label "Gift"@de .'
    target = 'b:U_1 a owl:Class ; rdfs:label "gift"@en , "Geschenk"@de . b:U_2 a owl:Class ; rdfs:label "Gift"@de-AT .'
    assert beyond_the_garden(aligned(tmp_path, source, target).model) == {"a:T_1": "b:U_2"}


def test_cognates_match_across_languages_and_not_within_one(tmp_path):
    target = 'b:U_1 a owl:Class ; rdfs:label "hyacinths"@en .'
    for language, expected in (("de", {"a:T_1": "b:U_1"}), ("en", {})):
        source = f'a:T_1 a owl:Class ; rdfs:label "Hyazinthen"@{language} .'
        assert beyond_the_garden(aligned(tmp_path, source, target).model) == expected


def test_labels_may_sit_on_nodes_of_their_own(tmp_path):
    source = 'a:T_1 a skos:Concept ; skosxl:prefLabel a:L_1 . a:L_1 skosxl:literalForm "hedge"@en .'
    target = 'b:U_5 a skos:Concept ; skos:prefLabel "hedges"@en .'
    assert beyond_the_garden(aligned(tmp_path, source, target).model) == {"a:T_1": "b:U_5"}


@pytest.mark.parametrize("replaced", ["obo:IAO_0100001 b:U_2", "dcterms:isReplacedBy b:U_2", 'obo:IAO_0100001 "b:U_2"'])
def test_a_deprecated_class_gives_way_to_the_last_of_its_replacements(tmp_path, replaced):
    target = f"""b:U_1 a owl:Class ; rdfs:label "hothouse" ; owl:deprecated true ; {replaced} .
        b:U_2 a owl:Class ; dcterms:isReplacedBy b:U_3 . b:U_3 a owl:Class ; rdfs:label "conservatory" ."""
    model = aligned(tmp_path, 'a:T_9 a owl:Class ; rdfs:label "hothouse" .', target).model
    assert beyond_the_garden(model) == {"a:T_9": "b:U_3"} and chance(model, "a:T_9", "b:U_1") == 0


def test_the_hierarchy_decides_between_homonyms_but_makes_no_match_alone(tmp_path):
    source = 'a:T_1 rdfs:label "plane" ; rdfs:subClassOf a:Tree . a:Mattock rdfs:subClassOf a:Spade .'
    target = """b:U_1 rdfs:label "plane" ; rdfs:subClassOf b:Tool . b:U_2 rdfs:label "plane" ; rdfs:subClassOf b:Tree .
        b:Trowel rdfs:subClassOf b:Spade ."""
    assert beyond_the_garden(aligned(tmp_path, source, target).model) == {"a:T_1": "b:U_2"}


@pytest.mark.parametrize(
    "disjoint",
    ["b:Tool owl:disjointWith b:Plant .", "[] a owl:AllDisjointClasses ; owl:members (b:Plant b:Soil b:Tool) ."],
)
def test_a_match_that_makes_a_class_unsatisfiable_is_dropped_and_counted(tmp_path, disjoint):
    source, target = "a:Plane rdfs:subClassOf a:Tree .", "b:Plane rdfs:subClassOf b:Tool ."
    assert beyond_the_garden(aligned(tmp_path, source, target).model) == {"a:Plane": "b:Plane"}
    result = aligned(tmp_path, source, target + disjoint)
    assert beyond_the_garden(result.model) == {}
    assert [note for note in result.notes if "disjoint" in note and " 1 " in f" {note}"]


def test_one_wrong_match_of_broad_classes_does_not_cost_those_below_it(tmp_path):
    source = "a:Tool rdfs:subClassOf a:Stock . a:Soil rdfs:subClassOf a:Stock ."
    target = "b:Stock a owl:Class ; owl:disjointWith b:Tool , b:Soil ."
    assert beyond_the_garden(aligned(tmp_path, source, target).model) == {}


def test_known_pairs_stand_and_take_their_targets(tmp_path):
    links = [(PREFIXES["a"] + "Shovel", PREFIXES["b"] + "Spade")]
    model = aligned(tmp_path, "a:Shovel rdfs:subClassOf a:Tool .", "", links=links).model
    assert chance(model, "a:Shovel", "b:Spade") == 1 and chance(model, "a:Spade", "b:Spade") < 0.5


def test_ontologies_with_nothing_in_common_get_no_match_and_a_warning(tmp_path):
    renamed = garden("b")
    others = "Ship", "Yacht", "Ferry", "Barge", "Rope", "Sheet", "Halyard", "Wind", "Gale", "Breeze"
    for ours, theirs in zip(NAMES, others, strict=True):
        renamed = renamed.replace(f"b:{ours} ", f"b:{theirs} ")
    model = aligned(tmp_path, garden("a"), renamed, with_garden=False).model
    assert likely(model) == {} and "next to nothing" in model.warnings[0]


def test_small_ontologies_train_no_embeddings_unless_settings_are_given(tmp_path):
    quick, asked = aligned(tmp_path, "", ""), aligned(tmp_path, "", "", settings=QUICK)
    assert "adversarial" not in {stage.name for stage in quick.stages}
    assert quick.stages != asked.stages and likely(quick.model) == likely(asked.model) == GARDEN


def test_files_that_are_read_as_release_0_2_0_did_keep_every_entity(tmp_path):
    paths = turtle_files(tmp_path, *(garden(side) + f"{side}:Cafe\u0301 a owl:Class ." for side in "ab"))
    dataset = read_dataset_files("old", dict(zip(("source", "target"), paths, strict=True)), rules=ReadingRules(2))
    sources = Training.requested(None, "fast", None).run(dataset).model.match()["source"].to_pylist()
    assert {PREFIXES["owl"] + "Class", PREFIXES["a"] + "Caf\u00e9"} <= set(sources)


def test_a_saved_model_answers_and_explains_as_before(tmp_path):
    text = '{0}:T_1 a owl:Class ; rdfs:label "Hecke"@de , "hedge"@en . {0}:{1} a owl:ObjectProperty .'
    model = aligned(tmp_path, text.format("a", "hasOwner"), text.format("b", "ownerOf")).model
    model.save(tmp_path / "model")
    loaded = kagan.Model.load(tmp_path / "model")
    for ask in lambda each: each.match(top_k=3, show="names"), lambda each: each.match_relations(predicates=True):
        assert ask(loaded).equals(ask(model), check_metadata=True) and len(ask(model))
    best = loaded.explain(PREFIXES["a"] + "T_1")[0]
    assert (best.target, best.score) == (PREFIXES["b"] + "T_1", pytest.approx(chance(model, "a:T_1", "b:T_1")))
    assert loaded.match([PREFIXES["a"] + "T_1"], show="names")["target_name"].to_pylist() == ["hedge"]


def test_a_new_record_is_not_answered_with_a_replaced_class(tmp_path):
    target = """b:U_1 a owl:Class ; rdfs:label "hothouse" ; dcterms:isReplacedBy b:U_2 .
        b:U_2 a owl:Class ; rdfs:label "heated hothouse" ."""
    model = aligned(tmp_path, 'a:T_1 a owl:Class ; rdfs:label "heated hothouse" .', target).model
    answers = model.match_records([{"id": "new", PREFIXES["rdfs"] + "label": "hothouse"}], top_k=20)
    assert PREFIXES["b"] + "U_2" in answers["target"].to_pylist()
    assert not {PREFIXES["b"] + "U_1", PREFIXES["owl"] + "Class"} & set(answers["target"].to_pylist())


@pytest.mark.parametrize(
    ("first", "second", "alike"),
    [
        ("ProgramCommittee", "program_committee", "letters"),
        ("Côte d\u2019Or", "cote d'or", "letters"),
        ("MemberOfCommittee", "committee members", "words"),
        ("Crohn's disease", "crohn disease", "letters"),
        ("reviewing", "Reviews", "stems"),
        ("C++", "C#", None),
        ("glass", "gla", None),
    ],
)
def test_names_are_alike_in_these_forms(first, second, alike):
    ours, theirs = (wording(text, "", is_property=False) for text in (first, second))
    forms = "letters", "words", "stems"
    assert next((form for form in forms if getattr(ours, form) == getattr(theirs, form)), None) == alike


def shop(side, people, firms):
    """People and firms that have each other's names, so that only their types tell which are wanted."""
    rng, lines = np.random.default_rng(0), [f"{side}:Gardener rdfs:subClassOf {side}:{people} ."]
    for n in range(30):
        name = "".join(rng.choice(list("abdegiklmnorstu"), 9))
        kind = "Gardener" if n % 2 else people
        lines.append(f'{side}:p{n * 7} a {side}:{kind} ; {side}:called "{name}" ; {side}:employer {side}:f{n * 7} .')
        lines.append(f'{side}:f{n * 7} a {side}:{firms} ; {side}:called "{name[::-1]} and sons" .')
    return "\n".join(lines)


@pytest.fixture
def shops(tmp_path):
    return turtle_files(tmp_path, shop("a", "Person", "Firm"), shop("b", "Human", "Firm"))


@pytest.mark.parametrize(
    ("options", "letter"),
    [
        (kagan.ReadOptions(only_types=["Firm"]), "f"),
        (kagan.ReadOptions(only_types=["a:Person", PREFIXES["b"] + "Human"]), "p"),
        ({"source": kagan.ReadOptions(only_types=["Person"])}, "p"),
    ],
)
def test_only_the_wanted_types_and_their_subclasses_are_matched(shops, options, letter):
    result = kagan.align(*shops, options=options, preset="fast")
    model = result.model
    assert not [note for note in result.notes if "--only-type" in note]
    assert likely(model) == {f"a:{letter}{n * 7}": f"b:{letter}{n * 7}" for n in range(30)}
    assert len(model.match()) == 30 and model.expected().recall > 0.9


@pytest.mark.parametrize(("role", "step"), [("target", 1), ("source", -1)])
def test_matches_that_lack_the_wanted_type_at_one_end_are_counted(shops, role, step):
    options = kagan.ReadOptions(only_types=["Person", "Gardener"])
    result = kagan.align(*shops[::step], options=options, preset="fast")
    (note,) = (note for note in result.notes if "--only-type" in note)
    assert f"15 likely matches for their {role} alone" in note and note.endswith(f"{PREFIXES['b']}Human.")
    assert len(likely(result.model)) == 15


def test_a_type_that_neither_graph_has_is_refused(shops):
    with pytest.raises(kagan.InputError, match=r"Persn.*Person"):
        kagan.align(*shops, options=kagan.ReadOptions(only_types=["Persn"]))
    with pytest.raises(kagan.InputError, match="needs entities with types"):
        kagan.align([("a", "r", "b")], [("c", "r", "d")], options=kagan.ReadOptions(only_types=["Person"]))
