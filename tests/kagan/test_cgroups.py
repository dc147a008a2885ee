"""The limits of control groups, read from trees that are laid out as Linux does it."""

import math
import subprocess
import sys

import pytest

from kagan.runtime.cgroups import cpu_limit, memory_limit


def process_with(folder, memberships, mounts, files):
    """`mounts` are (root, folder, file system, options)."""
    lines = (f"1 0 0:1 {root} {folder}/{place} rw shared:1 - {kind} cgroup {how}" for root, place, kind, how in mounts)
    files = {"cgroup": memberships, "mountinfo": "\n".join(["9 0 0:9 / /tmp rw - ext4 /dev/a rw", *lines]), **files}
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{text}\n")
    return folder


def test_under_v2_the_lowest_limit_of_the_own_group_and_those_above_it_holds(tmp_path):
    files = {
        "c g/slurm/memory.max": 9000,
        "c g/slurm/cpu.max": "400000 100000",
        "c g/slurm/job/memory.max": 5000,
        "c g/slurm/job/cpu.max": "75000 50000",
        "c g/slurm/job/step/memory.max": "max",
        "c g/slurm/job/step/cpu.max": "max 100000",
        "c g/slurm/other/memory.max": 1,
    }
    process = process_with(tmp_path, "0::/slurm/job/step", [("/", r"c\040g", "cgroup2", "rw")], files)
    assert (memory_limit(process), cpu_limit(process)) == (5000, 1.5)


@pytest.mark.parametrize(("root", "own"), [("/", "docker/a/"), ("/docker/a", ""), ("/elsewhere", "")])
def test_under_v1_the_own_group_is_found_however_much_of_the_tree_is_mounted(root, own, tmp_path):
    files = {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100, f"memory/{own}memory.limit_in_bytes": 7000}
    files |= {f"cpu/{own}cpu.cfs_quota_us": 200, f"cpu/{own}cpu.cfs_period_us": 100}
    mounts = [(root, "memory", "cgroup", "rw,memory"), (root, "cpu", "cgroup", "rw,cpu,cpuacct")]
    process = process_with(tmp_path, "4:memory:/docker/a\n3:cpu,cpuacct:/docker/a\n2:cpuset:/\n0::/", mounts, files)
    assert (memory_limit(process), cpu_limit(process)) == (7000, 2)


def test_without_control_groups_there_is_no_limit(tmp_path):
    assert memory_limit(tmp_path) == cpu_limit(tmp_path) == math.inf


def test_the_kernels_blas_torch_and_a_private_ray_keep_within_the_limits():
    script = """
from kagan.runtime import cgroups
cgroups.cpu_limit, cgroups.memory_limit = lambda: 0.5, lambda: 10**9
import threadpoolctl
from kagan.runtime.threads import thread_count
from tune.clusters.connection import _own_cluster
import scipy.linalg, torch
print(thread_count(), torch.get_num_threads(), max(pool["num_threads"] for pool in threadpoolctl.threadpool_info()))
print(_own_cluster()["num_cpus"], _own_cluster()["object_store_memory"])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == [*"1111", "300000000"]
