"""A head and a worker with real sshds, a laptop, and S3 and MLflow servers. The tests run in order."""

import shutil
import signal
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest
import yaml
from pyarrow import fs

from described import write_names
from harness import BIN, PATIENCE, ROOT, Workspace, files_with, mlflow_server, server, wait_until
from hosts import ADDRESSES, HOME, SERVICES, VARIABLES, Host, add_bridge, is_real_root, shell
from kagan.methods.checkpoint import Checkpoint
from samples import pair_rows, small
from tune.clusters.provider import CHECKOUT

pytestmark = [
    pytest.mark.ray,
    pytest.mark.slow,
    pytest.mark.skipif(
        not (is_real_root() and Path("/usr/sbin/sshd").exists() and shutil.which("rsync")),
        reason="needs root, sshd and rsync",
    ),
    pytest.mark.skipif(
        ROOT.is_relative_to("/home") or BIN.is_relative_to("/home"), reason="the hosts' disks cover /home"
    ),
]
SERVER = f"http://{SERVICES}:5000"
STORAGE = f"s3://bucket/searches?endpoint_override={SERVICES}:9000&scheme=http&region=us-east-1"
SECRET = "open-sesame"
KEYS = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": SECRET, "AWS_EC2_METADATA_DISABLED": "true"}
TWINS = {"adversarial.patience": {"low": 1000, "high": 9999}}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:
        add_bridge()
        stack.callback(shell, "ip link delete bridge0")
        shell(f"ssh-keygen -qt ed25519 -N '' -f {folder}/key")
        hosts = {
            name: Host(name, folder / name, name != "laptop" and (folder / "key.pub").read_text()) for name in ADDRESSES
        }
        for host in hosts.values():
            stack.callback(host.power_off)
        stack.enter_context(
            server(
                [BIN / "moto_server", "-H", SERVICES, "-p", "9000"],
                f"http://{SERVICES}:9000/moto-api/",
                folder / "s3.log",
            )
        )
        stack.enter_context(mlflow_server(folder, 5000, SERVICES))
        s3 = fs.S3FileSystem(
            access_key="test",
            secret_key="test",
            region="us-east-1",
            endpoint_override=f"http://{SERVICES}:9000",
            allow_bucket_creation=True,
        )
        s3.create_dir("bucket")

        user = Workspace(hosts["laptop"].home, **VARIABLES, **KEYS)
        write_names(user.path / "small")
        user.prefix = hosts["laptop"].prefix
        for name in CHECKOUT:
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, user.path / name)
        shutil.copy(folder / "key", user.path)
        config = yaml.safe_load((ROOT / "cluster.yaml").read_text())
        config["provider"] |= {"head_ip": ADDRESSES["head"], "worker_ips": [ADDRESSES["worker"]]}
        config["auth"] = {"ssh_user": "root", "ssh_private_key": "~/key"}
        (user.path / "cluster.yaml").write_text(yaml.safe_dump(config))
        user.run("up", "-y", "cluster.yaml", program="ray")
        yield user, hosts


def search_flags(user, name, trials, rounds):
    return [
        *user.search_flags(name, trials, TWINS, adversarial__rounds=rounds),
        "--storage",
        STORAGE,
        "--cpus-per-trial",
        psutil.cpu_count(),
    ]


