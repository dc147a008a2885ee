import sqlite3
from contextlib import closing

import numpy as np
import pytest
from sqlalchemy import Engine, event

from harness import ROOT, wait_until
from kagan.errors import InputError
from samples import small, write_folder
from tracking import registry
from tracking.logged_models import Shipment
from tracking.versions import Validation


def add_version(client, score, split="split", **more):
    registry._create_if_missing(client, "kagan-small", "")
    tags = {"kagan.score": str(score), "kagan.validation_split": split}
    tags |= {f"kagan.{name}": str(value) for name, value in more.items()}
    version = client.create_model_version("kagan-small", "unused", tags=tags).version
    client.set_registered_model_alias("kagan-small", "challenger", version)


def champion(client):
    return str(client.get_registered_model("kagan-small").aliases.get("champion"))


def test_only_a_better_model_on_the_same_split_is_promoted_unless_forced(client):
    add_version(client, 0.5)
    assert registry.promote(client, "small").changed
    for score, split, reason in (
        (0.4, "split", "does not beat"),
        (0.5, "split", "does not beat"),
        (0.9, "other", "other data"),
    ):
        add_version(client, score, split)
        decision = registry.promote(client, "small")
        assert (decision.changed, champion(client)) == (False, "1") and reason in decision.reason
    add_version(client, 0.6)
    assert registry.promote(client, "small").champion == champion(client) == "5"
    assert "(0.6000) beats version 1 (0.5000)" in client.get_model_version("kagan-small", "5").tags["kagan.promotion"]
    assert registry.promote(client, "small", "2", force=True).reason.startswith("Forced") and champion(client) == "2"


def test_a_plain_promotion_takes_the_best_comparable_version_and_force_takes_the_challenger(client):
    for score, split in ((0.99, "older data"), (0.8, "split"), (0.7, "split")):
        add_version(client, score, split)
    decision = registry.promote(client, "small")
    assert decision.champion == "2" and "best comparable version is 2; the challenger, version 3" in decision.reason
    assert str(client.get_registered_model("kagan-small").aliases["challenger"]) == "3"
    assert not registry.promote(client, "small").changed
    assert registry.promote(client, "small", force=True).champion == "3"


def test_a_lucky_score_from_fewer_labels_or_a_single_run_does_not_outrank_a_search(client):
    add_version(client, 0.80, allowance=0.015)
    add_version(client, 0.81)
    add_version(client, 0.95, "ten pairs", data="split", labels=100)
    assert registry.promote(client, "small").champion == "1"


def test_a_version_that_was_rolled_back_is_promoted_again_only_by_name(client):
    for score in (0.1, 0.3):
        add_version(client, score)
        registry.promote(client, "small")
    registry.rollback(client, "small")
    for asked in ({}, {"force": True}, {"version": "2", "is_named": False}):
        decision = registry.promote(client, "small", **asked)
        assert (decision.changed, champion(client)) == (False, "1") and "give --version 2" in decision.reason
    add_version(client, 0.2)
    assert registry.promote(client, "small").champion == "3"
    assert registry.promote(client, "small", "2").champion == "2"
    assert "kagan.rolled_back" not in client.get_model_version("kagan-small", "2").tags


@pytest.mark.slow
def test_after_a_row_has_changed_both_recipes_are_scored_on_todays_data(client, workspace):
    def promote(*flags):
        return workspace.json("promote", "--dataset", "small", *flags)

    good, poor = workspace.train_flags(), workspace.train_flags(embedding__epochs=2)
    workspace.run(*good)
    assert "keeps the version that it loaded" in workspace.run("promote", "--dataset", "small").stdout
    with (write_folder(workspace.path / "small") / "target.tsv").open("a") as triples:
        triples.write(f"{small().target.entities[0]}\t{small().target.relations[0]}\t{small().target.entities[0]}\n")
    workspace.run(*poor)
    refused = promote()
    assert not refused["changed"] and "does not beat" in refused["reason"] and "today's data" in refused["reason"]
    again = workspace.json("train", "--config", "models:/kagan-small@champion")
    assert f"version 1 ({again['score']:.4f})" in refused["reason"]
    assert promote()["champion"] == "3"
    assert "only the champion was trained on it" in promote("--version", 1)["reason"]
    unregistered = workspace.json(*good, "--no-register")
    assert unregistered["model_uri"].startswith("models:/m-") and len(client.search_model_versions()) == 3
    workspace.run("explain", small().source.entities[0], "--model", unregistered["model_uri"])


