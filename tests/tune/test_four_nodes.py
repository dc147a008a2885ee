"""A search whose trials all need the same stages, on four nodes with a slot each."""

import subprocess
from contextlib import ExitStack

import pytest
import yaml
from filelock import FileLock

from harness import BIN, PATIENCE, ROOT, Workspace, wait_until
from hosts import FOUR_NODES, VARIABLES, Host, add_bridge, is_real_root, shell
from kagan.data.load import load_dataset
from kagan.methods import method_class
from kagan.methods.builtin import first_matches
from kagan.methods.builtin.first_matches import FirstMatches
from kagan.store.cache import DiskCache, stage_key
from kagan.store.used_stages import UsedStages
from samples import QUICK, set_flags

pytestmark = [
    pytest.mark.ray,
    pytest.mark.slow,
    pytest.mark.skipif(not is_real_root(), reason="needs root"),
    pytest.mark.skipif(
        ROOT.is_relative_to("/home") or BIN.is_relative_to("/home"), reason="the hosts' disks cover /home"
    ),
]


@pytest.fixture
def nodes(tmp_path):
    with ExitStack() as stack:
        add_bridge()
        stack.callback(shell, "ip link delete bridge0")
        hosts = [Host(name, tmp_path / name) for name in FOUR_NODES]
        for host in hosts:
            stack.callback(host.power_off)
        user = Workspace(hosts[0].home, **VARIABLES, RAY_AUTH_MODE="token", RAY_AUTH_TOKEN="four-nodes")
        user.prefix, head = hosts[0].prefix, FOUR_NODES["node0"]
        for host, address in zip(hosts, FOUR_NODES.values(), strict=True):
            role = ["--head", "--include-dashboard=false"] if address == head else [f"--address={head}:6379"]
            sizes = ["--num-cpus=1", "--object-store-memory=100000000", f"--node-ip-address={address}"]
            subprocess.run([*host.prefix, "ray", "start", *role, *sizes], env=user.environment, check=True)
        yield user, hosts


def test_while_one_stage_is_being_computed_the_other_slots_compute_the_next(nodes, tmp_path):
    user, hosts = nodes
    settings, stages = method_class("kagan-plus").configure(QUICK), [host.home / "cache/stages" for host in hosts]
    task = load_dataset(user.path / "small", evidence="structure").task
    inputs = FirstMatches(task, settings.values, settings.voting, UsedStages(DiskCache())).inputs
    voting = stage_key("voting", first_matches.__file__, inputs)
    (user.path / "space.yaml").write_text(yaml.safe_dump({"adversarial.eta": {"low": 5, "high": 40}}))
    flags = ["--name", "four", "--trials", 4, "--space", "space.yaml", "--storage", tmp_path / "storage"]
    with ExitStack() as stack:
        for folder in stages:  # To each node, it is as if a trial beside it were slowly computing the votes.
            stack.enter_context(FileLock(folder / f"{voting}.lock"))
        search = user.start("search", "--dataset", "small", "--evidence", "structure", *flags, *set_flags(QUICK))

        def are_all_waiting():
            return all(list(folder.glob(".voting-*.offer")) for folder in stages)

        wait_until(lambda: search.poll() is not None or are_all_waiting(), pause=0.2)
        wait_until(lambda: search.poll() is not None or len(list(stages[0].glob("embedding-*.npz"))) == 2)
        assert search.poll() is None and not list(stages[0].glob("voting-*.npz")), user.output()
        # The head keeps a copy of each, and no other node has one unless it computed it.
        assert sum(len(list(folder.glob("embedding-*.npz"))) for folder in stages[1:]) <= 2
    assert search.wait(PATIENCE) == 0, user.output()
    user.assert_store_matches_study("four", 4)
    assert {run.data.tags["kagan.hosts"] for run in user.runs("four")[1]} == set(FOUR_NODES)
    assert len({trial.user_attrs["history"][1]["current"] for trial in user.trials("four")}) == 1
