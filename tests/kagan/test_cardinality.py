"""Alignments in which an entity may have several counterparts, and values that must agree."""

import random

import numpy as np
import pandas as pd
import pytest

import kagan
from described import BY_KEY
from kagan import InputError, Model
from kagan.deciding.cardinality import likelier_cardinality
from kagan.voting.tally import Tally
from people import Town, frames, registers
from samples import pair_rows, small, triple_rows


def pairs_of(matches):
    return set(zip(matches["source"].to_pylist(), matches["target"].to_pylist(), strict=True))


def f1(found, true):
    return 2 * len(found & true) / (len(found) + len(true))


def sides(cardinality):
    """Two tables, with duplicates where the cardinality says many, and all the true pairs."""
    tables, truth = registers(Town(), 100, files=2, most=7)
    counts = cardinality.split("-to-")
    tables = [
        own if count == "many" else own[~own.key.map(truth).duplicated()]
        for own, count in zip(tables, counts, strict=True)
    ]
    return tables, {(a, b) for a in tables[0].key for b in tables[1].key if truth[a] == truth[b]}


@pytest.mark.parametrize("cardinality", ["one-to-many", "many-to-one", "many-to-many"])
def test_every_counterpart_is_found_and_the_default_suggests_the_cardinality(cardinality, tmp_path):
    tables, true = sides(cardinality)
    kagan.align(*tables, options=BY_KEY, cardinality=cardinality).model.save(tmp_path)
    matches = (model := Model.load(tmp_path)).match(min_score=0.5)
    assert f1(pairs_of(matches), true) > 0.98 and model.expected().recall > 0.9
    assert kagan.write_matches(matches, tmp_path / "m.nt") == len(matches)
    assert kagan.evaluate(matches, sorted(true), cardinality=cardinality).f1 == f1(pairs_of(matches), true)
    notes = kagan.align(*tables, options=BY_KEY).notes
    assert any(f"--cardinality {cardinality}" in note for note in notes)


def test_nothing_is_suggested_where_it_is_one_to_one():
    assert not kagan.align(*sides("one-to-one")[0], options=BY_KEY).notes


@pytest.mark.parametrize(
    ("clear_vote", "n_clear", "n_likely", "suggested"),
    [(1.0, 40, 0, ""), (1.0, 200, 0, "many-to-one"), (0.4, 200, 50, ""), (1.0, 40, 50, "many-to-one")],
)
def test_clear_choices_must_score_like_matches_or_with_none_be_the_rule(clear_vote, n_clear, n_likely, suggested):
    """The first sources choose their target in twos, the last are matches, and those between are undecided."""
    sources, votes = np.arange(300), np.full((300, 2), 0.1, np.float32)
    candidates = np.column_stack([np.where(sources < n_clear, sources // 2, sources), np.full(300, 300)])
    votes[:n_clear, 0], votes[300 - n_likely :, 0] = clear_vote, 1.0
    tally = Tally(candidates, votes, np.full_like(votes, 0.5))
    assert likelier_cardinality(tally, sources[300 - n_likely :]) == suggested


def test_a_known_pair_leaves_room_for_more_and_an_update_keeps_the_cardinality():
    tables, true = sides("one-to-many")
    source = pd.Series([a for a, _ in true]).value_counts().index[0]
    yes, no, *others = sorted(b for a, b in true if a == source)
    links = pd.DataFrame({"source": source, "target": [yes, no], "match": ["yes", "no"]})
    earlier = kagan.align(*tables, options=BY_KEY, cardinality="one-to-many").model
    model = kagan.align(*tables, links, options=BY_KEY, update=earlier).model
    found = {row["target"]: row["score"] for row in model.match([source]).to_pylist()}
    assert found.keys() == {yes, *others} and found[yes] == 1
    changes = model.changes_since(earlier, min_score=0.5).to_pylist()
    assert [(row["change"], row["old_target"]) for row in changes] == [("lost", no)]


@pytest.mark.parametrize("is_swapped", [False, True])
def test_by_edges_alone_both_halves_of_a_split_entity_are_matched(is_swapped):
    rng, known, truth = (
        random.Random(0),
        pair_rows(small(), small().task.labelled),
        dict(pair_rows(small(), small().test)),
    )
    degrees = dict(zip(small().source.entities, small().source.structure.degrees, strict=True))
    split = sorted(truth, key=degrees.get)[-40:]
    halved = [
        tuple(f"{label}'" if label in split and rng.random() < 0.5 else label for label in row)
        for row in triple_rows(small().source)
    ]
    true = {(label + mark, truth[label]) for label in split for mark in ("", "'")}
    step, cardinality = (-1, "one-to-many") if is_swapped else (1, "many-to-one")
    graphs, links = (halved, triple_rows(small().target))[::step], [pair[::step] for pair in known]

    def found(**more):
        model = kagan.align(*graphs, links, evidence="structure", preset="fast", **more).model
        return {pair[::step] for pair in pairs_of(model.match(min_score=0.5))}

    assert len((many := found(cardinality=cardinality)) & true) > max(64, len(found() & true))
    assert sum(truth.get(a.rstrip("'"), dict(known).get(a)) == b for a, b in many) > 0.9 * len(many)


def test_a_pair_that_breaks_a_rule_is_never_given_and_the_next_best_takes_its_place(tmp_path):
    town = Town()
    person, couples = town.person(born="1970-03-25"), town.couples()
    couples += [(person, person | {"born": "1971-03-25"}), (None, person | {"last": person["last"][:-2]})]
    source, target = frames(couples)
    target = target.assign(dob=pd.to_datetime(target.pop("born")).dt.strftime("%d %b %Y"))
    kagan.align(source, target, options=BY_KEY, must_agree=["born=dob"]).model.save(tmp_path)
    model = Model.load(tmp_path)
    assert pairs_of(model.match(min_score=0.5)) == {(f"a{n}", f"b{n}") for n in range(100)} | {("a100", "b101")}
    for matches in (model.match(["a100"], top_k=200), model.match_records([person], top_k=5)):
        assert matches["target"].to_pylist() == ["b101"]


def test_rules_that_cannot_hold_are_refused():
    tables = frames(Town().couples(20))
    with pytest.raises(InputError, match="no value in common"):
        kagan.align(*tables, options=BY_KEY, must_agree=["first=born"])
    with pytest.raises(InputError, match="Did you mean one-to-many"):
        kagan.align(*tables, options=BY_KEY, cardinality="one-to-mani")
    with pytest.raises(InputError, match="gives a source one target"):
        kagan.align(*tables, options=BY_KEY, cardinality="one-to-many", method="uwt")
