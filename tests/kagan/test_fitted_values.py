"""What was fitted to the values can be saved, and applied to records that training never saw."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import kagan
from described import BY_KEY, shops
from harness import ROOT
from kagan.data.graph import Structure
from kagan.data.user_files import read_dataset_files
from kagan.data.values import Values, in_order
from kagan.files.labels import numbered, texts_of
from kagan.model import values_of
from kagan.store.cache import DiskCache
from kagan.store.packing import pack
from kagan.training.training import Training
from kagan.values import comparison
from kagan.values.fitted import FittedValues
from kagan.values.profiles import Records
from samples import trained

APPLY_ELSEWHERE = """
import sys
from pathlib import Path

import numpy as np

from kagan.store.cache import DiskCache
from kagan.store.packing import unpack
from kagan.values.fitted import FittedValues
from kagan.values.profiles import Records

folder = Path(sys.argv[1])
records = unpack(Records, dict(np.load(folder / "records.npz")))
matcher = FittedValues.load(folder / "fitted.npz").apply(records, DiskCache())
measures = matcher.measures(np.arange(len(matcher.candidates)), matcher.candidates)
np.savez(folder / "found.npz", candidates=matcher.candidates, measures=measures)
"""


def fitted_on(files, options=BY_KEY, **settings):
    """The dataset, and the matcher that its training ended with."""
    training, dataset = Training.requested(preset="fast", changes=settings).for_files(files, options, "values")
    return dataset, trained(training.start(dataset)).trained().values


def new_records(dataset, rows):
    """Records with no edges, from a mapping of attributes to texts for each."""
    cells = [
        (entity, dataset.source.attributes.index(name), text)
        for entity, row in enumerate(rows)
        for name, text in row.items()
    ]
    entities, attributes = (np.array([cell[place] for cell in cells], np.int32) for place in range(2))
    texts = in_order(*numbered(texts_of([cell[2] for cell in cells])))
    graph = Structure(len(rows), dataset.task.source.n_relations, np.empty((0, 3), np.int32))
    return Records(
        graph, Values.build(len(dataset.source.attributes), entities, attributes, *texts), np.full(len(rows), -1)
    )


def copies(dataset, table):
    return new_records(dataset, table.drop(columns="key").to_dict("records"))


def measures(matcher, sources):
    return matcher.measures(np.asarray(sources), matcher.candidates[sources])


@pytest.fixture(scope="module")
def shop_fit():
    """With a dictionary, so that every fitted part has a say."""
    source, target, _ = shops(300)
    return source, *fitted_on({"source": source, "target": target}, **{"values.dictionary_below": 1})


def test_in_another_process_a_copy_of_a_record_gets_the_features_and_candidates_that_training_had(shop_fit, tmp_path):
    source, dataset, matcher = shop_fit
    chosen = source.iloc[::23]
    matcher.fitted.save(tmp_path / "fitted.npz")
    np.savez(tmp_path / "records.npz", **pack(copies(dataset, chosen)))
    subprocess.run([sys.executable, "-c", APPLY_ELSEWHERE, tmp_path], check=True)
    found, originals = np.load(tmp_path / "found.npz"), [dataset.source.find(key) for key in chosen["key"]]
    np.testing.assert_array_equal(found["candidates"], matcher.candidates[originals])
    np.testing.assert_array_equal(found["measures"], measures(matcher, originals))
    for measure in (
        comparison.BAG,
        comparison.TRANSLATED,
        comparison.LATENT_TYPE,
        comparison.OVERALL + comparison.ALIKE,
    ):
        assert found["measures"][:, :, measure].any()


def test_a_record_is_read_as_its_column_was_and_not_as_its_batch_would_be():
    """Alone, 03.04.1971 could be a day in March. The target's column shows that its day comes first."""
    source, target, _ = shops(200)
    source.loc[0, ["name", "opened"]], source.loc[1, ["name", "opened"]] = (
        ("Twin", "1971-04-03"),
        ("Twin", "1971-03-04"),
    )
    dataset, matcher = fitted_on({"source": target, "target": source})
    new = matcher.fitted.apply(new_records(dataset, [{"since": "03.04.1971"}]), DiskCache())
    april, march = new.scores(np.array([0]), np.array([[dataset.target.find("0"), dataset.target.find("1")]]))[0]
    assert dataset.target.entities[new.candidates[0, 0]] == "0" and april > 2 * march


