"""`kagan.resolve`: entities within and across sources, their merged records, and scoring them."""

import json
from itertools import combinations

import pandas as pd
import pytest
import rdflib
import requests
from hypothesis import given, settings
from hypothesis import strategies as st

import kagan
from described import BY_KEY, mistyped
from harness import wait_until
from kagan import InputError, Model, ReadOptions
from kagan.model import parts_of
from kagan.predicting import predictions
from people import Town, groups, registers


def resolved(tables, links=None, **more):
    return kagan.resolve(tables, links, options=BY_KEY, **more).model


def clusters_of(model):
    return {row["id"]: row["cluster"] for row in model.clusters().to_pylist()}


def scored(model, truth):
    return kagan.evaluate(model.clusters(), pd.DataFrame({"id": truth.keys(), "cluster": map(str, truth.values())}))


def answers(*rows):
    return pd.DataFrame(rows, columns=["source", "target", "match"])


def keys_of(truth, size, skip=0):
    """The keys of a person with this many records."""
    return sorted(sorted(each) for each in groups(truth) if len(each) == size)[skip]


@pytest.fixture(scope="module")
def one():
    (table,), truth = registers(Town())
    return table, truth, resolved(table)


@pytest.mark.parametrize("files", [1, 2, 4])
def test_the_people_are_found_within_and_across_files(files):
    tables, truth = registers(Town(files), files=files)
    model = resolved(tables)
    assert model.clusters().column_names == ["file", "id", "cluster", "score"] and len(model.clusters()) == len(truth)
    key, cluster = next(iter(clusters_of(model).items()))
    assert predictions(model, [{"source": key if files == 1 else f"1:{key}"}])[0][-1] == f"cluster {cluster}"
    assert scored(model, truth).f1 > 0.98 and model.clusters()["score"].to_numpy().mean() > 0.9


def test_columns_with_other_names_are_compared_and_merged():
    (first, second), truth = registers(Town(), files=2)
    model = resolved([first, second.rename(columns={"last": "surname", "born": "dob", "first": "First"})])
    assert scored(model, truth).f1 > 0.97
    assert model.merged().column_names[1:-3] == ["First", "born", "district", "last", "street"]


@pytest.mark.parametrize("count", [1, 2, 5, 300])
def test_strangers_stay_alone_and_a_note_says_so(count):
    result = kagan.resolve(registers(Town(), count, most=1)[0], options=BY_KEY)
    assert len(groups(result.model)) == count and "No two records" in result.notes[-1]


def test_files_with_nothing_in_common_keep_their_own_duplicates(one):
    table, truth, _ = one
    codes = pd.DataFrame({"key": [f"k{n}" for n in range(30)], "code": [f"ZX{n * 7919 % 9973}" for n in range(30)]})
    assert scored(resolved([table, codes]), truth | {key: key for key in codes.key}).f1 > 0.98


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.booleans())
def test_the_order_of_rows_and_of_files_changes_no_cluster(seed, duplicate_free):
    tables, _ = registers(town := Town(seed), 30, files=3)
    # Fewer fields leave real doubt, and copies leave ties.
    tables = [table.drop(columns=["born", "street"]) for table in tables]
    tables[0] = pd.concat([tables[0], *(tables[0].head(2).assign(key=[f"{n}a", f"{n}b"]) for n in range(3))])
    named = dict(zip("abc", tables, strict=True))
    shuffled = {name: named[name].sample(frac=1, random_state=seed) for name in town.rng.sample("abc", 3)}
    first, second = (resolved(each, duplicate_free=duplicate_free) for each in (named, shuffled))
    assert first.clusters() == second.clusters()
    assert groups(resolved(tables[::-1], duplicate_free=duplicate_free)) == groups(first)


@settings(max_examples=4)
@given(st.integers(0, 10**6))
def test_an_update_that_changes_nothing_keeps_every_id(seed):
    (table,), _ = registers(Town(seed), 30)
    grown = resolved(table, update=resolved(table.tail(40)))
    again = resolved(table.sample(frac=1, random_state=seed), update=grown)
    assert again.clusters() == grown.clusters() and not len(again.changes_since(grown))


