"""What a search needs to know from `cluster.yaml`."""

import re
import socket
from dataclasses import dataclass
from pathlib import Path

import psutil

from kagan.errors import InputError
from kagan.files.yaml_files import read_mapping

DEFAULT_FILE = Path("cluster.yaml")
# Where `ray up` puts the checkout and its environment on a node. As `~/kagan` it would shadow the package.
NODE_HOME = "~/kagan-align"


@dataclass(frozen=True)
class Cluster:
    """`is_here` if this machine is the head. `can_grow` if an autoscaler may add to the `nodes` that it expects.

    One that is known only by the `address` of its Jobs endpoint has no `file`.
    """

    file: Path | None = None
    is_here: bool = True
    nodes: int = 1
    can_grow: bool = False
    address: str | None = None


def cluster_at(address: str) -> Cluster:
    """The cluster behind a Jobs endpoint, which may be given as `host:port`. Its size is not known from here."""
    url = (address if "://" in address else f"http://{address}").rstrip("/")
    if not re.fullmatch(r"https?://[^\s/@?#]+(/[^\s?#]*)?", url):
        raise InputError(
            "--address must be a Ray Jobs endpoint with no login in it, such as http://localhost:8265. "
            "Give a token in RAY_AUTH_TOKEN."
        )
    return Cluster(is_here=False, address=url)


def read_cluster(file: Path | None) -> Cluster:
    """The cluster in `file`, or in `cluster.yaml` in the current folder; without either, this machine alone."""
    if file is None and not DEFAULT_FILE.exists():
        return Cluster()
    file = file or DEFAULT_FILE
    config = read_mapping(file)
    provider = config.get("provider")
    if not isinstance(provider, dict):
        raise InputError(f"{file} is not a Ray cluster file: it has no `provider`.")
    if "head_ip" in provider:
        return Cluster(file, _is_this_machine(provider["head_ip"]), 1 + len(provider.get("worker_ips") or []))
    least = sum(kind.get("min_workers", 0) for kind in config.get("available_node_types", {}).values())
    return Cluster(file, False, 1 + least, config.get("max_workers", least) > least)


def is_loopback(host: str) -> bool:
    return host in ("localhost", "::1") or host.startswith("127.")


def _is_this_machine(host: str) -> bool:
    try:
        address = socket.gethostbyname(host)
    except OSError as error:
        raise InputError(f"Cannot find the cluster's head, {host}: {error}") from None
    return is_loopback(address) or any(
        address == own.address for card in psutil.net_if_addrs().values() for own in card
    )
