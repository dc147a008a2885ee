import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from filelock import FileLock

from harness import ROOT
from kagan.store.cache import DiskCache
from kagan.store.cache_folder import entries, trim
from kagan.store.digest import digest

DAY = 86400


def stage(root, name, days_idle):
    file = root / "stages" / f"embedding-{digest(name)}.npz"
    DiskCache(file.parent).store(file.stem, {"x": np.zeros(1000)})
    os.utime(file, (time.time() - days_idle * DAY,) * 2)
    return file


def test_the_longest_unused_go_first_and_other_peoples_files_never(tmp_path):
    old, middle, new = (stage(tmp_path, days, days) for days in (30, 20, 10))
    foreign = [tmp_path / name for name in ("stages/mine.npz", "datasets/mine.parquet", "downloads/a/b/c/d", "notes")]
    for file in foreign:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
    assert trim(tmp_path) == []
    assert [entry.path for entry in trim(tmp_path, max_idle_seconds=25 * DAY)] == [old]
    assert [entry.path for entry in trim(tmp_path, max_bytes=new.stat().st_size)] == [middle]
    assert [entry.path for entry in trim(tmp_path, max_bytes=0)] == [new]
    assert {file for file in tmp_path.rglob("*") if file.is_file()} == set(foreign)


def test_what_a_live_process_has_used_or_locked_stays(tmp_path):
    used, locked, idle = (stage(tmp_path, name, 5) for name in ("used", "locked", "idle"))
    DiskCache(used.parent).fetch(used.stem, pytest.fail)
    with FileLock(locked.with_suffix(".lock")):
        assert [entry.path for entry in trim(tmp_path, max_bytes=0)] == [idle]
    assert [(entry.path, entry.is_in_use) for entry in entries(tmp_path)] == [(locked, False), (used, True)]


def test_a_kernel_is_kept_on_disk_until_a_file_that_it_inlines_changes(tmp_path):
    package = shutil.copytree(ROOT / "kagan", tmp_path / "kagan", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "outer.py").write_text(
        "from kagan.runtime.compiled import kernel\nfrom kagan.inner import piece\n"
        "@kernel\ndef whole():\n    return piece()\n"
    )

    def answer_and_hits(number):
        inner = f"from kagan.runtime.compiled import inlined\n@inlined\ndef piece():\n    return {number}\n"
        (package / "inner.py").write_text(inner)
        ask = "from kagan.outer import whole; print(whole(), whole.stats.cache_hits.total())"
        return subprocess.check_output([sys.executable, "-Bc", ask], cwd=tmp_path, text=True).split()

    assert [answer_and_hits(number) for number in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
    assert len(list(package.glob("__pycache__/outer.*.nbc"))) == 1
