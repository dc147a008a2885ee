"""`kagan resolve` as a user types it, and a search of a folder of sources."""

import json

import pandas as pd
import pytest

from harness import Workspace
from people import Town, registers

pytestmark = pytest.mark.slow


def write_sources(folder):
    """Three files. Returns each key's person."""
    folder.mkdir()
    tables, truth = registers(Town(), 150, files=3)
    for name, table in zip("abc", tables, strict=True):
        table.to_csv(folder / f"{name}.csv", index=False)
    return pd.DataFrame({"id": truth.keys(), "cluster": truth.values()})


def test_files_are_resolved_merged_scored_and_updated(tmp_path):
    user = Workspace(tmp_path)
    write_sources(tmp_path / "people").to_csv(tmp_path / "truth.csv", index=False)
    files = "people/a.csv", "people/b.csv"
    first = user.json(
        "resolve", *files, "--id", "key", "--out", "one.csv", "--merged", "merged.csv", "--save-model", "m"
    )
    assert first["clusters"] == len(pd.read_csv(tmp_path / "merged.csv")) < first["records"]
    assert "overwrite" in user.refusal("resolve", *files, "--id", "key", "--out", files[0])
    (tmp_path / "c-2.csv").write_text((tmp_path / "people/c.csv").read_text().replace("key", "number", 1))
    second = user.json(
        "resolve", *files, "c-2.csv", "--id", "c-2.csv=number", "--model", "m", "--update", "--out", "two.csv"
    )
    assert second["changes"] == {"merged": 0, "split": 0, "new": second["clusters"] - first["clusters"], "gone": 0}
    before, after = (pd.read_csv(tmp_path / name).drop(columns="score") for name in ("one.csv", "two.csv"))
    assert len(before.merge(after)) == len(before)
    scores = user.json("evaluate", "two.csv", "--reference", "truth.csv")
    assert min(scores["f1"], scores["b_cubed_f1"]) > 0.98


@pytest.mark.ray
def test_a_folder_of_sources_is_searched_and_its_champion_answers(workspace):
    truth = write_sources(folder := workspace.path / "people")
    truth[truth.cluster < 100].to_csv(folder / "links.csv", index=False)
    truth[truth.cluster >= 100].to_csv(folder / "test.csv", index=False)
    flags = "--id", "key", "--must-agree", "district"
    summary = workspace.json("search", "--dataset", "people", *flags, "--name", "people", "--trials", 2, "--promote")
    assert summary["metric"] == "f1" and min(summary["score"], summary["test_clusters"]["f1"]) > 0.95
    assert "clustering.least_chance" in json.loads((workspace.path / "runs/people/plan.json").read_text())["space"]
    done = workspace.run("resolve", "people", "--model", "models:/kagan-people@champion", "--out", "clusters.csv")
    assert "answers as it is" in done.stderr and len(pd.read_csv(workspace.path / "clusters.csv")) == len(truth)