def test_promotion_gives_the_gain_with_its_interval_and_can_demand_confidence(client, workspace):
    def add(outcomes):
        run = client.create_run(experiment).info.run_id
        validation = Validation(float(outcomes.mean()), "split", outcomes.tolist())
        registry.register(client, "small", run, Shipment(ROOT / "tests/stored/format-1/model", validation))

    experiment, pairs = client.create_experiment("small"), np.arange(200)
    add(1.0 * (pairs < 100))
    registry.promote(client, "small")
    add(1.0 * (pairs > 97))
    refused = workspace.json("promote", "--dataset", "small", "--min-confidence", 0.9)
    assert not refused["changed"] and refused["gain"]["low"] < 0 < refused["gain"]["gain"] == pytest.approx(0.01)
    assert "within noise" in refused["reason"] and "under --min-confidence 0.9" in refused["reason"]
    add(1.0 * (pairs < 110))
    decision = registry.promote(client, "small", min_confidence=0.99)
    assert decision.champion == "3" and "beyond noise" in decision.reason


def test_a_champion_without_results_on_single_pairs_gives_no_confidence(client):
    add_version(client, 0.1)
    registry.promote(client, "small")
    add_version(client, 0.9)
    decision = registry.promote(client, "small", min_confidence=0.5)
    assert not decision.changed and "not known whether that is noise" in decision.reason
    assert registry.promote(client, "small").changed


def test_rollbacks_undo_promotions_in_order_even_when_a_version_came_back(client):
    for score in (0.1, 0.2):
        add_version(client, score)
        registry.promote(client, "small")
    registry.promote(client, "small", "1", force=True)
    assert [registry.rollback(client, "small").champion for _ in range(3)] == ["2", "1", None]
    with pytest.raises(InputError, match="nothing to roll back"):
        registry.rollback(client, "small")


def test_the_lock_of_a_killed_promotion_is_taken_over(client, monkeypatch):
    monkeypatch.setattr(registry, "_STALE_LOCK_SECONDS", 0.3)
    add_version(client, 0.5)
    client.create_registered_model("lock-kagan-small")
    assert registry.promote(client, "small").changed
    assert [model.name for model in client.search_registered_models()] == ["kagan-small"]


def test_simultaneous_promotions_leave_the_best_as_champion_with_a_true_history(client, workspace):
    for score in (0.1, 0.3, 0.2):
        add_version(client, score)
    registry.promote(client, "small", "1")
    # Both wait at the lock, so that they really start together.
    with registry._exclusive(client, "kagan-small"):
        rivals = [workspace.start("promote", "--dataset", "small", "--version", n, log=f"{n}.log") for n in (2, 3)]
        wait_until(lambda: all("Waiting" in workspace.output(f"{n}.log") for n in (2, 3)))
    assert [rival.wait() for rival in rivals] == [0, 0]
    assert champion(client) == "2"
    earlier = ["3", "1"] if "is now version 3" in workspace.output("3.log") else ["1"]
    assert [registry.rollback(client, "small").champion for _ in earlier] == earlier


def test_a_lock_that_is_released_just_after_the_clash_with_it_is_taken(client):
    add_version(client, 0.5)
    client.create_registered_model("lock-kagan-small")

    def release(context):
        context.connection.connection.rollback()
        with closing(sqlite3.connect("mlflow.db")) as store, store:
            released.append(store.execute("DELETE FROM registered_models WHERE name LIKE 'lock-%'").rowcount)

    released = []
    event.listen(Engine, "handle_error", release)
    try:
        assert registry.promote(client, "small").changed
    finally:
        event.remove(Engine, "handle_error", release)
    assert sum(released) == 1