def test_an_update_keeps_ids_and_lists_merges_splits_and_what_is_new_or_gone(one, tmp_path):
    table, truth, model = one
    model.save(tmp_path)
    (a,), (b,), (gone,) = (keys_of(truth, 1, skip) for skip in range(3))
    c, d = keys_of(truth, 2)
    newcomer = pd.DataFrame([{"key": "0", **Town(9).person()}])
    files = {"1": table[table.key != gone], "more": newcomer}
    updated = resolved(files, answers((a, b, "yes"), (c, d, "no")), update=Model.load(tmp_path))
    before, after = clusters_of(model), clusters_of(updated)
    assert sum(before[key] != after[key] for key in before.keys() & after.keys()) == 2
    assert after["0"] > max(before.values())
    assert {tuple(row.values())[:3] for row in updated.changes_since(model).to_pylist()} == {
        *(("merged", after[key], before[key]) for key in (a, b)),
        *(("split", after[key], before[key]) for key in (c, d)),
        ("new", after["0"], None),
        ("gone", None, before[gone]),
    }
    assert resolved(files, update=updated).clusters() == updated.clusters()


def test_a_no_is_never_overruled_by_likeness_by_a_chain_or_by_a_yes(one):
    table, truth, _ = one
    (a, b, c, _), (d, e) = keys_of(truth, 4), keys_of(truth, 2)
    links = answers((a, b, "yes"), (b, c, "yes"), (c, a, "no"), (d, e, "yes"), (e, d, "no"))
    result = kagan.resolve(table, links, options=BY_KEY)
    found, notes = clusters_of(result.model), " ".join(result.notes)
    assert found[a] != found[c] and found[d] != found[e]
    assert "The no stands" in notes and "1 known links are not followed" in notes


def test_a_wrong_known_link_is_followed_and_doubted_and_does_not_join_both_people(one):
    table, truth, _ = one
    ours, theirs = keys_of(truth, 4), keys_of(truth, 4, 1)
    found = clusters_of(model := resolved(table, [(ours[0], theirs[0])]))
    assert found[ours[0]] == found[theirs[0]] and found[ours[1]] != found[theirs[1]]
    assert [set(row.values()) for row in model.suspects().to_pylist()] == [{ours[0], theirs[0], None}]


def test_duplicate_free_files_never_have_two_records_in_a_cluster():
    tables, truth = registers(Town(), files=3)
    rows = resolved(tables, duplicate_free=True).clusters().to_pandas()
    assert not rows.duplicated(["file", "cluster"]).any()
    clean = [table[~table.key.map(truth).duplicated()] for table in tables]
    kept = {key: truth[key] for table in clean for key in table.key}
    assert scored(resolved(clean, duplicate_free=True), kept).f1 > 0.98


def test_values_that_must_agree_part_records_even_through_one_that_has_none(one):
    table, truth, _ = one
    a, b, c, d = keys_of(truth, 4)
    table = table.assign(passport=table.key.map({a: "AB-12", b: "ab 12", c: "CD-34", d: "n/a"}))
    found = clusters_of(resolved(table, must_agree=["passport"]))
    assert found[a] == found[b] != found[c] and found[d] in (found[a], found[c])


@pytest.mark.parametrize("typos", [0, 2])
def test_a_huge_cluster_takes_few_pairs_and_is_found_if_its_records_are_copies(one, typos):
    table, truth, _ = one
    streets = [(person := (town := Town(5)).person())["street"]] * 3000
    for _ in range(typos):
        streets = [mistyped(street, town.rng) for street in streets]
    copies = pd.DataFrame([{"key": f"c{n}", **person, "street": street} for n, street in enumerate(streets)])
    model = resolved(pd.concat([table, copies]))
    assert scored(model, truth).f1 > 0.95 and parts_of(model)[2].entities.bonus.nnz < 150 * len(copies)
    # Where nearly all records share all but one field, those fields prove nothing.
    assert typos or frozenset(copies.key) in groups(model)


