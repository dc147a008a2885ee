"""Starting from a model when the graphs or the links have changed."""

from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

import kagan
from kagan.data.synthetic import generate
from kagan.data.user_files import read_dataset_files
from kagan.matching.changes import changes
from kagan.model import parts_of
from kagan.training.updating import carried_over
from samples import QUICK, pair_rows, triple_rows

SETTINGS = QUICK | {"embedding.dim": 64}


@cache
def versions():
    """The graphs before and after, the known pairs and the test pairs. A fifth is new, and a fiftieth is gone."""
    dataset = generate("growing", 1500, 7000, coverage=0.7)
    whole = [triple_rows(graph) for graph in (dataset.source, dataset.target)]

    def without(step):
        return [
            [row for row in rows if all(int(end.partition(":e")[2]) % step != 1 for end in row[::2])] for rows in whole
        ]

    return without(5), without(49), pair_rows(dataset, dataset.task.labelled), pair_rows(dataset, dataset.test)


@cache
def earlier():
    before, _, known, _ = versions()
    return kagan.align(*before, known, settings=SETTINGS, evidence="structure").model


def hits(model, pairs):
    found = dict(zip(*model.match().select(["source", "target"]).to_pydict().values(), strict=True))
    return np.mean([found[source] == target for source, target in pairs if source in found])


def test_an_update_matches_the_new_entities_as_well_as_training_afresh():
    _, after, known, test = versions()
    result = kagan.align(*after, known, update=earlier())
    afresh = kagan.align(*after, known, settings=SETTINGS, evidence="structure").model
    new = [pair for pair in test if pair[0] not in earlier()]
    assert [stage.name for stage in result.stages] == ["voting", "procrustes"]
    assert (result.model.evidence, result.model.settings) == ("structure", earlier().settings)
    assert len(new) > 100 and hits(result.model, new) > hits(afresh, new) - 0.03
    assert hits(result.model, test) > hits(afresh, test) - 0.01


def test_a_model_that_kept_no_vectors_gets_some_when_the_graphs_change():
    before, after, known, test = versions()
    voted = kagan.align(*before, known, settings=SETTINGS, preset="fast", evidence="structure").model
    result = kagan.align(*after, known, update=voted, settings={"join.embeddings": True})
    assert [parts_of(model)[2].entities.source.shape[1] for model in (voted, result.model)] == [0, 64]
    assert hits(result.model, test) > hits(kagan.align(*after, known, update=voted).model, test) - 0.01


def test_an_update_starts_from_the_models_matches_and_needs_no_known_pair():
    _, after, _, test = versions()
    unanswered = pa.table({"source": [test[0][0]], "target": [test[0][1]], "match": [""]})
    result = kagan.align(*after, unanswered, update=earlier())
    assert hits(result.model, test) > 0.9 and "pairs that these links lack" in result.notes[-1]
    assert max(result.model.match()["score"].to_pylist()) < 1


def test_without_links_the_models_answers_stay():
    before, after, known, test = versions()
    lasting = [
        pair
        for pair in test
        if all(any(pair[side] in row for row in graphs[side]) for graphs in (before, after) for side in (0, 1))
    ]
    (source, target), (dangling, _) = lasting[:2]
    rows = [*((*pair, "yes") for pair in known), (source, target, "no"), (dangling, "", "no")]
    links = pa.table(dict(zip(("source", "target", "answer"), zip(*rows, strict=True), strict=True)))
    model = kagan.align(*before, links, preset="fast", evidence="structure").model
    found = kagan.align(*after, update=model).model.match().to_pylist()
    told = {row["source"] for row in found if row["score"] == 1}
    assert len(told) > 0.6 * len(known) and told <= dict(known).keys()
    assert not [row for row in found if row["source"] == dangling or (row["source"], row["target"]) == (source, target)]


@pytest.mark.parametrize("sample", ["format-1/model", "format-2/model", "format-2/joined"])
def test_a_stored_model_suggests_and_is_updated(sample):
    folder = Path(__file__).parents[1] / "stored" / sample
    model, files = kagan.Model.load(folder), folder.with_name("small")
    graphs = [
        [line.split("\t") for line in (files / f"{side}.tsv").read_text().splitlines()] for side in ("source", "target")
    ]
    updated = kagan.align(graphs[0][20:], graphs[1], update=model).model
    assert len(model.suggest(5, top_k=1)) == 5 and not len(model.suspects())
    assert len(updated.changes_since(model, min_score=0.5)) < 0.3 * len(model.match())


def test_a_model_of_other_graphs_or_another_method_is_refused():
    edges = [("a", "r", "b")]
    with pytest.raises(kagan.InputError, match="knows none of the source's entities"):
        kagan.align(edges, edges, update=earlier())
    with pytest.raises(kagan.InputError, match="brings its own method"):
        kagan.align(edges, edges, update=earlier(), method="kagan")


def test_novelty_is_the_share_of_triples_that_only_one_version_has():
    before, after, *_ = versions()
    found = carried_over(earlier(), read_dataset_files("", dict(zip(("source", "target"), after, strict=True))))
    expected = [len(set(old) ^ set(new)) / len(set(old) | set(new)) for old, new in zip(before, after, strict=True)]
    assert found.novelty == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(10))
def test_the_changes_turn_the_old_matches_into_the_new(seed):
    rng = np.random.default_rng(seed)
    old, new = ({f"s{i}": f"t{rng.integers(3)}" for i in range(seed * 3) if rng.random() < 0.7} for _ in range(2))
    schema = pa.schema({"source": pa.string(), "target": pa.string(), "score": pa.float64()})
    tables = (pa.table([list(each), list(each.values()), rng.random(len(each))], schema=schema) for each in (old, new))
    for row in changes(*tables).to_pylist():
        assert row["change"] == ("new" if row["source"] not in old else "altered" if row["target"] else "lost")
        assert old.pop(row["source"], None) == row["old_target"] != row["target"]
        old |= {row["source"]: row["target"]} if row["target"] else {}
    assert old == new
