"""How fast files become a graph: `python benchmarks/reading.py [--triples N]`. Run nothing else meanwhile."""

import argparse
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyoxigraph
from common import print_header, print_row

from kagan.data.user_files import read_dataset_files

# Each reader's quickest run counts: on a virtual machine, others' work only adds time.
REPEATS = 3


def write_files(folder: Path, triples: int) -> None:
    """A fifth as many entities as triples, in no order. In `values.nt` a third of the objects are distinct literals."""
    rng = np.random.default_rng(0)
    space = "http://example.org/resource/"
    with (
        (folder / "a.tsv").open("w") as tsv,
        (folder / "a.nt").open("w") as nt,
        (folder / "values.nt").open("w") as mixed,
    ):
        for start in range(0, triples, 100_000):
            rows = rng.integers(0, (triples // 5, 200, triples // 5), (min(100_000, triples - start), 3)).tolist()
            tsv.writelines(f"entity_{h:07}\trelation{r}\tentity_{t:07}\n" for h, r, t in rows)
            edges = [f"<{space}e{h}> <{space}r{r}> <{space}e{t}> .\n" for h, r, t in rows]
            nt.writelines(edges)
            edges[::3] = [f'<{space}e{h}> <{space}a{r}> "Text {h} of {t}"@en .\n' for h, r, t in rows[::3]]
            mixed.writelines(edges)


def put_sample(folder: Path) -> Path:
    """Reading it compiles the kernels."""
    (folder / "sample.nt").write_text("<a:a> <a:b> <a:c> .\n")
    return folder / "sample.nt"


def arrow(path: Path) -> None:
    options = pyarrow.csv.ReadOptions(autogenerate_column_names=True), pyarrow.csv.ParseOptions(delimiter="\t")
    heads, relations, tails = pyarrow.csv.read_csv(path, *options).columns
    pa.chunked_array(heads.chunks + tails.chunks).dictionary_encode()
    relations.dictionary_encode()


def oxigraph(path: Path) -> None:
    for _ in pyoxigraph.parse(path=path, lenient=True):
        pass


def kagan(path: Path) -> None:
    read_dataset_files("large", {"source": path, "target": [("a", "near", "b")]})


def measured(work: Callable[[Path], None], path: Path) -> tuple[float, float]:
    """Seconds, and the process's peak in GB."""
    began = time.perf_counter()
    work(path)
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return time.perf_counter() - began, int(peak.split()[1]) * 1024 / 1e9


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--triples", type=int, default=5_000_000)
    with tempfile.TemporaryDirectory() as scratch:
        write_files(Path(scratch), parser.parse_args().triples)
        kagan(put_sample(Path(scratch)))
        print_header("File", "MB", "Against", "Its seconds", "Ours", "Ratio", "Our peak GB")
        for name, rival in (("a.tsv", arrow), ("a.nt", oxigraph), ("values.nt", oxigraph)):
            path = Path(scratch, name)
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
                runs = [list(pool.map(measured, (rival, kagan), (path, path))) for _ in range(REPEATS)]
            (theirs, _), (ours, peak) = np.min(runs, axis=0)
            figures = f"{theirs:.1f}", f"{ours:.1f}", f"{ours / theirs:.1f}", f"{peak:.2f}"
            print_row([name, path.stat().st_size // 10**6, rival.__name__, *figures])
