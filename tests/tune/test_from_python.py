"""`kagan.search`, `compare`, `promote` and `rollback`, called as a script or a notebook calls them."""

import json
import logging
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import yaml

import kagan
from harness import wait_until
from kagan.data.synthetic import generate
from planted import Planted
from samples import QUICK, small, write_folder

pytestmark = [pytest.mark.ray, pytest.mark.slow]
WITH_ITS_OWN_RAY = """
import logging, os, signal, sys
import kagan, ray

ray.init(num_cpus=1, include_dashboard=False, object_store_memory=10**8, _node_ip_address="127.0.0.1")
kept = ray.put("kept")
signal.signal(signal.SIGINT, lambda *_: None)

def state():
    handlers = *map(signal.getsignal, (signal.SIGINT, signal.SIGTERM)), *logging.getLogger("kagan").handlers
    rays = ray.get_runtime_context().get_job_id(), ray.get(kept)
    return dict(os.environ), os.getcwd(), list(sys.path), handlers, rays

before = state()
found = kagan.search("small", trials=2, preset="fast", time_budget="10m", name="script")
assert found.model.match().num_rows and found.test.hits_at_1 == found["test"]["hits_at_1"] > 0.5
assert (kagan.promote("small").champion, kagan.rollback("small").champion) == ("1", None)
assert state() == before and not {"mlflow", "optuna", "tune"} & sys.modules.keys()
"""


def test_the_callers_process_signals_and_ray_stay_as_they_were(workspace):
    workspace.run("-c", WITH_ITS_OWN_RAY, program="python")
    assert workspace.runs("script")[0].data.tags["kagan.command"].startswith("kagan.search(dataset='small', trials=2,")


def test_a_planted_setting_is_ranked_first_and_a_second_search_starts_from_the_best(client, workspace, caplog):
    """The method's module is only on this process's path, and the call is made from a thread."""
    caplog.set_level(logging.INFO, "kagan")
    found = (
        ThreadPoolExecutor().submit(kagan.search, Path("small"), method=Planted, trials=np.int64(20), name="p").result()
    )
    (first, share), *others = found.importances[0].importances.items()
    assert first == "effort" and share > 0.8 and max(share for _, share in others) < 0.03
    assert '"y":["effort",' in Path(found.report).read_text() and "trial 19" in caplog.text
    trials = found.trials.to_pydict()
    assert trials["score"] == [trial.value for trial in workspace.trials("p")] and "pruned" in trials["state"]
    assert trials["score"][found.best_trial] == max(trials["score"]) == found.score
    assert trials["effort"][found.best_trial] == found.best_config["effort"] == found.model.settings["effort"]

    write_folder(Path("sibling"))
    warm = kagan.search(
        "sibling", from_="p", trials=3, sampler="random", pruner="none", metric="hits_at_1", register=False
    )
    assert warm.method == "planted:Planted" and warm.trials["effort"][1].as_py() == found.best_config["effort"]
    assert warm.score == warm.valid.hits_at_1 and len(client.search_model_versions()) == 1


def test_methods_are_searched_by_cross_validation_where_the_labels_are_too_few_to_split(client, workspace):
    space = {"method": ["uwt", "kagan-plus"], "voting.norm_prior": [0.2, 1.0, 2.0]}
    found = kagan.search("small", space=space, settings=QUICK, labels=40, folds=2, metric="f1", name="m", promote=True)
    assert found.trials["method"].to_pylist() == ["uwt", "kagan-plus", "kagan-plus", "kagan-plus"]
    assert found.method == "kagan-plus" and found.score >= max(found.trials["score"].to_pylist()) > 0.5
    assert len(json.loads(Path(f"{found.model_folder}.json").read_text())["outcomes"]) == 40
    assert [row["score"] for row in found.model.match().to_pylist()].count(1.0) == 40
    assert "by 2-fold validation F1" in workspace.run("runs").stdout
    again = workspace.json("train", "--config", "models:/kagan-small@champion")
    assert again["test"] == pytest.approx(found.test, abs=0.01, rel=0.01)
    assert "when both recipes are scored" in kagan.promote("small").reason


