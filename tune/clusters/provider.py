"""The node provider behind `cluster.yaml`: this machine with no sshd, or a list of hosts.

It builds on classes that are private to Ray, which is why pyproject.toml bounds Ray's version.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
from ray.autoscaler._private.command_runner import SSHCommandRunner
from ray.autoscaler._private.local.node_provider import LocalNodeProvider
from ray.autoscaler.command_runner import CommandRunnerInterface

from tune.clusters.config import NODE_HOME, is_loopback
from tune.clusters.ray_folder import usable_folder

CHECKOUT = ("kagan", "tracking", "tune", "install.sh", "pyproject.toml", "constraints.txt", "README.md", "LICENSE")
_INSTALL = f"sh {NODE_HOME}/install.sh"
# Ray's newer autoscaler never starts a listed worker.
_QUIET = "export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=nowhere RAY_enable_autoscaler_v2=0"
_HEAD = "ray start --head --port=6379 --dashboard-host=127.0.0.1 --autoscaling-config=~/ray_bootstrap_config.yaml"


class HostsProvider(LocalNodeProvider):
    @staticmethod
    def bootstrap_config(cluster_config: dict[str, Any]) -> dict[str, Any]:
        """Fill in, from the list of hosts, every list that the file leaves empty."""
        config = dict(cluster_config)
        provider = config["provider"] = {"worker_ips": [], **config["provider"]}
        workers, is_alone = len(provider["worker_ips"]), is_loopback(provider["head_ip"])
        if is_alone and workers:
            raise click.ClickException("Workers cannot reach a head on loopback. Set head_ip to its network address.")
        config["max_workers"] = workers
        config["available_node_types"][config["head_node_type"]] |= {"min_workers": workers, "max_workers": workers}
        head = f"{_HEAD} --node-ip-address={provider['head_ip']}"
        defaults = {
            "head_start_ray_commands": [
                "ray stop",
                f"{_QUIET}; {'RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER=0 ' * is_alone}{head}",
            ],
            "worker_start_ray_commands": ["ray stop", f"{_QUIET}; ray start --address=$RAY_HEAD_IP:6379"],
        }
        if not is_alone:
            if not all(map(os.path.exists, CHECKOUT)):
                raise click.ClickException(
                    "Run `ray up` from the root of the kagan checkout, which it installs on the nodes."
                )
            config["file_mounts"] = {f"{NODE_HOME}/{name}": name for name in CHECKOUT} | config["file_mounts"]
            defaults |= {
                "head_setup_commands": [_INSTALL],
                "worker_setup_commands": [_INSTALL],
                "rsync_exclude": ["__pycache__"],
            }
            provider["launcher_auth"] = config["auth"]
        return config | {name: commands for name, commands in defaults.items() if not config.get(name)}

    def get_command_runner(
        self,
        log_prefix: str,
        node_id: str,
        auth_config: dict[str, Any],
        cluster_name: str,
        process_runner: Any,
        use_internal_ip: bool,
        docker_config: dict[str, Any] | None = None,
    ) -> CommandRunnerInterface:
        if is_loopback(node_id):
            return _ThisMachine()
        return _Host(log_prefix, node_id, self, auth_config, cluster_name, process_runner, use_internal_ip)

    def cleanup_cluster_resources(self) -> None:
        """`ray down` calls this last. By itself it stops Ray on the head alone."""
        for host in self.provider_config["worker_ips"]:
            runner = self.get_command_runner(
                "", host, self.provider_config["launcher_auth"], self.cluster_name, subprocess, False
            )
            with suppress(Exception):  # A host that is gone has nothing to stop.
                runner.run("ray stop", timeout=10)
        if is_loopback(self.provider_config["head_ip"]):
            Path("~/ray_bootstrap_config.yaml").expanduser().unlink(missing_ok=True)


class _Host(SSHCommandRunner):
    """Puts the node's environment on PATH; without that, `ray down` reports success and leaves Ray running."""

    def run(self, cmd: str | None = None, *arguments: Any, **options: Any) -> str:
        return super().run(cmd and f"export PATH={NODE_HOME}/.venv/bin:$PATH; {cmd}", *arguments, **options)


class _ThisMachine(CommandRunnerInterface):
    def run(  # type: ignore[override]
        self,
        cmd: str | None = None,
        *,
        with_output: bool = False,
        environment_variables: dict[str, Any] | None = None,
        **_: Any,
    ) -> Any:
        if not cmd:
            raise click.ClickException("This cluster runs on this machine. Its dashboard is at http://127.0.0.1:8265.")
        extra = {
            name: value if isinstance(value, str) else json.dumps(value)
            for name, value in (environment_variables or {}).items()
        }
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ.get('PATH', '')}"
        # Ray's daemons outlive this command, so they must not hold open a pipe that a caller reads to its end.
        with tempfile.TemporaryFile() as output:
            status = subprocess.call(
                ["bash", "-c", cmd],
                env=os.environ | extra | {"PATH": path, "RAY_TMPDIR": usable_folder()},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
            output.seek(0)
            text = output.read()
        if not with_output:
            click.echo(text, nl=False)
        if status:
            raise click.ClickException(f"`{cmd}` failed with status {status}.")
        return text

    def run_rsync_up(self, source: str, target: str, options: Any = None) -> None:
        here, there = Path(source).expanduser(), Path(target).expanduser()
        if here.is_dir() and here.resolve() != there.resolve():
            shutil.copytree(here, there, dirs_exist_ok=True)
        elif here.resolve() != there.resolve():
            shutil.copy2(here, there)

    run_rsync_down = run_rsync_up

    def remote_shell_command_str(self) -> str:
        return "bash\n"