def test_an_id_that_several_files_have_needs_its_file():
    tables = {name: registers(Town(seed), 9, most=1)[0][0].assign(key=range(9)) for seed, name in enumerate("ab")}
    with pytest.raises(InputError, match=r"Write it as a:1 or b:1"):
        resolved(tables, [("1", "2")])
    rows = resolved(tables, [("a:1", "b:2")]).clusters().to_pandas().set_index(["file", "id"])
    assert rows.cluster["a", "1"] == rows.cluster["b", "2"] and rows.cluster.nunique() == 17


def test_a_merged_record_has_every_value_with_its_records_and_marks_only_real_conflicts(one):
    table, truth, _ = one
    keys = keys_of(truth, 3)
    table = table.assign(records=table.key.map(dict(zip(keys, ("=Nurse", "=NURSE", "cook"), strict=True))))
    table = table.assign(town=table.key.map(dict(zip(keys, ("Évora", "EVORA", "unknown"), strict=True))))
    merged = resolved(table).merged().to_pylist()
    (row,) = (each for each in merged if each["records"] == " | ".join(keys))
    assert row["records_"].lower() == "=nurse" and row["town"] != "unknown"
    assert {"records", "town", "born"} & set(row["conflicts"].split("; ")) == {"records"}
    kept = {
        (key, column, value)
        for each in merged
        for column, values in json.loads(each["sources"]).items()
        for value, holders in values.items()
        for key in holders
    }
    assert kept == set(table.melt("key").dropna().itertuples(index=False, name=None))


def test_graphs_are_resolved_and_merged_into_one_that_keeps_every_origin(tmp_path):
    couples = Town().couples(40)
    for side, name in enumerate("ab"):
        lines = (
            f':p{n} a <http://s.org/Person> ; <http://s.org/name> "{each[side]["first"]} {each[side]["last"]}"@en ; '
            f'<http://s.org/born> "{each[side]["born"]}" ; <http://s.org/knows> :p{(n + 1) % 40} .\n'
            for n, each in enumerate(couples)
        )
        (tmp_path / f"{name}.ttl").write_text(f"@prefix : <http://{name}.org/> .\n" + "".join(lines))
    model = kagan.resolve(tmp_path, options=ReadOptions(only_types=["Person"])).model
    assert groups(model) == {frozenset(f"http://{name}.org/p{n}" for name in "ab") for n in range(40)}
    model.write_merged(tmp_path / "merged.ttl")
    graph, knows = rdflib.Graph().parse(tmp_path / "merged.ttl"), rdflib.URIRef("http://s.org/knows")
    first, second = (rdflib.URIRef(f"http://a.org/p{n}") for n in range(2))
    assert len(set(graph.subject_objects(knows))) == 40 and (first, knows, second) in graph
    assert (first, rdflib.OWL.sameAs, rdflib.URIRef("http://b.org/p0")) in graph
    about = (each for each in graph.subjects(rdflib.RDF.subject, second))
    found = [
        (graph.value(each, rdflib.RDF.object), len(set(graph.objects(each, rdflib.PROV.wasDerivedFrom))))
        for each in about
        if graph.value(each, rdflib.URIRef("urn:kagan:conflict"))
    ]
    assert sorted(found) == sorted((rdflib.Literal(f"{each['first']} {each['last']}", "en"), 1) for each in couples[1])


def test_answers_to_the_suggested_pairs_mend_clusters():
    (table,), truth = registers(Town(3), 150)
    table = table[["key", "first", "last"]].assign(last=table["last"].str[:4])
    questions = (model := resolved(table)).suggest(60).to_pandas()
    assert len(questions) == 60 and questions.score.between(0.02, 0.98).all()
    questions["match"] = [
        "yes" if truth[a] == truth[b] else "no" for a, b in zip(questions.source, questions.target, strict=True)
    ]
    assert scored(answered := resolved(table, questions), truth).f1 > scored(model, truth).f1
    asked = set(map(frozenset, zip(questions.source, questions.target, strict=True)))
    assert asked.isdisjoint(frozenset((row["source"], row["target"])) for row in answered.suggest(999).to_pylist())


