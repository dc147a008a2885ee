"""Two nodes from plain `ray start`, which have never heard of the example package, and their Jobs endpoint."""

import json
import shutil
import subprocess
import urllib.request

import psutil
import pytest

from harness import BIN, PATIENCE, ROOT, Workspace, free_port, server, wait_until
from samples import pair_rows, set_flags, small

pytestmark = [pytest.mark.ray, pytest.mark.slow]
GCN = ["--dataset", "small", "--method", "gcn", *set_flags({"dim": 32, "rounds": 3, "updates": 5})]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The variables that reach it, and its endpoint. Each node has one slot, and a cache of its own."""
    folder, port, dashboard = tmp_path_factory.mktemp("nodes"), free_port(), free_port()
    variables = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": "plain"}
    # Ray turns 127.0.0.1 into the machine's outward address, and it has none here.
    head = ["--head", f"--port={port}", f"--dashboard-port={dashboard}"]
    for name, role in (("head", head), ("worker", [f"--address=127.0.0.2:{port}"])):
        node = Workspace(folder / name, **variables, KAGAN_CACHE=str(folder / name / "cache"))
        sizes = ["--num-cpus=1", "--object-store-memory=100000000", f"--dashboard-agent-listen-port={free_port()}"]
        assert node.start("start", *role, *sizes, "--node-ip-address=127.0.0.2", program="ray").wait() == 0, (
            node.output()
        )
    yield variables, f"http://127.0.0.1:{dashboard}", folder
    subprocess.run([BIN / "ray", "stop", "--force"], capture_output=True, check=True)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The folder that pip has installed the example in, from a copy that is gone."""
    folder = tmp_path_factory.mktemp("installed")
    source = shutil.copytree(ROOT / "examples/plugin", folder / "source")
    install = "-m", "pip", "install", "--no-index", "--no-build-isolation", "--no-deps", "--target", folder / "site"
    subprocess.run([BIN / "python", *install, source], check=True, capture_output=True)
    shutil.move(source / "test_contract.py", folder)
    shutil.rmtree(source)
    return folder / "site"


def test_the_example_passes_its_own_contract_tests(installed, workspace):
    workspace.environment["PYTHONPATH"] = str(installed)
    assert "2 passed" in workspace.run("-m", "pytest", installed.with_name("test_contract.py"), program="python").stdout


def test_a_plugin_is_searched_on_two_nodes_promoted_and_served_where_it_is_absent(cluster, installed, workspace):
    without = dict(workspace.environment)
    workspace.environment |= cluster[0] | {"PYTHONPATH": str(installed)}
    flags = "--name", "gcn", "--trials", 6, "--storage", workspace.path / "shared"
    done = workspace.run("search", *GCN, *flags, "--json")
    summary = json.loads(done.stdout)
    assert "Using the Ray cluster" in done.stderr and "Joining the best" in done.stderr
    assert all(list(cluster[2].glob(f"{node}/cache/plugins/*/kagan_example/gcn.py")) for node in ("head", "worker"))
    workspace.assert_store_matches_study("gcn", 6)
    assert workspace.json("promote", "--dataset", "small")["champion"] == "1"

    workspace.environment, port = without, free_port()
    assert "Unknown method 'gcn'" in workspace.refusal("train", *GCN)
    asked, answers = zip(*pair_rows(small(), small().test), strict=True)
    query = json.dumps({"dataframe_records": [{"source": label} for label in asked]}).encode()
    request = urllib.request.Request(
        f"http://127.0.0.1:{port}/invocations", query, {"Content-Type": "application/json"}
    )
    serve = [BIN / "mlflow", "models", "serve", "-m", "models:/kagan-small@champion", "--env-manager", "local"]
    url, log = f"http://127.0.0.1:{port}/ping", workspace.path / "server.log"
    with server([*serve, "-p", str(port)], url, log, cwd=workspace.path, env=without):
        rows = json.load(urllib.request.urlopen(request))["predictions"]
    hits = sum(row["target"] == answer for row, answer in zip(rows, answers, strict=True)) / len(answers)
    assert hits == pytest.approx(summary["test"]["hits_at_1"], abs=0.01) and hits > 0.2


def test_a_cross_validated_search_through_the_endpoint_loses_and_repeats_nothing_when_killed(
    cluster, installed, workspace
):
    """Only a setting that the embedding model ignores is searched, so every trial must give the very same curve."""
    workspace.environment |= cluster[0] | {"PYTHONPATH": str(installed)}
    twins = {"embedding.typed_share": {"low": 0.1, "high": 0.9}}
    flags = workspace.search_flags("far", 6, twins, embedding__model="rotate", embedding__epochs=10)
    flags += ["--folds", 2, "--pruner", "none", "--storage", workspace.path / "shared"]

    def kill(is_victim):
        return [
            process.kill() for process in psutil.process_iter(["cmdline"]) if is_victim(process.info["cmdline"] or [""])
        ]

    first = workspace.start(*flags, "--address", cluster[1])
    wait_until(lambda: first.poll() is not None or " complete: " in workspace.output())
    wait_until(lambda: first.poll() is not None or kill(lambda words: words[0].startswith("ray::Trial")))
    wait_until(lambda: first.poll() is not None or workspace.output().count(" complete: ") > 2)
    drivers = [each for each in psutil.process_iter(["cmdline"]) if "tune.driving.job" in (each.info["cmdline"] or [])]
    assert not any("working_dir" in each.cwd() for each in drivers), "Ray may delete that folder at any time."
    assert kill(lambda words: "tune.driving.job" in words), workspace.output()
    assert first.wait(PATIENCE) == 1 and "--resume" in workspace.output()
    ended = {run.info.run_id: run.info.end_time for run in workspace.runs("far")[1] if run.info.status == "FINISHED"}

    summary = workspace.json("search", "--dataset", "small", "--resume")
    workspace.assert_store_matches_study("far", 6)
    assert (
        len(ended) > 2
        and ended.items() <= {run.info.run_id: run.info.end_time for run in workspace.runs("far")[1]}.items()
    )
    curves = [[step["curves"] for step in trial.user_attrs["history"]] for trial in workspace.trials("far")]
    assert all(curve == curves[0] for curve in curves) and len(curves[0]) == 4
    assert summary["folds"] == 2 and workspace.json("explain", small().source.entities[0])["candidates"]


def test_an_endpoint_that_does_not_answer_or_refuses_the_token_is_named(cluster, workspace):
    search = "search", "--dataset", "small", "--address"
    assert "Cannot use the Ray Jobs endpoint" in workspace.refusal(*search, f"127.0.0.1:{free_port()}")
    workspace.environment |= cluster[0] | {"RAY_AUTH_TOKEN": "wrong"}
    assert "RAY_AUTH_TOKEN" in workspace.refusal(*search, cluster[1])