def test_records_that_training_never_saw_find_their_targets_whatever_their_batch(tmp_path):
    source, target, truth = shops(400)
    kagan.align(source[:200], target, options=BY_KEY, evidence="values").model.save(tmp_path)
    dataset, fitted = (
        read_dataset_files("", {"source": source[:200], "target": target}, BY_KEY),
        values_of(kagan.Model.load(tmp_path)).fitted,
    )
    unseen = source[200:]
    batch = fitted.apply(copies(dataset, unseen), DiskCache())
    scores = np.where(batch.candidates < 0, -np.inf, batch.scores(np.arange(200), batch.candidates))
    best = batch.candidates[np.arange(200), scores.argmax(axis=1)]
    assert (
        np.mean([dataset.target.entities[found] == truth[key] for found, key in zip(best, unseen["key"], strict=True)])
        > 0.97
    )
    for place in (0, 77, 199):
        alone = fitted.apply(copies(dataset, unseen[place : place + 1]), DiskCache())
        np.testing.assert_array_equal(measures(alone, [0]), measures(batch, [place]))


def test_words_that_training_never_met_make_a_record_less_alike_and_none_is_no_error(shop_fit):
    source, dataset, matcher = shop_fit
    name = source["name"][0]
    new = matcher.fitted.apply(
        new_records(
            dataset, [{"name": name}, {"name": f"{name} qqqjjj xxwwxx"}, {"name": "qqqjjj"}, {}, {"name": "N/A"}]
        ),
        DiskCache(),
    )
    plain, diluted = new.measures(np.arange(2), new.candidates[[0, 0], :1])[:, 0, comparison.BAG]
    assert 0 < diluted < 0.8 * plain and (new.candidates[2:] < 0).all()
    assert matcher.fitted.apply(new_records(dataset, []), DiskCache()).candidates.shape[0] == 0


def test_a_graphs_entities_get_the_same_borrowed_values_and_types_again(tmp_path):
    files = {"source": ROOT / "examples/guide.ttl", "target": ROOT / "examples/museums.csv"}
    dataset, matcher = fitted_on(files, {"target": kagan.ReadOptions(id="id")})
    matcher.fitted.save(tmp_path / "fitted.npz")
    task, everyone = dataset.task, np.arange(dataset.task.source.n_entities)
    again = FittedValues.load(tmp_path / "fitted.npz").apply(
        Records(task.source, task.values[0], everyone), DiskCache()
    )
    assert (matcher.comparer.attributes.routes[:, 0, 0] >= 0).any() and matcher.features.classes.any()
    np.testing.assert_equal(pack(again.features), pack(matcher.features))
    np.testing.assert_array_equal(again.candidates, matcher.candidates)


def test_an_encoders_centre_and_whitening_are_those_of_training():
    words = {
        "狗": "dog",
        "猫": "cat",
        "马": "horse",
        "老虎": "tiger",
        "狮子": "lion",
        "鱼": "fish",
        "鸟": "bird",
        "熊": "bear",
    }
    source, target = (
        pd.DataFrame({"key": list(map(str, range(8))), "name": list(names)}) for names in (words, words.values())
    )
    dataset, matcher = fitted_on({"source": source, "target": target}, **{"values.encoder": "multilingual"})
    new, original = matcher.fitted.apply(copies(dataset, source[3:4]), DiskCache()), dataset.source.find("3")
    assert dataset.target.entities[new.candidates[0][new.scores(np.array([0]), new.candidates).argmax()]] == "3"
    everyone = np.arange(8)[None]
    # The encoder's last digits depend on the other texts of its batch.
    np.testing.assert_allclose(
        new.measures(np.array([0]), everyone), matcher.measures(np.array([original]), everyone), atol=5e-3
    )


def test_other_attributes_and_a_model_of_format_2_are_refused(shop_fit):
    source, dataset, matcher = shop_fit
    records = copies(dataset, source[:1])
    with pytest.raises(kagan.InputError, match="do not have the attributes"):
        matcher.fitted.apply(replace(records, values=replace(records.values, n_attributes=7)), DiskCache())
    with pytest.raises(kagan.InputError, match=r"release 0\.2\.0"):
        values_of(kagan.Model.load(ROOT / "tests/stored/format-2/model")).fitted.apply(records, DiskCache())
