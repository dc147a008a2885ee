import csv
import statistics

import pytest

from kagan.data.catalog import load_named
from samples import QUICK, set_flags
from tune.reproduction.experiment import BUILT_IN, Row, load_experiment
from tune.reproduction.tables import Outcome, write_tables

CUSTOM = """
title: Temperatures
datasets: [small]
rows:
  - {name: cold, settings: {adversarial.eta: 40}}
  - {name: start, method: procrustes, paper: {small: [1, 2, 3]}}
"""


@pytest.mark.ray
@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_IN)
def test_every_experiment_runs_on_demo(name, workspace):
    quick = (
        QUICK | {"adversarial.rounds": 1} | ({"dim": 32, "rounds": 1, "epochs_per_round": 3} if name == "main" else {})
    )
    summary = workspace.json("reproduce", name, "--dataset", "demo", "--seeds", 1, "--name", name, *set_flags(quick))
    cells = load_experiment(name).cells(load_named("demo"), 1, {})
    assert [(row["row"], row["runs"]) for row in summary["rows"]] == [(cell.row, 1) for cell in cells]
    assert max(row["hits_at_10"] for row in summary["rows"]) > 10
    assert {file.suffix for file in (workspace.path / "runs" / name).glob("*-demo.*")} == {".png"}
    logged = [(run.info.status, 100 * run.data.metrics["test_hits_at_1"]) for run in workspace.runs(name)[1]]
    assert logged == [("FINISHED", row["hits_at_1"]) for row in summary["rows"]]


@pytest.mark.ray
@pytest.mark.slow
def test_a_users_own_experiment_resumes_with_more_seeds(workspace):
    (workspace.path / "own.yaml").write_text(CUSTOM)
    flags = ["reproduce", "own.yaml", "--name", "own", *set_flags(QUICK)]
    workspace.run(*flags, "--seeds", 1)
    before = [run.info.end_time for run in workspace.runs("own")[1]]
    cold, start = workspace.json(*flags, "--seeds", 2, "--resume")["rows"]
    runs = workspace.runs("own")[1]
    assert [run.info.end_time for run in runs[:2]] == before and len(runs) == 4
    hits = [100 * run.data.metrics["test_hits_at_1"] for run in runs[::2]]
    assert (cold["hits_at_1"], cold["hits_at_1_std"]) == pytest.approx((statistics.mean(hits), statistics.stdev(hits)))
    assert start["mr_paper"] == 3
    (workspace.path / "own.yaml").write_text(CUSTOM.replace("rows:", "rows:\n  - {name: added later}"))
    assert workspace.json(*flags, "--seeds", 2, "--resume")["rows"] == [cold, start]
    assert "embedding.lr was 0.1 and is now 0.2" in workspace.refusal(*flags, "--resume", "--set", "embedding.lr=0.2")


def test_a_dry_run_lists_the_runs_and_does_nothing(workspace):
    runs = workspace.json("reproduce", "rewards", "--dataset", "demo", "--seeds", 2, "--dry-run")["runs"]
    rewards = ["none", "log", "logit", "odds", "x"]
    assert [(run["seed"], run["settings"]["adversarial.reward"]) for run in runs] == [
        (s, r) for s in (0, 1) for r in rewards
    ]
    assert not (workspace.path / "runs").exists()


def test_seeds_that_change_nothing_are_said_to():
    results = [{"test": {"hits_at_1": 0.1, "hits_at_10": 0.5, "mr": 7}}] * 3
    assert Outcome("d", Row(name="fast"), 0, results, 0).cells()[2:5] == [
        "3 (the seed changes nothing)",
        "10.0",
        "50.0",
    ]


def test_the_flags_that_a_refusal_advises_are_taken(workspace):
    (folder := workspace.path / "tables").mkdir()
    for side in ("source", "target"):
        (folder / f"{side}.csv").write_text("id,name,town,year\n1,Ann,Oslo,1990\n2,Bob,Rome,1985\n")
    assert "--id" in workspace.refusal("reproduce", "main", "--dataset", "tables")
    assert "Use `kagan compare`" in workspace.refusal("reproduce", "main", "--dataset", "tables", "--id", "id")


def test_a_rows_name_stays_text_in_every_table(tmp_path):
    results = [{"test": {"hits_at_1": hits, "hits_at_10": 0.5, "mr": 7}} for hits in (0.1, 0.3)]
    markdown, spreadsheet, latex = write_tables([Outcome("d", Row(name="=a|b_5%"), 0, results, 1)], tmp_path)
    assert "| d | =a\\|b_5% | 2 (1 failed) | 20.0 ± 14.1 | 50.0 ± 0.0 |" in markdown.read_text()
    assert r"d & =a|b\_5\% & 2 (1 failed) & 20.0 $\pm$ 14.1" in latex.read_text()
    assert next(csv.DictReader(spreadsheet.read_text().splitlines()))["row"] == "'=a|b_5%"
