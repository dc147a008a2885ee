"""The contract that every method keeps. tests/tracking/test_package.py serves each one's model."""

from dataclasses import replace

import numpy as np
import pytest

import kagan
from kagan.data.catalog import load_named
from kagan.data.dataset import Dataset
from kagan.data.graph import Graph
from kagan.data.synthetic import generate
from kagan.errors import DamagedFileError, InputError
from kagan.evaluation.ranking import evaluate
from kagan.methods import METHODS, method_class
from kagan.plugins import check_method
from kagan.store.cache import DiskCache
from kagan.training.result import conclude
from kagan.training.training import Training
from samples import QUICK, pair_rows, quick_settings, small, start, trained, triple_rows

every_method = pytest.mark.parametrize("name", METHODS)
# Test Hits@1 on demo, a little under what each reaches. Chance is 0.0004.
FLOORS = {"kagan-plus": 0.8, "kagan": 0.3, "procrustes": 0.3, "uwt": 0.2}
SHORTER = {"adversarial.rounds": 1, "adversarial.steps_per_round": 25, "embedding.dim": 128, "dim": 64}


def begin(name, dataset=None, seed=0, **changes):
    return start(name, dataset or small(), method_class(name).configure(quick_settings(name) | changes), seed)


def hits(name, dataset, seed=0):
    return conclude(name, trained(begin(name, dataset, seed)), dataset).test.hits_at_1


@every_method
def test_it_learns_demo(name):
    known = method_class(name).defaults.flat()
    shorter = {key: value for key, value in SHORTER.items() if key in known}
    result = kagan.train("demo", method=name, settings=shorter)
    assert result.test.hits_at_1 > FLOORS.get(name, 0.1)
    assert result.test_among_test_targets.hits_at_1 >= result.test.hits_at_1


@every_method
def test_it_keeps_the_contract_that_plugins_are_held_to(name):
    check_method(name, quick_settings(name))


@every_method
def test_other_test_pairs_change_nothing_that_it_learns(name):
    dataset = small()
    wrong = replace(dataset, test=np.stack([dataset.test[:50, 0], dataset.test[50:100, 1]], axis=1))
    first, second = (conclude(name, trained(begin(name, each)), each) for each in (dataset, wrong))
    assert first.model.match(top_k=3) == second.model.match(top_k=3)
    assert first.test != second.test


@pytest.mark.parametrize("name", ["kagan-plus", "kagan", "bootea"])
@pytest.mark.slow
def test_scrambled_labels_and_ids_leave_the_accuracy_the_same(name):
    dataset, rng = small(), np.random.default_rng(0)
    labels = [*dataset.source.entities, *dataset.target.entities, *dataset.source.relations, *dataset.target.relations]
    alias = dict(zip(labels, map(str, rng.permutation(len(labels))), strict=True))
    source, target = (
        Graph.from_triples([[alias[label] for label in row] for row in rng.permutation(triple_rows(graph))], side)
        for graph, side in ((dataset.source, "source"), (dataset.target, "target"))
    )
    train, valid, test = (
        np.array([(source.entity_ids[alias[a]], target.entity_ids[alias[b]]) for a, b in pair_rows(dataset, pairs)])
        for pairs in (dataset.train, dataset.valid, dataset.test)
    )
    scrambled = Dataset.build("scrambled", source, target, train, valid=valid, test=test)
    # A few seeds end far lower, and which they are depends on the processor's rounding.
    plain, after = (np.median([hits(name, each, seed) for seed in range(24)]) for each in (dataset, scrambled))
    assert plain > 0.3 and after == pytest.approx(plain, abs=0.05)


@pytest.mark.parametrize(
    ("name", "labels", "floor"), [("kagan-plus", 0, 0.9), ("kagan-plus", 5, 0.9), ("kagan", 0, 0.5), ("kagan", 5, 0.5)]
)
def test_it_aligns_with_no_labels_or_a_handful(name, labels, floor):
    dataset = small().with_labels(labels)
    result = conclude(name, trained(begin(name, dataset, **{"embedding.dim": 64, "embedding.epochs": 100})), dataset)
    assert result.valid is None and result.test.hits_at_1 > floor
    assert result.model.warnings == ()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_failed_alignment_says_so_without_labels(seed):
    stranger = generate("other", 500, 4000, coverage=0.7, seed=seed).target
    unrelated = Dataset.build("unrelated", small().source, stranger, [])
    (warning,) = conclude("kagan-plus", trained(begin("kagan-plus", unrelated)), unrelated).model.warnings
    assert "probably failed" in warning and "Add known pairs" in warning


def test_a_stage_that_makes_validation_worse_is_not_kept():
    method = trained(begin("kagan", **{"adversarial.alignment_lr": 100}))
    assert [(stage.name, stage.kept) for stage in method.history.stages] == [
        ("procrustes", True),
        ("adversarial", False),
    ]
    assert evaluate(method.trained().scorer, small().valid) == method.history.stages[0].valid


def test_training_stops_early_without_gain():
    changes = {"adversarial.alignment_lr": 0, "adversarial.rounds": 50, "adversarial.patience": 2}
    assert trained(begin("kagan", **changes)).steps == 4


def test_scores_are_calibrated_and_low_for_entities_with_no_counterpart():
    demo = load_named("demo")
    matches = {row["source"]: row for row in kagan.train("demo", preset="fast").model.match().to_pylist()}
    sure = [matches[a]["target"] == b for a, b in pair_rows(demo, demo.test) if matches[a]["score"] >= 0.9]
    assert len(sure) > len(demo.test) / 3 and np.mean(sure) >= 0.9
    paired = {a for a, _ in pair_rows(demo, np.concatenate([demo.test, demo.task.labelled]))}
    assert np.mean([row["score"] >= 0.5 for label, row in matches.items() if label not in paired]) < 0.25


def test_the_paper_preset_trains():
    settings = method_class("kagan").configure(QUICK, "paper")
    assert (settings.adversarial.optimizer, settings.adversarial.alignment_lr) == ("sgd", 0.001)
    curves = trained(start("kagan", small(), settings, 0)).history.steps[-1].curves
    assert np.isfinite(
        [curves[name] for name in ("discriminator_loss", "reward", "mutual_information", "collapse")]
    ).all()


def test_supervised_baselines_refuse_to_run_without_pairs():
    with pytest.raises(InputError, match="needs known pairs"):
        begin("bootea", small().with_labels(0))


def test_a_checkpoint_that_is_damaged_or_of_another_run_is_refused(tmp_path):
    file = tmp_path / "checkpoint"
    trained(begin("procrustes")).save(file)
    for other in (begin("procrustes", seed=1), begin("procrustes", **{"mapping.rounds": 1})):
        with pytest.raises(InputError, match="another method, data, seed or settings"):
            other.restore(file)
    file.write_bytes(file.read_bytes()[:-30])
    with pytest.raises(DamagedFileError):
        begin("procrustes").restore(file)


def test_embeddings_and_votes_are_computed_once_for_all_searched_values(tmp_path):
    for eta in (10, 30):
        trained(Training.requested(changes=QUICK | {"adversarial.eta": eta}).start(small(), DiskCache(tmp_path)))
    assert sorted(file.name.partition("-")[0] for file in tmp_path.glob("*.npz")) == [
        "candidates",
        "candidates",
        "embedding",
        "embedding",
        "joined",
        "voting",
    ]
