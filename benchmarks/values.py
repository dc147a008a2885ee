"""The figures with names and values in docs/results.md: `python benchmarks/values.py [PART ...] [--files DIR]`."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
from accuracy import FEW_LABELS, SUPERVISED, percent
from common import kagan, part_parser, print_header, print_row

from kagan import evaluate, train
from kagan.data.dataset import Dataset
from kagan.data.labels import Labels
from kagan.data.load import load_dataset
from kagan.files.labels import texts_of
from kagan.methods import DEFAULT_METHOD, method_class
from kagan.training.training import Training

NAMED = (
    *(("dbp_fb", 0, "none"), ("dbp15k_fr2en", 0, "none"), ("srprs_en2de", 0, "none"), ("oaei_anatomy", 0, "none")),
    *(("dbp15k_zh2en", 0, "none"), ("dbp15k_zh2en", 0, "multilingual")),
    *(("dbp_fb", None, "none"), ("dbp15k_zh2en", None, "multilingual")),
)
FILES = {
    "doremus": ("source.ttl", "target.ttl", "refDHT.rdf"),
    "restaurants": (
        *("restaurant1.rdf", "restaurant2.rdf", "restaurant1_restaurant2_goldstandard.rdf"),
        *("--evidence", "values"),
    ),
    "abt-buy": ("abt.csv", "buy.csv", "gt.csv", "--id", "id"),
    "walmart-amazon": ("walmart.csv", "amazon.csv", "gt.csv", "--id", "id"),
}
SCORES = "F1 at 0.5", "Right at 0.9"


def named() -> None:
    """Evidence `all` on the named datasets. F1 and precision are against all the pairs, and only without labels."""
    print_header("Dataset", "Labels", "Encoder", "Hits@1", *SCORES, "Warns")
    for name, labels, encoder in NAMED:
        result, dataset = (
            train(name, labels=labels, evidence="all", settings={"values.encoder": encoder}),
            load_dataset(name),
        )
        assert result.test
        pairs = np.concatenate([dataset.task.labelled, dataset.test])
        reference = pa.table(
            {
                side: [graph.entities[i] for i in ids]
                for side, graph, ids in zip(
                    ("source", "target"), (dataset.source, dataset.target), pairs.T, strict=True
                )
            }
        )
        half, sure = (evaluate(result.model.match(), reference, min_score=least) for least in (0.5, 0.9))
        scores = [percent(half.f1), percent(sure.precision)] if labels == 0 else ["", ""]
        print_row(
            [
                name,
                "none" if labels == 0 else "all",
                encoder,
                percent(result.test.hits_at_1),
                *scores,
                bool(result.model.warnings),
            ]
        )


def files(top: Path) -> None:
    """`kagan align` with no links and then `kagan evaluate`, on a folder for each of `FILES`."""
    print_header("Files", "Hits@1", *SCORES, "Warns")
    with tempfile.TemporaryDirectory() as scratch:
        for name, (source, target, reference, *flags) in FILES.items():
            place, folder = Path(scratch, name), top.absolute() / name
            aligned = kagan(place, "align", folder / source, folder / target, *flags, "--out", "matches.csv")
            half, sure = (
                kagan(place, "evaluate", "matches.csv", "--reference", folder / reference, "--min-score", least)
                for least in (0.5, 0.9)
            )
            print_row(
                [name, *map(percent, (half["hits_at_1"], half["f1"], sure["precision"])), bool(aligned["warnings"])]
            )


def with_random_labels(dataset: Dataset) -> Dataset:
    """Both graphs get the same made-up names, dealt at random: each has an exact twin, which is the wrong entity."""
    rng, count = np.random.default_rng(0), max(len(dataset.source.entities), len(dataset.target.entities))
    syllables = np.array([a + b for a in "bdfgklmnprstvz" for b in "aeiou"])
    names = list(dict.fromkeys("".join(row) for row in rng.choice(syllables, (2 * count, 5))))[:count]
    source, target = (
        replace(graph, entities=Labels(texts_of(rng.permutation(names)[: len(graph.entities)].tolist())))
        for graph in (dataset.source, dataset.target)
    )
    return replace(dataset, source=source, target=target)


def random_labels() -> None:
    """Evidence `all` where the labels mean nothing, beside `structure`."""
    print_header("Dataset", "Labels", "structure", "all, under random labels", "Warns")
    for name, labels, *_ in (*((name, None) for name in SUPERVISED), *FEW_LABELS):
        dataset, settings = (
            with_random_labels(load_dataset(name).with_labels(labels)),
            method_class(DEFAULT_METHOD).defaults,
        )
        results = [
            Training(DEFAULT_METHOD, settings).run(dataset.with_evidence(evidence)) for evidence in ("structure", "all")
        ]
        hits = (percent(result.test.hits_at_1) for result in results if result.test)
        print_row(
            [name, "all" if labels is None else labels, *hits, [bool(result.model.warnings) for result in results]]
        )


if __name__ == "__main__":
    parts = named, random_labels
    parser = part_parser(__doc__, parts)
    parser.add_argument("--files", type=Path, metavar="DIR", help=f"a folder that holds {', '.join(FILES)}")
    flags = parser.parse_args()
    for part in flags.parts or ([] if flags.files else parts):
        part()
    if flags.files:
        files(flags.files)
