"""The figures of searches in docs/results.md: `python benchmarks/search.py [PART ...] [--datasets NAME ...]`."""

import os
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from accuracy import percent
from common import kagan, part_parser, print_header, print_row
from scipy.stats import spearmanr

from kagan.data.load import load_dataset
from kagan.evaluation.gain import Gain
from kagan.evaluation.ranking import evaluate
from kagan.evaluation.replicates import Difference
from kagan.methods import DEFAULT_METHOD, method_class
from kagan.settings import Choice, Range
from kagan.store.cache import DiskCache
from kagan.training.training import Training
from tune.comparison.planning import DEFAULT_FOLDS, DEFAULT_SEEDS
from tune.state.folder import SearchFolder
from tune.state.ledger import Ledger


def compare(folder: Path, dataset: str, *flags: object) -> tuple[dict[str, Any], dict[str, Any]]:
    """A default search and then a training, which finds its stages in the search's cache. It prints their row."""
    both = "--dataset", dataset, *flags
    found = kagan(folder / dataset, "search", *both, "--name", "search", cache=folder / dataset / "cache")
    trained = kagan(folder / dataset, "train", *both, cache=folder / dataset / "cache")
    before, after = (result["test"]["hits_at_1"] for result in (trained, found))
    gain = "{gain:+.3f} ({low:+.3f} to {high:+.3f})".format(**found["gain"])
    cells = [f"{100 * before:.2f}", f"{100 * after:.2f}", percent((after - before) / max(1 - before, 1e-9))]
    estimate = percent(found["estimate"]["hits_at_1"]) if found["estimate"] else ""
    print_row(
        [dataset, *cells, len(found["joined"]), gain, estimate, f"{found['wall']:.0f}", f"{found['peak_gb']:.1f}"]
    )
    return found, trained


def header() -> None:
    print_header(
        "Dataset", "train", "search", "Errors cut", "Joined", "Gain in score", "Estimate", "Seconds", "Peak GB"
    )


def structure(folder: Path, datasets: Sequence[str]) -> None:
    header()
    for dataset in datasets or ("wk15k_de2en", "wk15k_fr2en", "srprs_en2de", "fb15k_2"):
        compare(folder, dataset)


def few_labels(folder: Path, datasets: Sequence[str]) -> None:
    """From structure alone. A dataset is given as NAME:LABELS."""
    header()
    for each in datasets or ("wk15k_fr2en:100", "wk15k_fr2en:30", "wk15k_fr2en:0"):
        name, labels = each.split(":")
        compare(folder / labels, name, "--labels", labels)


def with_values(folder: Path, datasets: Sequence[str]) -> None:
    header()
    for dataset in datasets or ("dbp_fb", "dbp15k_zh2en"):
        compare(folder, dataset, "--evidence", "all")


def no_labels(folder: Path, datasets: Sequence[str]) -> None:
    """Also how the label-free criterion ranks the trials' first stages, against their test Hits@1.

    A dataset is given as NAME:EVIDENCE.
    """
    header()
    ranks = []
    for each in datasets or ("dbp_fb:all", "dbp15k_zh2en:all", "oaei_anatomy:all", "dbp15k_fr2en:structure"):
        name, evidence = each.split(":")
        compare(folder, name, "--evidence", evidence, "--labels", 0)
        search, dataset = SearchFolder(folder / name / "runs/search"), load_dataset(name, evidence=evidence)
        plan, pairs = search.read_plan(), []
        assert plan is not None
        for record in Ledger(search.study, plan).records()[: plan.phases[0].trials]:
            settings, cache = plan.spec(0, record.chosen).configured(), DiskCache(folder / name / "cache/stages")
            run = Training(DEFAULT_METHOD, settings).start(dataset.with_labels(0), cache)
            for _ in range(plan.phases[0].step):
                run.step()
            truth = evaluate(run.trained().scorer, dataset.test)
            assert truth
            pairs.append((run.history.best.score, truth.hits_at_1))
        scores, hits = np.array(pairs).T
        figures = hits.min(), hits[0], hits[scores.argmax()], hits.max()
        ranks.append([name, evidence, f"{spearmanr(scores, hits).statistic:.2f}", *map(percent, figures)])
    print_header("Dataset", "Evidence", "Spearman's ρ", "Worst trial", "Defaults", "Chosen", "Best")
    for row in ranks:
        print_row(row)


def cost(folder: Path, datasets: Sequence[str]) -> None:
    """A search and a training from empty caches; and a random search of the same space for as long, on all cores."""
    (dataset,) = datasets or ("wk15k_de2en",)
    kagan(folder / dataset, "train", "--dataset", "demo")  # Compiles, and creates the store.
    cold = kagan(folder / dataset, "train", "--dataset", dataset, cache=folder / "cold")["wall"]
    header()
    found, _ = compare(folder, dataset)
    print(f"\nA cold training takes {cold:.0f} s, and the search {found['wall'] / cold:.1f} times that.")
    print_header("Random search", "Trials", "Validation MRR", "Test Hits@1")
    print_row(["", *random_search(folder / "random", dataset, found["wall"])])


