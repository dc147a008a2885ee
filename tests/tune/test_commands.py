"""The commands that need no Ray."""

import importlib.util
import sys

import pyarrow.parquet as pq
import pytest
import yaml

from harness import ROOT, wait_until
from samples import QUICK, pair_rows, set_flags, small, triple_rows, write_rows
from vocabularies import garden, turtle_files

ALIGN = ["align", "small/source.tsv", "small/target.tsv"]


def test_help_loads_no_heavy_library(workspace):
    done = workspace.run("-X", "importtime", ROOT / "tune/search.py", "--help", program="python")
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--time-budget" in done.stdout and "tune.cli.parser" in loaded
    assert not loaded & {"torch", "ray", "mlflow", "optuna", "numba", "numpy"}


def test_nothing_beside_search_py_shadows_a_module():
    names = {path.stem for path in (ROOT / "tune").iterdir() if not path.name.startswith("_")}
    assert "search" in names and not [n for n in names if n in sys.stdlib_module_names or importlib.util.find_spec(n)]


@pytest.mark.slow
def test_train_is_one_tracked_run_whose_model_can_be_promoted_used_and_rolled_back(workspace):
    (workspace.path / "config.yaml").write_text(yaml.safe_dump(QUICK))
    summary = workspace.json(
        "train", "--dataset", "small", "--config", "config.yaml", "--set", "adversarial.eta=7", "--out", "out"
    )
    assert (summary["dataset"], summary["method"]) == ("small", "kagan-plus") and summary["test"]["hits_at_1"] > 0.9
    assert (
        summary["valid"].keys() == summary["test_among_test_targets"].keys() == {"hits_at_1", "hits_at_10", "mr", "mrr"}
    )
    assert [stage["name"] for stage in summary["stages"]] == ["voting", "procrustes", "adversarial"]
    run = workspace.client.get_run(summary["run_id"])
    assert (run.info.status, run.data.params["adversarial.eta"]) == ("FINISHED", "7.0")
    assert run.data.metrics["test_hits_at_1"] == summary["test"]["hits_at_1"]

    assert workspace.json("promote", "--dataset", "small")["champion"] == "1"
    (row,) = workspace.json("runs")["runs"]
    assert (row["run_id"], row["aliases"]) == (summary["run_id"], ["challenger", "champion"])
    reused = workspace.run(*ALIGN, "--model", "models:/kagan-small@champion", "--out", "again.tsv")
    assert "answers as it is" in reused.stderr
    assert (workspace.path / "again.tsv").read_text() == (workspace.path / "out/matches.tsv").read_text()
    assert workspace.json("rollback", "--dataset", "small")["champion"] is None


@pytest.mark.slow
def test_a_diverged_training_exits_1_and_is_recorded_as_failed(workspace):
    done = workspace.run("train", "--dataset", "small", *set_flags(QUICK | {"adversarial.eta": 1e39}), status=1)
    assert "diverged to NaN" in done.stderr
    (run,) = workspace.client.search_runs(["1"])
    assert run.info.status == "FAILED" and not workspace.client.search_registered_models()


def test_an_align_that_is_killed_goes_on_from_its_last_step_to_the_same_matches(workspace):
    settings = QUICK | {"adversarial.rounds": 60, "adversarial.patience": 60}
    command = [*ALIGN, "--links", "small/links.tsv", *set_flags(settings), "--out"]
    process = workspace.start(*command, "resumed.tsv")
    wait_until(lambda: "[4/62]" in workspace.output() or process.poll() is not None, pause=0.005)
    process.kill()
    assert process.wait() == -9 and not (workspace.path / "resumed.tsv").exists()
    resumed, whole = (workspace.run(*command, name).stderr for name in ("resumed.tsv", "whole.tsv"))
    assert "Going on after step" in resumed and "[4/62]" not in resumed and "[62/62]" in resumed
    assert "Going on" not in whole and "[1/62]" in whole
    assert (workspace.path / "resumed.tsv").read_text() == (workspace.path / "whole.tsv").read_text()