def test_a_search_with_a_few_validation_pairs_is_judged_by_agreement_and_can_be_promoted(client, workspace):
    write_folder(Path("few"), generate("few", 1500, 15_000, coverage=0.3).with_labels(110))
    trained = workspace.json("train", "--dataset", "few", "--preset", "fast")
    found = kagan.search("few", preset="fast", trials=5)
    assert (trained["metric"], found.metric) == ("mrr", "agreement") and found.score != found.valid.mrr
    assert found.test.hits_at_1 >= trained["test"]["hits_at_1"] - 0.003
    assert "by label-free agreement" in workspace.run("runs").stdout
    assert kagan.promote("few").changed


def test_a_comparison_finds_a_real_gap_and_no_other_and_resumes_with_more_seeds(client, workspace):
    Path("poor.yaml").write_text(yaml.safe_dump({"method": "procrustes", "embedding.epochs": 1}))
    write_folder(Path("second"), small().with_labels(120))
    entries, flags = ["procrustes", "poor.yaml", "procrustes"], ["--dataset", "small", "second", "--name", "c"]
    first = kagan.compare(
        *entries, dataset=["small", "second"], folds=2, seeds=1, settings={"embedding.dim": 32}, name="c"
    )
    before = [run.info.end_time for run in client.search_runs(["1"], "tags.`kagan.state` = 'complete'")]
    done = workspace.run("compare", *entries, *flags, "--set", "embedding.dim=32", "--seeds", 2, "--resume", "--json")
    poor, again = json.loads(done.stdout)["differences"]
    assert poor["low"] < poor["gain"] < poor["high"] < 0 and poor["gain"] < first.differences[0].gain + 0.2
    assert again["name"] == "procrustes (2)" and again["low"] < 0 < again["high"] and again["gain"] != 0
    assert poor["gain"] == pytest.approx(np.mean([each["gain"] for each in poor["datasets"].values()]))
    assert f"{poor['gain']:+.4f} (95% interval {poor['low']:+.4f}" in done.stderr
    runs = client.search_runs(["1"], "tags.`kagan.state` = 'complete'")
    assert len(runs) == 12 and {run.info.end_time for run in runs} > set(before)
    assert all("held_out_mrr" in run.data.metrics and "test_mrr" not in run.data.metrics for run in runs)
    parent = client.get_run(first.run_ids["small"]).data
    assert (parent.params["entry_2"], parent.metrics["high_2"]) == ("poor.yaml", poor["datasets"]["small"]["high"])
    assert "other entries" in workspace.refusal("compare", *entries[:2], *flags, "--resume")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kagan.search("small", trials=0), "trials cannot be 0"),
        (lambda: kagan.search("small", metric="f1", labels=50), "Add --folds 5"),
        (lambda: kagan.search("small", metric="agreement", folds=2), "--folds would add nothing"),
        (lambda: kagan.compare("kagan", "uwt", dataset="small", metric="agreement"), "cannot be agreement"),
        (lambda: kagan.search("small", from_="absent"), "There is no search absent"),
        (lambda: kagan.compare("kagan", "uwt", dataset="small", folds=1, seeds=1), "a lucky seed"),
    ],
)
def test_bad_input_raises_with_the_cause_and_leaves_nothing_behind(call, message, client):
    with pytest.raises(kagan.InputError, match=message):
        call()
    assert not Path("runs").exists()


def test_a_search_does_not_outlive_a_caller_that_is_killed(workspace):
    script = "import kagan; kagan.search('small', preset='fast', trials=1000, name='orphan')"
    caller = subprocess.Popen([sys.executable, "-c", script], cwd=workspace.path, env=workspace.environment)
    wait_until(lambda: workspace.trials("orphan"), pause=0.5)
    caller.kill()
    caller.wait()
    workspace.assert_no_processes()
    assert workspace.runs("orphan")[0].info.status == "KILLED"
