"""Pretend machines: each has its own network, processes, name and home disk, and they share a bridge."""

import shlex
import subprocess
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

import psutil

from harness import lend_kernels, wait_until

SERVICES = "10.77.0.1"
ADDRESSES = {"head": "10.77.0.2", "worker": "10.77.0.3", "laptop": "10.77.0.4"}
FOUR_NODES = {f"node{number}": f"10.77.0.{10 + number}" for number in range(4)}
_ALL = ADDRESSES | FOUR_NODES
HOME = "/home/node"
# No index is in reach, so pip must find every dependency already there.
VARIABLES = {
    "HOME": HOME,
    "TMPDIR": "/home/tmp",
    "RAY_TMPDIR": "/home/tmp",
    "KAGAN_CACHE": f"{HOME}/cache",
    "PIP_NO_INDEX": "1",
    "PIP_NO_BUILD_ISOLATION": "0",
}


def shell(command):
    subprocess.run(command, shell=True, check=True)


def is_real_root():
    ids = Path("/proc/self/uid_map")
    return ids.exists() and ids.read_text().split()[:3] == ["0", "0", "4294967295"]


def borrowed_environment(folder):
    """A virtual environment with kagan's dependencies in it, and no kagan."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    (next(folder.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    for name, module in (("ray", "ray.scripts.scripts"), ("pip", "pip")):
        (folder / "bin" / name).write_text(f'#!/bin/sh\nexec "$(dirname "$0")/python" -m {module} "$@"\n')
        (folder / "bin" / name).chmod(0o755)


def add_bridge():
    shell(f"ip link add bridge0 type bridge && ip addr add {SERVICES}/24 dev bridge0 && ip link set bridge0 up")


class Host:
    """Its /home is `disk`. With a `public_key` it runs an sshd, and has Python ready for the checkout."""

    def __init__(self, name, disk, public_key=None):
        self.disk, self.home = disk, disk / "node"
        for folder in (self.home, disk / "tmp"):
            folder.mkdir(parents=True)
        users = Path("/etc/passwd").read_text().partition("\n")[2]
        (disk / "passwd").write_text(f"root:x:0:0::{HOME}:/bin/bash\n{users}")
        (disk / "hosts").write_text("127.0.0.1 localhost\n" + "".join(f"{ip} {host}\n" for host, ip in _ALL.items()))
        (self.home / ".bashrc").touch()
        boot = [f"hostname {name}", f"mount --bind {disk} /home", "ip link set lo up"]
        boot += [f"mount --bind /home/{file} /etc/{file}" for file in ("passwd", "hosts")]
        if public_key:
            borrowed_environment(self.home / "kagan-align/.venv")
            lend_kernels(self.home / "kagan-align")
            (disk / "authorized_keys").write_text(public_key)
            variables = " ".join(f"{key}={value}" for key, value in VARIABLES.items())
            (disk / "sshd_config").write_text(
                f"HostKey /home/host_key\nAuthorizedKeysFile /home/authorized_keys\nStrictModes no\n"
                f"PidFile none\nSetEnv {variables}\n"
            )
            boot += ["ssh-keygen -qt ed25519 -N '' -f /home/host_key", "mount -t tmpfs tmpfs /run", "mkdir /run/sshd"]
            boot += ["/usr/sbin/sshd -f /home/sshd_config -E /home/sshd.log"]
        script = " && ".join([*boot, "touch /home/ready"]) + " && while sleep 1; do :; done"
        namespaces = "unshare --net --uts --pid --fork --kill-child --mount-proc"
        self._keeper = subprocess.Popen([*shlex.split(namespaces), "bash", "-c", script])
        wait_until((disk / "ready").exists)
        (self._init,) = psutil.Process(self._keeper.pid).children()
        self.prefix = ["nsenter", f"--target={self._init.pid}", "--net", "--uts", "--pid", "--mount", f"--wdns={HOME}"]
        shell(f"ip link add {name} type veth peer name eth0 netns {self._init.pid}")
        shell(f"ip link set {name} master bridge0 up")
        shell(shlex.join([*self.prefix, "sh", "-c", f"ip addr add {_ALL[name]}/24 dev eth0 && ip link set eth0 up"]))

    def run(self, *command):
        return subprocess.run([*self.prefix, *command], capture_output=True, text=True, check=True).stdout

    def ray_processes(self):
        return [
            line for line in self.run("ps", "-eo", "args").splitlines() if "/ray/" in line or line.startswith("ray::")
        ]

    @property
    def is_on(self):
        return self._keeper.poll() is None

    def power_off(self):
        with suppress(psutil.NoSuchProcess):
            self._init.kill()
        self._keeper.wait()