def test_a_review_asks_about_a_folders_pairs_and_none_refuses_only_what_was_shown(tmp_path):
    for name, table in zip("ab", registers(Town(3), 60, files=2)[0], strict=True):
        table[["key", "first", "last"]].to_csv(tmp_path / f"{name}.csv", index=False)
    with kagan.review(tmp_path, None, tmp_path / "answers.csv", options=BY_KEY) as review:
        origin, _, token = review.url.partition("/?token=")
        state = requests.get(f"{origin}/api/state?token={token}", timeout=60).json()
        pair = state["question"]["source"]["label"], state["question"]["candidates"][0]["label"]
        requests.post(f"{origin}/api/answer?token={token}", json={"turn": state["turn"], "action": "none"}, timeout=60)
        wait_until(lambda: len(parts_of(review.model)[2].ruled_out))
        assert len({clusters_of(review.model)[label.partition(":")[2]] for label in pair}) == 2
    assert pd.read_csv(tmp_path / "answers.csv")[["source", "target", "match"]].to_numpy().tolist() == [[*pair, "no"]]


def test_a_folder_is_trained_on_with_whole_entities_held_out(tmp_path):
    tables, truth = registers(Town(), 150, files=3)
    for name, table in zip("abc", tables, strict=True):
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    rows = pd.DataFrame({"id": truth.keys(), "cluster": truth.values()})
    rows[rows.cluster < 100].to_csv(tmp_path / "links.csv", index=False)
    rows[rows.cluster >= 100].to_csv(tmp_path / "test.csv", index=False)
    result = kagan.train(tmp_path, options=BY_KEY)
    assert min(result.test_clusters.f1, result.test.hits_at_1, result.valid.mrr, result.stages[0].score) > 0.95
    task = kagan.data.load.load_dataset(tmp_path, options=BY_KEY).task
    assert all(len(each.valid) and not set(each.valid.flat) & set(each.seeds.flat) for each in (task, *task.folds(3)))


def test_clusters_are_scored_against_clusters_or_pairs_however_the_records_are_called():
    found = pd.DataFrame({"file": list("aaabb"), "id": list("12314"), "cluster": [7, 7, 7, 8, 9]})
    true = found.assign(cluster=list("xxyyz"), file=found.file + ".csv")
    pairs = [("a:1", "2"), ("3", "b:1")]
    for reference in (true, pairs):
        scores = kagan.evaluate(found, reference)
        assert (scores.precision, scores.recall, scores.b_cubed_precision) == pytest.approx((1 / 3, 1 / 2, 11 / 15))
    assert kagan.evaluate(list(combinations(("a:1", "2", "3"), 2)), true).f1 == pytest.approx(0.4)
    with pytest.raises(InputError, match="column `file`"):
        kagan.evaluate(found, true.drop(columns="file").drop_duplicates("id"))


def test_bad_requests_name_their_cause(one, tmp_path):
    table, _, model = one
    table.to_csv(path := tmp_path / "a.csv", index=False)
    aligned = kagan.align(path, path, options=BY_KEY)
    assert "`kagan resolve` finds the duplicates" in aligned.notes[0]
    for cause, call in {
        "given twice": lambda: resolved([path, path]),
        "at least one file": lambda: resolved([]),
        "Did you mean born": lambda: resolved(table, must_agree=["borne"]),
        "names and values": lambda: resolved(table, evidence="structure"),
        "knows none of these records": lambda: resolved(table.assign(key=table.key + "0x"), update=model),
        "from `kagan align`": lambda: resolved(table, update=aligned.model),
        "come from `kagan resolve`": aligned.model.clusters,
        "--update": lambda: model.match_records(table),
        "cannot hold merged": lambda: model.write_merged(tmp_path / "m.sssom.tsv"),
        "aligns two graphs": lambda: kagan.train(tmp_path, method="mtranse", options=BY_KEY),
    }.items():
        with pytest.raises(InputError, match=cause):
            call()
