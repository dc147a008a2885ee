"""Names and values through the commands: align, evaluate, explain, train, search, and the served model."""

import json
import re
import shutil

import pandas as pd
import pytest

from described import shops
from harness import ROOT
from kagan import Model

# Forgets the installed kagan, so that only the copy inside the model can answer.
SERVE = """
import sys, mlflow, pandas
sys.meta_path = [finder for finder in sys.meta_path if "kagan" not in repr(finder)]
print(*mlflow.pyfunc.load_model(sys.argv[1]).predict(pandas.DataFrame({"source": sys.argv[2:]}))["target"])
print(*sorted({"anyascii", "torch", "pyoxigraph"} & sys.modules.keys()))
"""


@pytest.fixture
def truth(workspace):
    """Writes the dataset `shops`: two tables of records, with test pairs and no known ones."""
    source, target, truth = shops(200, shared=0.7)
    (workspace.path / "shops").mkdir()
    for name, table in (("source", source), ("target", target), ("test", pd.DataFrame(list(truth.items())))):
        table.to_csv(workspace.path / f"shops/{name}.csv", index=False, header=name != "test")
    return truth


def test_the_readmes_first_example_runs_as_written(workspace):
    shutil.copytree(ROOT / "examples", workspace.path / "examples")
    commands = re.findall(
        r"^kagan (?:align|evaluate|explain|resolve) .*", (ROOT / "README.md").read_text(), re.MULTILINE
    )
    shown = workspace.run("-ec", "\n".join(commands[:4]), program="bash").stdout
    assert re.search(r"F1 +100.0%", shown) and re.search(r"agrees +opened: 1852 +openingDate: 1852-02-17", shown)
    assert re.search("Hermitage.*Эрмитаж|Эрмитаж.*Hermitage", (workspace.path / "merged.csv").read_text())


def test_align_says_its_evidence_and_a_model_answers_only_for_the_values_that_it_saw(workspace, truth):
    files = "shops/source.csv", "shops/target.csv", "--id", "key", "--out", "matches.csv"
    summary = workspace.json("align", *files, "--evidence", "values", "--save-model", "model")
    assert summary["evidence"] == "values" and [stage["name"] for stage in summary["stages"]] == ["values"]
    assert {(match["source"], match["target"]) for match in summary["attributes"]} >= {("opened", "since")}
    assert "town,place" in (workspace.path / "matches.relations.csv").read_text()
    scores = workspace.json("evaluate", "matches.csv", "--reference", "shops/test.csv")
    assert scores["hits_at_1"] > 0.98 and scores["f1"] > 0.95 and scores["pairs"] == len(truth)
    assert "answers as it is" in workspace.run("align", *files, "--model", "model").stderr
    with (workspace.path / files[0]).open("a") as table:
        table.write("0,A second name\n")
    assert "training afresh" in workspace.run("align", *files, "--model", "model").stderr


def test_align_keeps_a_precision_shows_the_records_and_takes_a_columns_type(workspace, truth):
    files = "shops/source.csv", "shops/target.csv", "--id", "key"
    flags = "--precision", "0.95", "--show", "names", "--value-type", "source=town=ignore", "--value-type", "since=date"
    done = workspace.run("align", *files, "--out", "matches.csv", *flags, "--json")
    expected, rows = (
        json.loads(done.stdout)["expected"],
        pd.read_csv(workspace.path / "matches.csv", dtype={"source": str, "target": str}),
    )
    assert list(rows.columns) == ["source", "target", "score", "rank", "source_name", "target_name", "conflicts"]
    assert expected["matches"] == len(rows) and expected["precision"] == pytest.approx(rows["score"].mean(), abs=1e-5)
    assert (rows["source"].map(truth) == rows["target"]).mean() > 0.92 and expected["precision"] >= 0.95
    assert expected["recall"] > 0.9 and expected["overlap"] == pytest.approx(0.7, abs=0.05)
    assert "Not used of the source: town (ignore)." in done.stderr and "expect a precision of 95%" in done.stderr
    for bad, message in (
        (["--out", "m.ttl", "--show", "all"], "no place for what --show adds"),
        (["--out", "m.csv", "--value-type", "target=town=text"], "column 'town'"),
        (["--out", "m.csv", "--value-type", "town"], "takes COLUMN=TYPE"),
    ):
        assert message in workspace.run("align", *files, *bad, status=2).stderr


@pytest.mark.slow
def test_value_files_join_graphs_and_runs_are_listed_apart_by_evidence(workspace):
    for side in ("source", "target"):
        rows = (f"{side}:e{n}\tserial\tcode {n * 7919 % 1009:x}z\n" for n in range(0, 500, 2))
        (workspace.path / f"small/{side}_values.tsv").write_text("".join(rows))
    for flags, evidence in (([], "all"), (["--evidence", "structure"], "structure")):
        summary = workspace.json("train", "--dataset", "small", "--preset", "fast", *flags)
        run = workspace.client.get_run(summary["run_id"]).data
        assert summary["evidence"] == run.params["evidence"] == run.tags["kagan.evidence"] == evidence
        assert bool(summary["attributes"]) == (evidence == "all")
    assert re.findall(r"small \(evidence: (\w+)\)", workspace.run("runs").stdout) in (
        ["all", "structure"],
        ["structure", "all"],
    )
    values = "--source-values", "small/source_values.tsv", "--target-values", "small/target_values.tsv"
    shown = workspace.run(
        "align", "small/source.tsv", "small/target.tsv", *values, "--preset", "fast", "--out", "m.tsv"
    )
    assert re.search(r"serial +serial +[\d.]+ +\d+ +\d+", shown.stdout)


@pytest.mark.ray
@pytest.mark.slow
def test_a_search_on_records_resumes_with_its_evidence_and_its_winner_is_served(workspace, truth):
    search = "search", "--dataset", "shops", "--id", "key", "--name", "records"
    workspace.run(*search, "--evidence", "values", "--trials", 2)
    assert "--evidence was values and is now all" in workspace.refusal(*search, "--resume", "--evidence", "all")
    summary = workspace.json(*search, "--resume", "--trials", 3)
    assert (summary["evidence"], summary["trials"]) == ("values", 3) and summary["test"]["hits_at_1"] > 0.98
    assert "values.caution" in json.loads((workspace.path / "runs/records/plan.json").read_text())["space"]
    report = (workspace.path / "runs/records/report.html").read_text()
    assert "Values compared" in report and "evidence: values" in report
    answers, loaded = workspace.run("-c", SERVE, summary["model_uri"], *truth, program="python").stdout.split("\n")[:2]
    assert sum(map(str.__eq__, answers.split(), truth.values())) / len(truth) == summary["test"]["hits_at_1"]
    assert loaded == ""
    assert Model.load(next((workspace.path / "runs/records/results").glob("*/"))).evidence == "values"
    with (workspace.path / "shops/target.csv").open("a") as table:
        table.write("0,A SECOND NAME\n")
    assert "These have changed: values" in workspace.refusal(*search, "--resume")
