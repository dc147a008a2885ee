import getpass
import json
import shutil
import urllib.request
from pathlib import Path

import mlflow
import pytest

from harness import BIN, Workspace, free_port, server
from samples import QUICK, set_flags, small, write_folder

pytestmark = [pytest.mark.ray, pytest.mark.slow]


def test_the_summary_keeps_the_contract(searched):
    place, summary = searched
    assert (summary["dataset"], summary["method"], summary["trials"]) == ("small", "kagan", 8)
    assert summary["model_uri"] == "models:/kagan-small/1" and summary["seconds"] > 0
    assert summary["best_config"].items() >= QUICK.items()
    best = max(trial.value for trial in place.trials("first") if trial.state.name == "COMPLETE")
    assert place.trials("first")[summary["best_trial"]].value == best
    assert summary["valid"]["mrr"] > best if summary["joined"] else summary["valid"]["mrr"] == best
    assert place.processes() == []


def test_each_trial_has_one_run_with_its_curves_and_only_the_winner_met_the_test_pairs(searched):
    place, summary = searched
    place.assert_store_matches_study("first", 8)
    parent, children = place.runs("first")
    assert parent.info.run_id == summary["run_id"]
    for run, trial in zip(children, place.trials("first"), strict=True):
        assert run.data.metrics.keys() >= {
            "valid_hits_at_1",
            "discriminator_loss",
            "reward",
            "mutual_information",
            "collapse",
        }
        assert run.data.params["adversarial.eta"] == str(trial.params["adversarial.eta"])
        assert run.data.tags["kagan.dataset_fingerprint"] and run.data.tags["kagan.code_version"]
    tested = [run.info.run_id for run in children if "test_mrr" in run.data.metrics]
    assert tested == ([] if summary["joined"] else [summary["best_run_id"]])


def test_the_study_the_leaderboard_and_mlflow_agree_on_every_trials_score(searched):
    place, summary = searched
    scores = {trial.number: trial.value for trial in place.trials("first")}
    rows = [row for row in place.json("runs")["runs"] if row["trial"] is not None]
    assert {row["trial"]: row["score"] for row in rows} == scores and rows[0]["trial"] == summary["best_trial"]
    assert [run.data.metrics["score"] for run in place.runs("first")[1]] == list(scores.values())
    assert [list(trial.intermediate_values.values())[-1] for trial in place.trials("first")] == list(scores.values())
    assert all(row["changed"].startswith("from 0: eta=") for row in rows if row["trial"])


def test_mlflow_knows_the_data_the_model_the_machine_and_who_asked(searched, monkeypatch):
    (place, summary), client = searched, searched[0].client
    parent = client.get_run(summary["run_id"])
    assert parent.info.user_id == getpass.getuser() and parent.data.tags["kagan.command"].startswith("kagan search --")
    (used,) = parent.inputs.dataset_inputs
    assert mlflow.data.get_source(used).uri == str(place.path / "small")
    assert json.loads(used.dataset.profile)["validation_pairs"] == len(small().valid)
    assert parent.data.metrics["system/system_memory_usage_megabytes"] > 0
    kept = {file.path for file in client.list_artifacts(summary["run_id"], "search")}
    assert kept >= {"search/plan.json", "search/recipe.yaml", "search/study.db"}
    (model,) = client.search_logged_models([parent.info.experiment_id])
    assert (model.status, model.params["method"]) == ("READY", "kagan")
    assert {metric.key: metric.value for metric in model.metrics}["test_hits_at_1"] == summary["test"]["hits_at_1"]
    assert [output.model_id for output in client.get_run(model.source_run_id).outputs.model_outputs] == [model.model_id]
    monkeypatch.setenv("MLFLOW_TRACKING_URI", place.tracking_uri)
    package = mlflow.artifacts.download_artifacts(summary["model_uri"])
    *known, new = mlflow.models.Model.load(package).load_input_example(package)["source"]
    assert known and set(known) < set(small().source.entities) and new == "a new record"


def test_the_store_and_the_data_alone_give_the_model_and_the_report_again(searched, tmp_path):
    (place, summary), elsewhere = searched, Workspace(tmp_path)
    shutil.copy(place.path / "mlflow.db", tmp_path)
    shutil.copytree(place.path / "mlruns", tmp_path / "mlruns")
    elsewhere.environment["KAGAN_CACHE"] = str(tmp_path / "cache")
    report = elsewhere.json("report")["report"]
    assert Path(report).is_relative_to(tmp_path) and Path(report).read_text() == Path(summary["report"]).read_text()
    again = elsewhere.json("train", "--config", "models:/kagan-small/1")
    assert (again["dataset"], again["method"]) == ("small", "kagan")
    assert again["test"] == pytest.approx(summary["test"], abs=0.02, rel=0.02)
    assert again["config"].items() <= summary["config"].items()


