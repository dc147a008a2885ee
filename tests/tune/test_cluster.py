import shutil
import socket
import sys
from pathlib import Path

import psutil
import pytest
import yaml
from ray._common.utils import get_default_system_temp_dir
from ray.autoscaler._private.util import prepare_config, validate_config

from harness import ROOT
from tune.clusters.config import Cluster, read_cluster
from tune.clusters.connection import running_cluster
from tune.clusters.ray_folder import asked_folder


@pytest.mark.ray
@pytest.mark.slow
def test_the_unedited_file_comes_up_on_loopback_runs_a_search_and_leaves_nothing(workspace):
    shutil.copy(ROOT / "cluster.yaml", workspace.path)
    (workspace.path / "tune.py").write_text("raise SystemExit('The user`s own file was run.')")
    workspace.run("up", "-y", "cluster.yaml", program="ray")
    try:
        listening = {c.laddr.ip.removeprefix("::ffff:") for c in psutil.net_connections("tcp") if c.status == "LISTEN"}
        assert listening == {"127.0.0.1"}
        done = workspace.run(ROOT / "tune/search.py", *workspace.search_flags("here", 2)[1:], program="python")
        assert "Using the Ray cluster at 127.0.0.1:6379" in done.stderr
        assert "kagan promote --dataset small" in done.stdout
        workspace.assert_store_matches_study("here", 2)
    finally:
        workspace.run("down", "-y", "cluster.yaml", program="ray")
    workspace.assert_no_processes()
    assert not (Path.home() / "ray_bootstrap_config.yaml").exists()


def test_the_aws_example_passes_rays_schema_and_is_seen_as_distant():
    file = ROOT / "cluster.aws.yaml"
    config = prepare_config(yaml.safe_load(file.read_text()))
    validate_config(config)
    assert all((ROOT / name).exists() for name in config["file_mounts"].values())
    assert read_cluster(file) == Cluster(file, is_here=False, nodes=3, can_grow=True)


def test_several_machines_with_no_storage_are_refused_at_the_start(workspace):
    message = workspace.refusal("search", "--dataset", "small", "--cluster", ROOT / "cluster.aws.yaml")
    assert "Add --storage s3://" in message and not (workspace.path / "runs").exists()


@pytest.mark.parametrize("platform", ["linux", "darwin"])
@pytest.mark.parametrize("variables", [(), ("TMPDIR",), ("RAY_TMPDIR",), ("TMPDIR", "RAY_TMPDIR")])
def test_the_cluster_is_looked_for_where_ray_notes_it(platform, variables, monkeypatch):
    monkeypatch.setattr(sys, "platform", platform)
    for name in ("TMPDIR", "RAY_TMPDIR"):
        monkeypatch.setenv(name, f"/{name}") if name in variables else monkeypatch.delenv(name, raising=False)
    assert asked_folder() == get_default_system_temp_dir()


@pytest.mark.ray
def test_on_macos_a_note_under_tmpdir_is_not_rays(tmp_path, monkeypatch):
    monkeypatch.delenv("RAY_TMPDIR")
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with socket.create_server(("127.0.0.1", 0)) as head:
        address = f"127.0.0.1:{head.getsockname()[1]}"
        (tmp_path / "ray").mkdir()
        (tmp_path / "ray/ray_current_cluster").write_text(address)
        assert running_cluster() == address
        monkeypatch.setattr(sys, "platform", "darwin")
        assert running_cluster() != address
