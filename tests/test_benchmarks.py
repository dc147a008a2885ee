"""The benchmarks are too long to run here, but what they stand on must keep working."""

import importlib
import sys
from pathlib import Path

import pytest

from samples import small

ROOT = Path(__file__).parents[1]
NAMES = sorted(path.stem for path in (ROOT / "benchmarks").glob("*.py"))


@pytest.fixture(autouse=True)
def benchmarks_on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    yield
    for name in NAMES:  # Names such as `search` must not stay importable for the tests that follow.
        sys.modules.pop(name, None)


@pytest.mark.parametrize("name", NAMES)
def test_a_benchmark_finds_all_that_it_imports(name):
    assert Path(importlib.import_module(name).__file__).parent == ROOT / "benchmarks"


def test_a_command_is_run_and_measured(tmp_path):
    files = ROOT / "examples/museums.csv", ROOT / "examples/guide.ttl"
    result = importlib.import_module("common").kagan(tmp_path, "align", *files, "--id", "id", "--out", "matches.csv")
    assert result["expected"]["matches"] > 0 and result["peak_gb"] > 0


def test_a_training_is_timed_apart_from_its_reading(tmp_path):
    training, with_reading, hits = importlib.import_module("scale").timed(tmp_path, ROOT, "demo", 1)
    assert 0 < training < with_reading and hits > 0.5


def test_random_labels_can_be_read_as_names():
    renamed = importlib.import_module("values").with_random_labels(small()).with_evidence("all")
    assert renamed.visible and len(set(renamed.source.entities) & set(renamed.target.entities)) > 400


def test_the_deciding_weights_can_be_fitted_to_made_up_tasks():
    fitting, tasks = map(importlib.import_module, ("fit_deciding", "training_tasks"))
    drawn = (tasks.Draw("made-up", number).dataset() for number in range(6, 10))
    examples = [fitting.Example.of(f"family {n % 2}", each, fitting.DiskCache()) for n, each in enumerate(drawn)]
    fitted = fitting.fit(examples, {})
    assert all(((fitted.judged(each.evidence)[0] > 0) == each.is_right).mean() > 0.8 for each in examples)


def test_a_judge_of_pairs_can_be_fitted_to_made_up_pools():
    fitting, pools = map(importlib.import_module, ("fit_pairs", "training_pools"))
    examples = [fitting.Example.of(pools.PoolDraw("made-up", number, "pools")) for number in (7, 8, 9, 17)]
    network = fitting.fit_network([each.sample() for each in examples])
    for each in examples:
        is_found = network.log_odds(network.sums(each.signals)) > 0
        assert 2 * (is_found & each.is_right).sum() / (is_found.sum() + each.is_right.sum()) > 0.7