def warm_start(folder: Path, datasets: Sequence[str]) -> None:
    """A search of half the trials that starts `--from` a sibling dataset's, beside cold ones of all and of half.

    The datasets are the sibling, and then the one that is searched. The sibling's search is kept, and not run again.
    """
    sibling, dataset = datasets or ("wk15k_fr2en", "wk15k_en2fr")
    if not (source := folder / sibling / "runs/search").exists():
        kagan(folder / sibling, "search", "--dataset", sibling, "--name", "search", cache=folder / sibling / "cache")
    print_header("Search", "Trials", "Best trial's score", "Score", "Test Hits@1")
    for name, trials, *flags in (("cold", 24), ("cold", 12), ("warm", 12, "--from", source)):
        search = "--dataset", dataset, "--name", f"{name}-{trials}", "--trials", trials, *flags
        found = kagan(folder / dataset, "search", *search, cache=folder / dataset / "cache")
        kept = SearchFolder(folder / dataset / "runs" / found["name"])
        best = Ledger(kept.study, kept.read_plan()).record(found["best_trial"])
        print_row([name, trials, f"{best.score:.4f}", f"{found['score']:.4f}", percent(found["test"]["hits_at_1"])])


def false_alarms(folder: Path, datasets: Sequence[str]) -> None:
    """How often `kagan compare` finds a difference between two seeds of one method, in 20 tries.

    Beside it is a paired bootstrap of the same held-out pairs, which knows nothing of seeds.
    """
    (dataset,) = datasets or ("demo",)
    quick = "--set", "embedding.dim=32", "--set", "embedding.epochs=40"
    # An entry that is repeated gets other seeds. One command runs all forty, and each two make a try of their own.
    kagan(folder, "compare", *["procrustes"] * 40, "--dataset", dataset, *quick, "--name", "tries")
    grid = SearchFolder(folder / "runs/tries" / dataset)
    trials = np.arange(DEFAULT_SEEDS * DEFAULT_FOLDS * 40).reshape(DEFAULT_SEEDS, DEFAULT_FOLDS, 40).T.tolist()
    outcomes = [
        [np.array([grid.read_result(trial)["outcomes"] for trial in fold]) for fold in entry] for entry in trials
    ]
    tries = [(outcomes[entry], outcomes[entry + 1]) for entry in range(0, 40, 2)]
    ours = [Difference.of([b - a for a, b in zip(*pair, strict=True)]).gain() for pair in tries]
    plain = [Gain.between(np.hstack(b).mean(axis=0), np.hstack(a).mean(axis=0)) for a, b in tries]
    print_header("Interval", "Excludes 0, of 20", "Mean width")
    for name, gains in (("kagan compare", ours), ("Bootstrap of the pairs", plain)):
        print_row(
            [name, sum(not gain.within_noise for gain in gains), f"{np.mean([g.high - g.low for g in gains]):.4f}"]
        )


def known_gap(folder: Path, datasets: Sequence[str]) -> None:
    """Whether `kagan compare` finds what the paper's method adds to its own starting point."""
    found = kagan(folder, "compare", "procrustes", "kagan", "--dataset", *(datasets or ["wk15k_de2en"]))
    print_header("procrustes", "kagan", "Gain in held-out MRR", "Seconds")
    gain = "{gain:+.4f} ({low:+.4f} to {high:+.4f})".format(**found["differences"][0])
    print_row([*(f"{each['score']:.4f}" for each in found["scores"][:2]), gain, f"{found['wall']:.0f}"])


def random_search(folder: Path, name: str, seconds: float) -> list[object]:
    """The defaults and then random points, each run to its end. They share stages, and the best on validation wins."""
    os.environ["KAGAN_CACHE"] = str(folder)
    method, dataset, rng = method_class(DEFAULT_METHOD), load_dataset(name), np.random.default_rng(0)
    deadline, runs = time.monotonic() + seconds, []
    while time.monotonic() < deadline:
        space = method.search_space(method.defaults, dataset.task) if runs else {}
        settings = method.configure({setting: draw(bounds, rng) for setting, bounds in space.items()})
        result = Training(DEFAULT_METHOD, settings).run(dataset)
        assert result.valid and result.test
        runs.append((result.valid.mrr, result.test.hits_at_1))
    return [len(runs), *map(percent, max(runs, key=lambda scores: scores[0]))]


def draw(bounds: Choice | Range, rng: np.random.Generator) -> object:
    if isinstance(bounds, Choice):
        return bounds.values[rng.integers(len(bounds.values))]
    share = rng.random()
    value = (
        bounds.low * (bounds.high / bounds.low) ** share
        if bounds.log
        else bounds.low + share * (bounds.high - bounds.low)
    )
    return round(value) if isinstance(bounds.low, int) else value


if __name__ == "__main__":
    parts = structure, few_labels, with_values, no_labels, cost, warm_start, false_alarms, known_gap
    parser = part_parser(__doc__, parts)
    parser.add_argument("--datasets", nargs="+", default=(), metavar="NAME", help="in place of each part's own")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the searches here")
    flags = parser.parse_args()
    for part in flags.parts or parts:
        with tempfile.TemporaryDirectory() as scratch:
            part(flags.keep.absolute() / part.__name__ if flags.keep else Path(scratch), flags.datasets)