def test_align_writes_the_users_labels_and_explain_prints_them_as_text(workspace):
    (asked, answer), odd = pair_rows(small(), small().test)[0], "[bold]=é\x1b[2J"
    rows = [[odd if label == asked else label for label in row[::-1]] for row in triple_rows(small().source)]
    write_rows(workspace.path / "backwards.csv", rows, "|")
    files = "backwards.csv", "small/target.tsv", "--links", "small/links.tsv", "--columns", "source=3,2,1"
    workspace.run(
        "align", *files, "--preset", "fast", "--out", "m.parquet", "--min-score", "0.5", "--save-model", "model"
    )
    matches = {row["source"]: row for row in pq.read_table(workspace.path / "m.parquet").to_pylist()}
    assert matches[odd]["target"] == answer and min(row["score"] for row in matches.values()) >= 0.5
    assert pq.read_table(workspace.path / "m.relations.parquet").num_rows > 20
    shown = workspace.run("explain", odd, "--model", "model").stdout
    assert shown.startswith(f"1. {answer}") and "[bold]=é\\x1b[2J" in shown
    workspace.environment["PYTHONIOENCODING"] = "ascii"
    assert "[bold]=\\xe9" in workspace.run("explain", odd, "--model", "model").stdout


def test_align_skips_a_bad_line_unless_strict_and_asserts_no_unlikely_match(workspace):
    with (workspace.path / "small/source.tsv").open("a") as triples:
        triples.write("Far\tferry\tAway\nhalf a\tline\n")
    command = *ALIGN, "--links", "small/links.tsv", "--preset", "fast", "--out", "m.sssom.tsv"
    assert "expected 3 fields" in workspace.refusal(*command, "--strict")
    summary, written = workspace.json(*command), (workspace.path / "m.sssom.tsv").read_text()
    assert "1 bad line is skipped" in summary["notes"][0] and "matches score under 0.5" in summary["notes"][-1]
    assert "Far" not in written and written.count("skos:exactMatch") == summary["matches"]
    assert summary["relations_out"] == "m.relations.sssom.tsv"
    assert workspace.json("evaluate", "m.sssom.tsv", "--reference", "small/test.tsv")["hits_at_1"] > 0.9


def test_align_keeps_to_a_type_and_says_what_each_match_asserts(workspace):
    texts = (
        garden(side) + "".join(f'{side}:t{n} a {side}:Tree ; rdfs:label "{name}" .' for n, name in enumerate(trees))
        for side, trees in (("a", ["Major Oak", "Fortingall Yew"]), ("b", ["Fortingall Yew", "Major Oak"]))
    )
    command = "align", *turtle_files(workspace.path, *texts), "--predicates", "--out", "m.tsv"
    for flags, classes in (([], 10), (["--only-type", "Plant"], 0)):
        workspace.run(*command, *flags)
        predicates = [line.split("\t")[4] for line in (workspace.path / "m.tsv").read_text().splitlines()[1:]]
        assert sorted(predicates) == ["owl:equivalentClass"] * classes + ["owl:sameAs"] * 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["search", "--dataset", "demo", "--trials", "0"], "at least 1"),
        (["search", "--dataset", "demo", "--time-budget", "soon"], "not a duration"),
        (["search", "--dataset", "demo", "--name", "../up"], "must be letters"),
        (["search", "--dataset", "small", "--set", "adversarial.etta=1"], "Did you mean adversarial.eta?"),
        ([*ALIGN, "--out", "matches.json"], "end its name with .parquet, .xlsx"),
        ([*ALIGN, "--out", "small/source.tsv"], "would overwrite"),
        ([*ALIGN, "--out", "m.tsv", "--links", "none.csv"], "Cannot read none.csv"),
        (["promote", "--dataset", "demo"], "no registered model kagan-demo"),
    ],
)
def test_bad_input_is_one_line_and_status_2_and_leaves_nothing(arguments, message, workspace):
    (line,) = workspace.refusal(*arguments).splitlines()
    assert message in line and not (workspace.path / "runs").exists()


def test_datasets_lists_and_describes(workspace):
    assert {"demo", "fb15k_2"} < {row["name"] for row in workspace.json("datasets")["datasets"]}
    assert "synthetic" in workspace.run("datasets", "demo").stdout


def test_settings_are_listed_with_their_meaning_and_range(workspace):
    rows = {row["name"]: row for row in workspace.json("settings", "kagan")["settings"]}
    assert rows["embedding.dim"]["searched"] == [64, 128, 256, 512] and all(row["meaning"] for row in rows.values())
