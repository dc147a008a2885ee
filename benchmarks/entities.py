"""The figures on entities in docs/results.md: `python benchmarks/entities.py [PART ...] [--weights DIR]`.

DIR is what `fit_pairs.py --held-out` wrote. Without it, those weights are fitted first.
"""

import logging
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from common import kagan as command
from common import part_parser, print_header, print_row
from entity_tasks import SCORED, Sources, pool_of_graphs
from fit_pairs import HELD_OUT, held_out_file, write_weights
from made_up import generated_people
from scipy import sparse
from sklearn.feature_extraction.text import TfidfVectorizer
from thinning import febrl3, geo_sources, thinned_graphs
from training_pools import PoolDraw
from with_splink import SETUPS

import kagan
from kagan.data.catalog import load_named
from kagan.evaluation.clusters import ClusterScores, sizes_around
from kagan.evaluation.decisions import Reliability
from kagan.model import parts_of
from kagan.runtime.arrays import components
from kagan.training.training import Training

_BY_KEY = kagan.ReadOptions(id="key")
_CUTS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


def _percent(share: float) -> str:
    return f"{100 * share:.1f}"


def _without(folder: Path, family: str) -> dict[str, str]:
    return {"deciding.pair_weights": str(held_out_file(folder, family))}


def _alike_pairs(tables: list[pd.DataFrame]) -> tuple[list[str], sparse.coo_array]:
    """The baseline: all keys, and the records' cosines by TF-IDF of character trigrams, from the lowest cut up."""
    records = pd.concat(tables).set_index("key").fillna("")
    vectors = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3), dtype=np.float32).fit_transform(
        records.agg(" ".join, axis=1)
    )
    blocks = []
    for start in range(0, len(records), 1000):
        block = (vectors @ vectors[start : start + 1000].T.toarray()).T
        blocks.append(sparse.coo_array(block * (block >= min(_CUTS))))
    return list(records.index), sparse.vstack(blocks, format="coo")


def _baseline(sources: Sources) -> float:
    """The pairwise F1 of its connected components, at the cut that is best by the answers."""
    keys, cosines = _alike_pairs(list(sources.tables.values()))
    entities, pairs = sources.entities[keys].factorize()[0], np.column_stack(cosines.coords)
    return max(ClusterScores.of(components(pairs[cosines.data >= cut], len(keys)), entities).f1 for cut in _CUTS)


def _scores(sources: Sources, **more: object) -> tuple[ClusterScores, float]:
    """Also the calibration error of the records' scores. A record belongs if most of its cluster is of its entity."""
    rows = kagan.resolve(sources.tables, options=_BY_KEY, **more).model.clusters().to_pandas()
    clusters, entities = rows["cluster"].to_numpy(), sources.entities[rows["id"]].factorize()[0]
    found, true, both = sizes_around(clusters, entities)
    belongs = np.where(found > 1, 2 * (both - 1) >= found - 1, true == 1)
    return ClusterScores.of(clusters, entities), Reliability.of(rows["score"].to_numpy(), belongs).error


def accuracy(weights: Path) -> None:
    print_header(
        "Data", "Records", "Precision", "Recall", "F1", "B-cubed F1", "Calibration error", "Shipped F1", "TF-IDF"
    )
    for name, (family, load) in (SCORED | {"Geo as one file": ("places", lambda: [pd.concat(geo_sources())])}).items():
        sources = Sources.of(load())
        for is_free in (False, True)[: 1 + (len(sources.tables) > 1)]:
            blind, error = _scores(sources, duplicate_free=is_free, settings=_without(weights, family))
            figures = map(_percent, (blind.precision, blind.recall, blind.f1, blind.b_cubed_f1))
            others = _scores(sources, duplicate_free=is_free)[0].f1, _baseline(sources)
            print_row(
                [name + ", duplicate-free" * is_free, blind.records, *figures, f"{error:.3f}", *map(_percent, others)]
            )


def others(weights: Path) -> None:
    """New draws of the pools that the judges are fitted to: four with duplicates, and two with none."""
    print_header("Family", "F1", "TF-IDF", "With no duplicates, records that are merged")
    for family in ("products", "films", "names", "payments", "people", "places", "organisations", "citations"):
        found = []
        for number in (1005, 1007, 1015, 1017, 1000, 1010):
            sources = Sources.of(PoolDraw(family, number, "pools").tables(random.Random(number), 1, most=1500))
            scores = _scores(sources, settings=_without(weights, family))[0]
            found.append((scores.f1, _baseline(sources)) if number % 10 else (1 - scores.clusters / scores.records, 0))
        print_row([family, *map(_percent, (*np.mean(found[:4], axis=0), np.mean(found[4:], axis=0)[0]))])


def graphs(weights: Path) -> None:
    """Two graphs, half of whose entities have a counterpart, as a pool of duplicate-free files and as an alignment."""
    print_header("Graphs", "resolve", "align")
    for name, family in (("dbp_fb", "DBP-FB"), ("dbp15k_fr2en", "DBP15K"), ("srprs_en2de", "SRPRS")):
        pool, entities = pool_of_graphs(thinned := thinned_graphs(load_named(name), 0.5), duplicate_free=True)
        model = Training.requested(changes=_without(weights, family)).run(pool).model
        true = [(thinned.source.entities[ours], thinned.target.entities[theirs]) for ours, theirs in thinned.test]
        aligned = kagan.evaluate(Training.requested(preset="fast").run(thinned).model.match(), true)
        print_row(
            [name, _percent(ClusterScores.of(parts_of(model)[2].clusters.numbers, entities).f1), _percent(aligned.f1)]
        )


