"""The benchmarks are too long to run here, but what they stand on must keep working."""

import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def benchmarks_on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "benchmarks").glob("*.py")))
def test_a_benchmark_finds_all_that_it_imports(name):
    assert Path(importlib.import_module(name).__file__).parent == ROOT / "benchmarks"


def test_a_command_is_run_and_measured(tmp_path):
    files = ROOT / "examples/museums.csv", ROOT / "examples/guide.ttl"
    result = importlib.import_module("common").kagan(tmp_path, "align", *files, "--id", "id", "--out", "matches.csv")
    assert result["expected"]["matches"] > 0 and result["peak_gb"] > 0


def test_the_deciding_weights_can_be_fitted_to_made_up_tasks():
    fitting, tasks = map(importlib.import_module, ("fit_deciding", "training_tasks"))
    drawn = (tasks.Draw("made-up", number).dataset() for number in range(6, 10))
    examples = [fitting.Example.of(f"family {n % 2}", each, fitting.DiskCache()) for n, each in enumerate(drawn)]
    fitted = fitting.fit(examples, {})
    assert all(((fitted.judged(each.evidence)[0] > 0) == each.is_right).mean() > 0.8 for each in examples)
