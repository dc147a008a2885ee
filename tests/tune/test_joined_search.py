"""A search that ships several trials as one model."""

import json
import signal

import pytest
import yaml

from harness import Workspace, wait_until
from kagan import Model
from kagan.data.synthetic import generate
from samples import pair_rows, write_folder, write_rows

pytestmark = [pytest.mark.ray, pytest.mark.slow]
# The defaults and the portfolio, so that the trials do not depend on which ends first.
SEARCH = "search", "--dataset", "hard", "--preset", "fast", "--trials", 7, "--name", "joined"


def with_hard_dataset(path):
    """With so many validation pairs that the gain from joining stands clear of their luck."""
    dataset = generate("hard", 3000, 9000, coverage=0.45)
    write_folder(path / "hard", dataset)
    for role, pairs in (("valid", dataset.test[200:]), ("test", dataset.test[:200])):
        write_rows(path / f"hard/{role}.tsv", pair_rows(dataset, pairs))
    return Workspace(path)


@pytest.fixture(scope="module")
def joined(tmp_path_factory):
    place = with_hard_dataset(tmp_path_factory.mktemp("joined"))
    done = place.run(*SEARCH, "--promote", "--json")
    return place, json.loads(done.stdout), done.stderr


def test_the_joined_model_belongs_to_the_parent_and_each_trial_keeps_its_run(joined):
    place, summary, _ = joined
    place.assert_store_matches_study("joined", 7)
    parent, children = place.runs("joined")
    (version,) = place.client.search_model_versions()
    assert len(summary["joined"]) > 1 and sum(member["weight"] for member in summary["joined"]) == pytest.approx(1)
    assert version.run_id == parent.info.run_id and parent.data.metrics["test_mrr"] == summary["test"]["mrr"]
    assert not [run for run in children if "test_mrr" in run.data.metrics]
    best = place.trials("joined")[summary["best_trial"]]
    assert summary["best_config"].items() >= best.params.items() and "members" not in summary["best_config"]
    assert summary["score"] > best.value


def test_the_gain_over_the_defaults_is_in_the_summary_the_json_and_the_report(joined):
    place, summary, shown = joined
    gain, report = summary["gain"], (place.path / "runs/joined/report.html").read_text()
    assert gain["low"] < gain["gain"] == pytest.approx(summary["score"] - place.trials("joined")[0].value)
    for text in (" ".join(shown.split()), report):
        assert f"{gain['gain']:+.4f}" in text and f"{gain['low']:+.4f} to {gain['high']:+.4f}" in text
        assert ("within noise" in text) == gain["within_noise"]


def test_it_leads_the_leaderboard_and_explains_as_the_champion(joined):
    place, summary, _ = joined
    first, *trials = place.json("runs")["runs"]
    assert first["joined"] == [member["trial"] for member in summary["joined"]] and "champion" in first["aliases"]
    assert sorted(row["trial"] for row in trials) == list(range(7))
    asked, answer = (place.path / "hard/links.tsv").read_text().splitlines()[0].split("\t")
    assert place.json("explain", asked, "--dataset", "hard")["candidates"][0]["target"] == answer


def test_its_recipe_trains_the_same_model_again_and_aligns_other_graphs(joined, workspace):
    place, summary, _ = joined
    again = workspace.json("train", "--dataset", place.path / "hard", "--config", summary["recipe"])
    assert (again["valid"], again["test"]) == (summary["valid"], summary["test"])
    workspace.environment["MLFLOW_TRACKING_URI"] = place.tracking_uri
    files = "small/source.tsv", "small/target.tsv", "--links", "small/links.tsv", "--out", "matches.tsv"
    workspace.run("align", *files, "--model", summary["model_uri"], "--save-model", "model")
    members = yaml.safe_load((place.path / "runs/joined/recipe.yaml").read_text())["members"]
    assert Model.load(workspace.path / "model").settings["members"] == members
    assert workspace.json("evaluate", "matches.tsv", "--reference", "small/test.tsv")["hits_at_1"] > 0.9
    assert "not from a recipe" in workspace.refusal("search", "--dataset", "small", "--config", summary["recipe"])


@pytest.mark.slow
def test_kills_while_joining_lose_nothing_and_repeat_nothing(joined, tmp_path):
    place, before = with_hard_dataset(tmp_path), None
    for moment in ("Joining the best", "Scoring the joined model", "Registering the winner"):
        driver = place.start(*SEARCH, "--resume")
        wait_until(lambda: moment in place.output() or driver.poll() is not None, pause=0.005)  # noqa: B023
        driver.kill()
        assert driver.wait() == -signal.SIGKILL
        before = before or place.trials("joined")
    summary = place.json(*SEARCH, "--resume")
    assert place.trials("joined") == before and len(place.client.search_model_versions()) == 1
    place.assert_store_matches_study("joined", 7)
    assert [summary[key] for key in ("joined", "test", "gain")] == [
        joined[1][key] for key in ("joined", "test", "gain")
    ]