def one_to_many(weights: Path) -> None:
    """FEBRL 3's originals against its duplicates."""
    sources = Sources.of([febrl3("org"), febrl3(r"dup-\d")])
    ours, theirs = (
        pd.DataFrame({"key": table["key"], "entity": table["key"].map(sources.entities)})
        for table in sources.tables.values()
    )
    true = ours.merge(theirs, on="entity").drop(columns="entity").set_axis(["source", "target"], axis=1)
    print_header("Cardinality", "Precision", "Recall", "F1", "Notes")
    for cardinality, step in (("one-to-one", 1), ("one-to-many", 1), ("many-to-one", -1), ("many-to-many", 1)):
        tables = list(sources.tables.values())[::step]
        result = kagan.align(*tables, options=_BY_KEY, cardinality=cardinality, settings=_without(weights, "people"))
        scores = kagan.evaluate(result.model.match(), true.to_numpy()[:, ::step].tolist(), cardinality=cardinality)
        print_row([cardinality, *map(_percent, (scores.precision, scores.recall, scores.f1)), *result.notes])
    keys, cosines = _alike_pairs(list(sources.tables.values()))
    is_across = (cosines.row < len(ours)) & (cosines.col >= len(ours))
    rows = pd.DataFrame(
        {"source": np.take(keys, cosines.row), "target": np.take(keys, cosines.col), "score": cosines.data}
    )
    print_row(
        [
            "TF-IDF at its best cut",
            "",
            "",
            _percent(kagan.evaluate(rows[is_across], true, cardinality="many-to-many").best_f1),
        ]
    )


def _written(sources: Sources, folder: Path) -> pd.DataFrame:
    """The one table as `records.csv`. Returns the reference."""
    (table,) = sources.tables.values()
    table.to_csv(folder / "records.csv", index=False)
    return sources.entities.rename_axis("id").rename("cluster").reset_index()


def splink(weights: Path) -> None:
    """Whole commands, from a CSV file to one of clusters; the median of three. Splink's manual cuts at 0.95."""
    print_header("Data", "Tool", "F1", "Seconds")
    for name in SETUPS:
        with tempfile.TemporaryDirectory() as scratch:
            reference, folder = _written(Sources.of(SCORED[name][1]()), Path(scratch)), Path(scratch)
            flags = (
                "records.csv",
                "--id",
                "key",
                "--out",
                "out.csv",
                "--set",
                f"deciding.pair_weights={held_out_file(weights, 'people')}",
            )
            seconds = [command(folder, "resolve", *flags, cache=folder / str(n))["wall"] for n in range(3)]
            print_row(
                [name, "kagan", _percent(kagan.evaluate(folder / "out.csv", reference).f1), f"{median(seconds):.1f}"]
            )
            seconds, scores = [], []
            for cut in ("0.5", "0.8", "0.95"):
                began, script = time.perf_counter(), Path(__file__).with_name("with_splink.py")
                subprocess.run(
                    [sys.executable, script, name, "records.csv", "out.csv", cut],
                    cwd=folder,
                    check=True,
                    capture_output=True,
                )
                seconds.append(time.perf_counter() - began)
                scores.append(f"{_percent(kagan.evaluate(folder / 'out.csv', reference).f1)} at {cut}")
            print_row([name, "Splink", ", ".join(scores), f"{median(seconds):.1f}"])


def scale(weights: Path) -> None:
    """The whole command on generated people. The extra records are all of one person."""
    print_header("Records", "Extra", "Seconds", "Peak GB", "F1 without the extra", "Largest cluster")
    for count, extra, are_exact in (
        (100_000, 0, True),
        (100_000, 10_000, True),
        (100_000, 10_000, False),
        (1_000_000, 0, True),
    ):
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            reference = _written(Sources.of([generated_people(count, extra, are_exact=are_exact)]), folder)
            done = command(
                folder, "resolve", "records.csv", "--id", "key", "--out", "out.parquet", cache=folder / "cache"
            )
            f1 = kagan.evaluate(folder / "out.parquet", reference[reference["cluster"] != "-1"]).f1
        kind = f"{extra:,} {'copies' if are_exact else 'with typos'}" if extra else ""
        print_row([f"{count:,}", kind, f"{done['wall']:.0f}", f"{done['peak_gb']:.1f}", _percent(f1), done["largest"]])


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = accuracy, others, graphs, one_to_many, splink, scale
    parser = part_parser(__doc__, parts)
    parser.add_argument("--weights", type=Path, metavar="DIR")
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as fitted:
        if not flags.weights:
            write_weights({group: held_out_file(Path(fitted), group[0]) for group in HELD_OUT})
        for part in flags.parts or parts:
            part((flags.weights or Path(fitted)).absolute())