def test_the_leaderboard_lists_every_trial_with_its_state(searched):
    rows = [row for row in searched[0].json("runs")["runs"] if row["trial"] is not None]
    states = {trial.number: trial.state.name.lower() for trial in searched[0].trials("first")}
    assert {row["trial"]: row["state"] for row in rows} == states and "pruned" in states.values()


def test_disk_use_is_bounded_and_the_report_is_logged(searched):
    place, summary = searched
    assert 1 <= len(list(place.path.glob("mlruns/**/checkpoint-*.npz"))) <= 3
    assert len(list(place.path.glob("runs/first/checkpoints/*/*"))) <= 2 * 3
    assert [file.path for file in place.client.list_artifacts(summary["run_id"]) if not file.is_dir] == ["report.html"]


def test_the_study_opens_in_optuna_dashboard_with_true_states(searched, tmp_path):
    (place, _), port = searched, free_port()
    command, url = (
        [BIN / "optuna-dashboard", f"sqlite:///{place.path}/runs/first/study.db", "--port", str(port)],
        f"http://127.0.0.1:{port}/api/studies",
    )
    with server(command, url, tmp_path / "log"):
        shown = json.load(urllib.request.urlopen(f"{url}/1"))["trials"]
    assert [trial["state"].lower() for trial in shown] == [
        run.data.tags["kagan.state"] for run in place.runs("first")[1]
    ]


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ([], "Add --resume"),
        (["--resume", "--space", "wider.yaml"], "adversarial.reward was ['x', 'logit'] and is now ['x']"),
        (["--resume", "--set", "embedding.epochs=31"], "embedding.epochs was 30 and is now 31"),
        (["--resume", "--folds", "3"], "folds was None and is now 3"),
        (["--resume", "--sampler", "random"], "--sampler was tpe and is now random"),
        (["--resume", "--dataset", "edited/small"], "These have changed: target graph."),
    ],
)
def test_going_on_with_something_else_is_refused_naming_the_difference(extra, message, searched, workspace):
    (workspace.path / "runs/first").mkdir(parents=True)
    (workspace.path / "runs/first/plan.json").write_bytes((searched[0].path / "runs/first/plan.json").read_bytes())
    (workspace.path / "wider.yaml").write_text("adversarial.reward: [x]")
    with (write_folder(workspace.path / "edited/small") / "target.tsv").open("a") as triples:
        triples.write(f"{small().target.entities[0]}\t{small().target.relations[0]}\t{small().target.entities[0]}\n")
    assert message in workspace.refusal("search", "--dataset", "small", "--name", "first", *extra)


def test_a_diverged_trial_fails_and_cannot_win_and_a_search_can_be_extended_until_its_space_is_used_up(workspace):
    flags = workspace.search_flags("mixed", 3, {"adversarial.eta": [20, 1e39], "adversarial.patience": [7, 8, 9]})
    workspace.run(*flags)
    before = workspace.trials("mixed")
    summary = workspace.json("search", "--dataset", "small", "--resume", "--trials", 12)
    workspace.assert_store_matches_study("mixed", 6)
    trials = workspace.trials("mixed")
    assert trials[:3] == before and summary["best_config"]["adversarial.eta"] == 20
    assert {(trial.params["adversarial.eta"], trial.state.name) for trial in trials} == {
        (20, "COMPLETE"),
        (1e39, "FAIL"),
    }
    assert len(workspace.client.search_model_versions()) == 1


def test_what_a_preset_sets_is_not_searched(workspace):
    quick = set_flags(QUICK | {"adversarial.hidden": 8, "adversarial.rounds": 1})
    search = "search", "--dataset", "small", "--method", "kagan", "--preset", "paper", "--name", "paper"
    workspace.run(*search, "--trials", 2, *quick)
    for run in workspace.runs("paper")[1]:
        assert (run.data.params["adversarial.alignment_lr"], run.data.params["adversarial.reward"]) == ("0.001", "x")


def test_a_search_whose_trials_all_fail_names_the_cause(workspace):
    done = workspace.run(*workspace.search_flags("doomed", 2, {"adversarial.eta": [1e39, 2e39]}), status=1)
    assert "All 2 trials failed, 2 of them because: The alignment functions diverged to NaN" in done.stderr
    parent, children = workspace.runs("doomed")
    assert [run.info.status for run in (parent, *children)] == ["FAILED"] * 3


def test_a_time_budget_ends_an_endless_search_with_a_winner(workspace):
    flags = workspace.search_flags("timed", 1000, adversarial__rounds=10_000, adversarial__patience=10_000)
    summary = workspace.json(*flags, "--time-budget", "1s")
    workspace.assert_store_matches_study("timed", summary["trials"])
    assert "time budget" in workspace.trials("timed")[summary["best_trial"]].user_attrs["message"]
