"""Ordinary places that a search must work in."""

import shutil
import sqlite3
import time
from contextlib import closing

import pytest

from harness import ROOT, Workspace, wait_until

pytestmark = [pytest.mark.ray, pytest.mark.slow]


def test_odd_paths_and_the_users_own_modules_do_not_disturb_a_search(tmp_path):
    temporary = tmp_path / ("long" * 30)
    temporary.mkdir()
    user = Workspace(tmp_path / "my%20graphs? #1 é", TMPDIR=str(temporary))
    del user.environment["RAY_TMPDIR"]
    for name in ("tune", "tracking", "kagan", "optuna"):
        (user.path / f"{name}.py").write_text("raise SystemExit('This is not for importing.')")
    assert "too long a path for Ray's sockets" in user.run(*user.search_flags("odd", 2), "--promote").stderr
    user.assert_store_matches_study("odd", 2)
    graphs = "small/source.tsv", "small/target.tsv"
    assert "as it is" in user.run("align", *graphs, "--model", "models:/kagan-small@champion", "--out", "m.tsv").stderr
    assert set(tmp_path.iterdir()) == {temporary, user.path}


def test_a_search_outlasts_a_slow_reader_of_its_study_and_a_trim_of_its_cache(workspace):
    workspace.environment["KAGAN_CACHE"] = str(workspace.path / "cache")
    workspace.run(*workspace.train_flags(embedding__dim=16))
    stale = set(workspace.path.glob("cache/stages/*.npz"))
    driver = workspace.start(*workspace.search_flags("read", 3, adversarial__rounds=40, adversarial__patience=99))
    wait_until(lambda: any(trial.user_attrs.get("history") for trial in workspace.trials("read")))
    with closing(sqlite3.connect(workspace.path / "runs/read/study.db", timeout=60)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM trials").fetchall()
        in_use = set(workspace.path.glob("cache/stages/*.npz")) - stale
        trimmed = workspace.json("cache", "--max-size", 0)
        assert trimmed["bytes_removed"] and trimmed["bytes_in_use"] == trimmed["bytes"] > 0
        assert in_use <= (left := set(workspace.path.glob("cache/stages/*.npz"))) and not stale & left
        wait_until((workspace.path / "runs/read/study.db-journal").exists)  # A write is now waiting.
        time.sleep(8)
    assert driver.wait() == 0, workspace.output()
    workspace.assert_store_matches_study("read", 3)
    wait_until(lambda: workspace.json("cache", "--max-size", 0)["bytes"] == 0)


def test_a_search_runs_with_read_only_code_and_home(workspace, tmp_path_factory):
    image, temporary = tmp_path_factory.mktemp("image"), tmp_path_factory.mktemp("tmp")
    for name in ("kagan", "tracking", "tune"):
        shutil.copytree(ROOT / name, image / name, ignore=shutil.ignore_patterns("__pycache__"))
    workspace.environment |= {"HOME": str(image), "PYTHONPATH": str(image), "TMPDIR": str(temporary)}
    for name in ("KAGAN_CACHE", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"):
        workspace.environment.pop(name, None)
    workspace.prefix = ["unshare", "--mount", "sh", "-c", 'mount --bind -o ro "$0" "$0" && exec "$@"', image]
    flags = "--dataset", "small", "--preset", "fast", "--trials", 2, "--max-concurrent", 1
    assert workspace.json("search", *flags)["test"]["hits_at_1"] > 0.5
    kinds = workspace.json("cache")["kinds"]
    assert kinds["kernels"]["files"] and kinds["stages"]["files"] and list(temporary.glob("kagan-*/kernels"))
