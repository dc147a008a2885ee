"""Running the `kagan` command as a user does, and printing Markdown tables."""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil


def kagan(folder: Path, *arguments: object, cache: Path | None = None) -> dict[str, Any]:
    """The command's JSON, with its `wall` seconds and the `peak_gb` of all its processes together."""
    folder.mkdir(parents=True, exist_ok=True)
    command, environment = _command(arguments), _environment(cache)
    began, peak = time.perf_counter(), 0
    with (folder / "log").open("w") as log, (folder / "json").open("w") as output:
        process = psutil.Popen(command, cwd=folder, env=environment, stdout=output, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
                process.wait(0.25)
    wall = time.perf_counter() - began
    if not (text := (folder / "json").read_text()):
        sys.exit((folder / "log").read_text())
    return json.loads(text) | {"wall": wall, "peak_gb": peak / 1e9}


@contextmanager
def started(folder: Path, *arguments: object) -> Iterator[dict[str, Any]]:
    """The JSON of a command that goes on serving, until the block ends."""
    with subprocess.Popen(_command(arguments), cwd=folder, env=_environment(), stdout=subprocess.PIPE) as process:
        try:
            yield json.loads(process.stdout.readline())
        finally:
            process.kill()


def _command(arguments: Iterable[object]) -> list[str]:
    return [str(Path(sys.executable).with_name("kagan")), *map(str, arguments), "--json"]


def _environment(cache: Path | None = None) -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if name != "MLFLOW_TRACKING_URI"}
    if mirror := environment.get("KAGAN_DATA_MIRROR"):
        environment["KAGAN_DATA_MIRROR"] = mirror if "://" in mirror else str(Path(mirror).absolute())
    return environment | ({"KAGAN_CACHE": str(cache)} if cache else {})


def part_parser(description: str, parts: Iterable[Callable[..., None]]) -> argparse.ArgumentParser:
    """Its `parts` are the functions named on the command line."""
    by_name = {part.__name__.replace("_", "-"): part for part in parts}

    def part(name: str) -> Callable[..., None]:
        if name not in by_name:
            raise ValueError(name)
        return by_name[name]

    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", type=part, metavar="PART", help=f"{', '.join(by_name)} (default: all)")
    return parser


def print_header(*columns: str) -> None:
    print()
    print_row(columns)
    print("|---" * len(columns) + "|")


def print_row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