def test_a_search_from_the_laptop_runs_on_both_nodes_and_its_winner_is_promoted_and_loaded(cluster):
    user, hosts = cluster
    user.environment["MLFLOW_TRACKING_URI"] = SERVER
    summary = user.json(*search_flags(user, "spread", 4, 10))
    user.assert_store_matches_study("spread", 4)
    assert {run.data.tags["kagan.hosts"] for run in user.runs("spread")[1]} == {"head", "worker"}
    for name in ("head", "worker"):
        assert (
            hosts[name]
            .run("kagan-align/.venv/bin/python", "-Ic", "import kagan; print(kagan.__file__)")
            .startswith(f"{HOME}/kagan-align/")
        )
        assert len(list(hosts[name].home.glob("cache/stages/embedding-*.npz"))) == 2
    assert summary["evidence"] == "all" and list(hosts["head"].home.glob("cache/stages/values-*.npz"))
    assert not files_with(SECRET, *(host.disk for host in hosts.values()))

    assert user.json("promote", "--dataset", "small")["champion"] == "1"
    answers = dict(pair_rows(small(), small().test))
    load = "import sys, mlflow, pandas; model = mlflow.pyfunc.load_model('models:/kagan-small@champion');"
    load += "print(*model.predict(pandas.DataFrame({'source': sys.argv[1:]}))['target'])"
    targets = user.run("-c", load, *answers, program="python").stdout.split()
    assert sum(map(str.__eq__, targets, answers.values())) / len(answers) == summary["test"]["hits_at_1"]


def test_the_jobs_api_listens_on_loopback_and_refuses_a_request_without_the_token(cluster):
    head = cluster[1]["head"]
    ask = "import http.client; link = http.client.HTTPConnection('127.0.0.1', 8265); link.request('GET', '/api/jobs/');"
    assert head.run("kagan-align/.venv/bin/python", "-c", ask + "print(link.getresponse().status)") == "401\n"
    assert head.run("ss", "-Hltn", "sport = :8265").split()[3::5] == ["127.0.0.1:8265"]


def test_a_detached_search_is_attached_stopped_and_resumed_into_the_laptops_own_store(cluster):
    user, _ = cluster
    user.environment.pop("MLFLOW_TRACKING_URI", None)
    flags = search_flags(user, "roaming", 4, 40)
    assert user.json(*flags, "--detach")["detached"]
    follower = user.start(*flags, "--resume")
    wait_until(lambda: " complete: " in user.output() or follower.poll() is not None)
    assert "Attaching to the job" in user.output()
    psutil.Process(follower.pid).children()[0].send_signal(signal.SIGINT)
    assert follower.wait(PATIENCE) == 130, user.output()
    parent, children = user.runs("roaming")
    assert parent.info.status == "KILLED" and "RUNNING" not in [run.info.status for run in children]

    user.run(*flags, "--resume")
    user.assert_store_matches_study("roaming", 4)
    assert user.json("promote", "--dataset", "small")["champion"] == "1"


def test_a_trial_whose_node_dies_goes_on_from_its_checkpoint(cluster):
    user, hosts = cluster
    user.environment["MLFLOW_TRACKING_URI"] = SERVER
    follower = user.start(*search_flags(user, "orphaned", 2, 50))
    wait_until(lambda: "Using the Ray cluster" in user.output() or follower.poll() is not None)

    def on_worker():
        tags = [run.data.tags for run in user.runs("orphaned")[1]]
        return [each for each in tags if each.get("kagan.hosts") == "worker" and int(each["kagan.steps"]) >= 4]

    (victim,) = wait_until(on_worker, pause=0.3)
    hosts["worker"].power_off()
    assert follower.wait() == 0, user.output()
    user.assert_store_matches_study("orphaned", 2)
    histories = [trial.user_attrs["history"] for trial in user.trials("orphaned")]
    assert [step["curves"] for step in histories[0]] == [step["curves"] for step in histories[1]]
    # The checkpoint's own history shows where each step that counted was taken.
    saved = user.path / f"runs/orphaned/results/checkpoint-{victim['kagan.trial']}.npz"
    places = [step.host for step in Checkpoint.read(saved).history.steps]
    assert places[:4] == ["worker"] * 4 and places[-1] == "head"


def test_ray_down_stops_every_node_that_is_left(cluster):
    """After the test above the worker is gone; run alone, this stops a live one."""
    user, hosts = cluster
    nodes = [hosts[name] for name in ("head", "worker") if hosts[name].is_on]
    wait_until(lambda: all(any("raylet" in line for line in node.ray_processes()) for node in nodes), pause=0.5)
    user.run("down", "-y", "cluster.yaml", program="ray")
    wait_until(lambda: not any(node.ray_processes() for node in nodes), pause=0.5)
