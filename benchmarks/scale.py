"""The figures on scale in docs/results.md: `python benchmarks/scale.py [PART ...]`. Run nothing else meanwhile."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from bandwidth import bandwidth
from common import kagan, part_parser, print_header, print_row
from generated import generated_pair, write_files, write_names

from kagan import Model

ROOT, RELEASE = Path(__file__).parents[1], "c4c6ef0"
REPEATS = 6
# Runs under either version. The first training loads the libraries and the kernels, and is not timed.
TIMED = """
import json, os, sys, time
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(sys.argv[2])])
import kagan.api
options = {"preset": "fast"} | ({"evidence": "structure"} if hasattr(kagan, "evaluate") else {})
kagan.train("demo", **options)
caller = sys.modules.get("kagan.training.place", kagan.api)
load, moments = caller.load_dataset, [time.perf_counter()]
caller.load_dataset = lambda *name, **how: (load(*name, **how), moments.append(time.perf_counter()))[0]
result = kagan.train(sys.argv[1], **options)
print(json.dumps([time.perf_counter() - moments[1], time.perf_counter() - moments[0], result.test.hits_at_1]))
"""


def timed(folder: Path, code: Path, dataset: str, cores: int) -> list[float]:
    """The seconds that the kagan in `code` takes to train, without and with the reading, and its test Hits@1."""
    shutil.rmtree((cache := folder / f"cache-{code.name}") / "stages", ignore_errors=True)
    command = [sys.executable, "-c", TIMED, dataset, str(cores)]
    environment = os.environ | {"KAGAN_CACHE": str(cache)}
    return json.loads(subprocess.run(command, cwd=code, env=environment, check=True, stdout=subprocess.PIPE).stdout)


def against_release(folder: Path) -> None:
    """`kagan.train(preset="fast")` up to the test scores, with no stage cached.

    The versions take turns, and each one's quickest run counts: on a virtual machine, others' work only adds time.
    """
    (old := folder / "release").mkdir()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, capture_output=True).stdout
    subprocess.run(["tar", "-x"], cwd=old, input=archive, check=True)
    write_files(generated_pair(100_000), folder / "generated")
    entrants = (old, 2), (ROOT, 2), (ROOT, 1)
    print_header("Data", "Timed", "0.1.0 (s)", "Now (s)", "Ratio", "One core (s)", "Ratio", "Hits@1 then", "Now")
    for name, dataset in (("wk15k_fr2en", "wk15k_fr2en"), ("100,000 entities", str(folder / "generated"))):
        runs = [[timed(folder, code, dataset, cores) for code, cores in entrants] for _ in range(REPEATS)]
        *spans, hits = np.min(runs, axis=0).T
        for span, (then, now, alone) in zip(("training", "with reading"), spans, strict=True):
            times = f"{then:.1f}", f"{now:.1f}", f"{then / now:.1f}", f"{alone:.1f}", f"{alone / now:.2f}"
            print_row([name, span, *times, f"{100 * hits[0]:.1f}", f"{100 * hits[1]:.1f}"])


def aligned(folder: Path, *flags: object) -> dict[str, Any]:
    """`kagan align` on a folder of `write_files`, with no stage cached, and the `hits` of what it wrote."""
    files = "source.parquet", "target.parquet", "--links", "links.parquet", "--out", "matches.parquet"
    run = kagan(folder, "align", *files, *flags, cache=folder / "cache")
    shutil.rmtree(folder / "cache")
    scores = kagan(folder, "evaluate", "matches.parquet", "--reference", "test.parquet")
    return run | {"hits": f"{100 * scores['hits_at_1']:.1f}"}


def million(folder: Path) -> None:
    """From the structure alone."""
    tenfold(folder, "--evidence", "structure")


def million_named(folder: Path) -> None:
    """With noisy names."""
    tenfold(folder, "--source-values", "source.names.parquet", "--target-values", "target.names.parquet")


def tenfold(folder: Path, *flags: str) -> None:
    """The default `kagan align` on two sizes, and how quickly its saved model answers."""
    columns = "Seconds", "Ratio", "Peak GB", "Hits@1", "Fast: seconds", "Hits@1", "Load (s)", "One label (ms)"
    print_header("Entities", *columns)
    first = None
    for entities in (2000, 100_000, 1_000_000):
        write_files(dataset := generated_pair(entities), place := folder / str(entities))
        write_names(dataset, place)
        labels = dataset.source.entities.texts[:200].to_pylist()
        del dataset
        run, fast = aligned(place, *flags, "--save-model", "model"), aligned(place, *flags, "--preset", "fast")
        if entities > 2000:  # That one only compiles the kernels.
            first = first or run["wall"]
            costs = f"{run['wall']:.0f}", f"{run['wall'] / first:.1f}", f"{run['peak_gb']:.1f}"
            others = f"{fast['wall']:.0f}", fast["hits"], *answering(place / "model", labels)
            print_row([f"{entities:,}", *costs, run["hits"], *others])


def answering(folder: Path, labels: list[str]) -> tuple[str, str]:
    """The seconds until a saved model has given its first answer, and the median milliseconds of one after that."""
    moments = [time.perf_counter()]
    model = Model.load(folder)
    for label in labels:
        model.match([label])
        moments.append(time.perf_counter())
    first, *others = np.diff(moments)
    return f"{first:.1f}", f"{1000 * median(others):.1f}"


def relations(folder: Path) -> None:
    """The default `kagan align` on a pair that has 50,000 relations a side."""
    dataset = generated_pair(100_000, relations=64_000)
    write_files(dataset, folder / "pair")
    run = aligned(folder / "pair", "--evidence", "structure")
    print_header("Source relations", "Target relations", "Seconds", "Peak GB", "Hits@1")
    counts = (f"{len(graph.relations):,}" for graph in (dataset.source, dataset.target))
    print_row([*counts, f"{run['wall']:.0f}", f"{run['peak_gb']:.1f}", run["hits"]])


def estimate(folder: Path) -> None:
    """On real graphs whose known pairs are the well-connected ones."""
    print_header("Preset", "Validation", "Estimate", "Its interval", "Test", "Seconds", "Peak GB")
    for flags in ((), ("--preset", "fast")):
        run = kagan(folder, "train", "--dataset", "contea_fr2en", *flags, cache=folder / f"cache{len(flags)}")
        valid, guess, test = (f"{100 * run[part]['hits_at_1']:.1f}" for part in ("valid", "estimate", "test"))
        interval = f"{100 * run['estimate']['low']:.0f} to {100 * run['estimate']['high']:.0f}"
        costs = f"{run['wall']:.0f}", f"{run['peak_gb']:.1f}"
        print_row([flags[-1] if flags else "none", valid, guess, interval, test, *costs])


if __name__ == "__main__":
    parts = against_release, million, million_named, relations, estimate, bandwidth
    for part in part_parser(__doc__, parts).parse_args().parts or parts:
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch))
