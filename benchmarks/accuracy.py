"""The accuracy figures of docs/results.md: `python benchmarks/accuracy.py [PART ...]`."""

from pathlib import Path
from statistics import fmean

import numpy as np
from common import part_parser, print_header, print_row

from kagan import Model, train
from kagan.data.dataset import Dataset
from kagan.data.load import load_dataset
from kagan.training.training import Training

SUPERVISED = (
    *("wk15k_de2en", "wk15k_en2de", "wk15k_fr2en", "wk15k_en2fr", "fb15k_1", "fb15k_2"),
    *("dbp15k_fr2en", "dbp15k_zh2en", "srprs_en2de"),
)
# Each has a dataset, a number of labelled pairs, and how often those are drawn.
FEW_LABELS = (
    *(("wk15k_fr2en", 30, 3), ("wk15k_fr2en", 100, 3), ("wk15k_en2fr", 100, 3), ("wk15k_fr2en", 500, 1)),
    *(("dbp15k_zh2en", 30, 1), ("srprs_en2de", 100, 1)),
    *((name, 0, 1) for name in ("fb15k_1", "fb15k_2", "dbp15k_fr2en", "srprs_en2de", "wk15k_fr2en", "wk15k_en2fr")),
)


def percent(share: float) -> str:
    return f"{100 * share:.1f}"


def sure_matches(model: Model, dataset: Dataset) -> tuple[str, str]:
    """The share of test sources whose best match scores 0.9 or more, and the share of those that are right."""
    answers = {(dataset.source.entities[s], dataset.target.entities[t]) for s, t in dataset.test}
    sources = sorted({source for source, _ in answers})
    right = [(row["source"], row["target"]) in answers for row in model.match(sources, min_score=0.9).to_pylist()]
    return percent(len(right) / len(sources)), percent(fmean(right)) if right else "–"


def supervised() -> None:
    """kagan-plus with its defaults and all the labels."""
    print_header(
        "Dataset", "Hits@1", "Hits@10", "Among test targets", "Validation MRR by stage", "Scored ≥ 0.9", "Right"
    )
    for name in SUPERVISED:
        result = train(name)
        assert result.test and result.test_among_test_targets
        hits = result.test.hits_at_1, result.test.hits_at_10, result.test_among_test_targets.hits_at_1
        stages = " → ".join(percent(stage.score) + ("" if stage.kept else " (not kept)") for stage in result.stages)
        print_row([name, *map(percent, hits), stages, *sure_matches(result.model, load_dataset(name))])


def drawn(dataset: Dataset, labels: int, draw: int) -> Dataset:
    """With so many of its labelled pairs. Draw 0 is that of `--labels`."""
    if not draw:
        return dataset.with_labels(labels)
    pairs = np.random.default_rng(draw).permutation(dataset.task.labelled)[:labels]
    return Dataset.build(dataset.name, dataset.source, dataset.target, pairs, test=dataset.test)


def few_labels() -> None:
    """kagan-plus with few labels or none, beside its votes alone."""
    print_header("Dataset", "Labels", "Draw", "Hits@1", "--preset fast", "Estimate", "Warns")
    for name, labels, draws in FEW_LABELS:
        for draw in range(draws):
            dataset = drawn(load_dataset(name), labels, draw)
            result, fast = (Training.requested(preset=preset).run(dataset) for preset in (None, "fast"))
            figures = (percent(each.hits_at_1) if each else "" for each in (result.test, fast.test, result.estimate))
            print_row([name, labels, draw, *figures, "yes" if result.model.warnings else "no"])


def paper_method() -> None:
    """kagan against the Procrustes map that it starts from."""
    print_header("Seed", "procrustes", "kagan", "Gain")
    rows = []
    for seed in range(3):
        tests = [train("wk15k_de2en", method=method, seed=seed).test for method in ("procrustes", "kagan")]
        start, end = (test.hits_at_1 for test in tests if test)
        rows.append((start, end, end - start))
        print_row([seed, *map(percent, rows[-1])])
    print_row(["mean", *(percent(fmean(column)) for column in zip(*rows, strict=True))])


def openea(dataset: Path) -> None:
    """The methods on a folder in OpenEA's layout, whose published figures rank among the test targets."""
    print_header("Method", "Hits@1", "Among test targets")
    for method in ("kagan-plus", "mtranse", "bootea"):
        result = train(dataset, method=method)
        print_row(
            [method, *(percent(test.hits_at_1) for test in (result.test, result.test_among_test_targets) if test)]
        )


if __name__ == "__main__":
    parts = supervised, few_labels, paper_method
    parser = part_parser(__doc__, parts)
    parser.add_argument("--openea", type=Path, metavar="DIR", help="run the baselines on this folder")
    flags = parser.parse_args()
    for part in flags.parts or ([] if flags.openea else parts):
        part()
    if flags.openea:
        openea(flags.openea)
