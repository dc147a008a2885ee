"""Decisions where few entities have a counterpart: `python benchmarks/deciding.py [PART ...] [--weights DIR]`.

Each family of data is scored by weights that were fitted without it.
"""

import multiprocessing
import random
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import part_parser, print_header, print_row
from fit_deciding import gather, write_weights
from made_up import column_maker
from scipy import special
from sklearn.feature_extraction.text import TfidfVectorizer
from thinning import FAMILIES, Thinned, thinned, thinned_graphs, with_known_pairs
from training_tasks import STRUCTURES, StructureDraw, structure_draws

import kagan
from kagan.data.catalog import load_named
from kagan.data.dataset import FEW_VALIDATION_PAIRS, Dataset
from kagan.data.download import fetch, github_file
from kagan.data.names import short
from kagan.deciding.expectation import within_precision
from kagan.evaluation.decisions import Cuts, Reliability
from kagan.files.links import read_links
from kagan.runtime.threads import limit_threads
from kagan.store.cache import DiskCache
from kagan.training.training import Training

OVERLAPS = (0, 0.02, 0.1, 0.5, 1)
# At 2%, a small task has five true pairs, so the low overlaps are drawn several times.
_SEEDS = {0.02: 3, 0.1: 3}
_PERSON1 = "ciferlv/OAEI_IM/03e3d78a282bd56736bd9280fd5b42b4ac4c82bf/src/main/resources/dataSet/PR/person1"
_BY_KEY = kagan.ReadOptions(id="key")
_F1, _BEST_F1, _REACHING = "F1 at 0.5", "F1 at the best cut", "Sources that reach 0.5 (%)"
_OF_GRAPHS = "Calibration error", _F1, _BEST_F1, "Right at 0.9 (%)"


def without(family: str, folder: Path) -> dict[str, str]:
    """The settings that leave the family out. Weights that the folder lacks are fitted, which takes a while."""
    if not (path := folder / f"without-{family}.json").exists():
        examples = gather()
        for each in (*FAMILIES, *STRUCTURES, "made-up"):
            write_weights(examples, folder / f"without-{each}.json", each)
    return {"deciding.weights": str(path)}


def by_tf_idf(source: pd.Series, target: pd.Series) -> pd.DataFrame:
    """The plain baseline, for texts by key: each source's nearest target by character trigrams, with the cosine."""
    vectoriser = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3), dtype=np.float32).fit([*source, *target])
    cosines = (vectoriser.transform(source) @ vectoriser.transform(target).T).toarray()
    targets = target.index[cosines.argmax(axis=1)]
    return pd.DataFrame({"source": source.index, "target": targets, "score": cosines.max(axis=1).clip(0, 1)})


def _texts(task: Thinned) -> Iterator[pd.Series]:
    return (table.set_index("key").agg(" ".join, axis=1) for table in (task.source, task.target))


def measured(matches: pd.DataFrame, truth: dict[str, str], n_sources: int) -> dict[str, float]:
    """A measure that has no meaning for this task is left out."""
    scores, is_right = matches["score"].to_numpy(), (matches["source"].map(truth) == matches["target"]).to_numpy()
    reliability, is_kept, is_sure = Reliability.of(scores, is_right), scores >= 0.5, scores >= 0.9
    found = {"Calibration error": reliability.error} if reliability else {}
    if not truth:
        return found | {_REACHING: 100 * is_kept.sum() / n_sources}
    found[_F1] = 200 * is_right[is_kept].sum() / (is_kept.sum() + len(truth))
    found[_BEST_F1] = 100 * Cuts.of(scores, is_right, len(truth)).best()[0]
    if (is_chosen := within_precision(scores, 0.95)).any():
        found["Right with `--precision 0.95` (%)"] = 100 * is_right[is_chosen].mean()
    return found | ({"Right at 0.9 (%)": 100 * is_right[is_sure].mean()} if is_sure.any() else {})


def _tasks(folder: Path, overlaps: tuple[float, ...]) -> Iterator[tuple[str, float, Thinned, dict[str, str]]]:
    for family, tasks in FAMILIES.items():
        for name, read in tasks.items():
            linked = read()
            for overlap in overlaps:
                for seed in range(_SEEDS.get(overlap, 1)):
                    yield name, overlap, thinned(linked, overlap, seed), without(family, folder)


def _print_means(rows: pd.DataFrame, title: str, by: str) -> None:
    """A row for each value of the column `by`, with the baseline's mean in brackets."""
    means = rows.groupby([by, "matcher", "overlap"], sort=False)["value"].mean()
    print_header(f"{title} (TF-IDF's)", *(f"{each:.0%}" for each in OVERLAPS))
    for name in rows[by].unique():
        digits = 3 if name == "Calibration error" else 1
        cells = ([means.get((name, matcher, each), np.nan) for matcher in ("kagan", "TF-IDF")] for each in OVERLAPS)
        shown = (f"{ours:.{digits}f} ({plain:.{digits}f})" for ours, plain in cells)
        print_row([name, *(cell.removesuffix(" (nan)").removesuffix("nan") for cell in shown)])


def tables(folder: Path) -> None:
    rows = []
    for name, overlap, task, settings in _tasks(folder, OVERLAPS):
        model = kagan.align(task.source, task.target, options=_BY_KEY, settings=settings).model
        both = {"kagan": model.match().to_pandas(), "TF-IDF": by_tf_idf(*_texts(task))}
        found = {matcher: measured(matches, task.truth, len(task.source)) for matcher, matches in both.items()}
        found["kagan"]["Estimated overlap (%)"] = 100 * model.expected().overlap
        found["kagan"]["Says that it found next to nothing (%)"] = 100 * ("next to nothing" in str(model.warnings))
        rows += [(name, overlap, matcher, *figure) for matcher, own in found.items() for figure in own.items()]
    table = pd.DataFrame(rows, columns=["task", "overlap", "matcher", "measure", "value"])
    _print_means(table[table["measure"].isin([_F1, _REACHING])], "F1 at 0.5, or the % that reach it", "task")
    _print_means(table, "Mean over the tasks", "measure")


def _names(dataset: Dataset) -> Iterator[pd.Series]:
    for graph in (dataset.source, dataset.target):
        stated = {entity: graph.values.texts[text].as_py() for entity, _, text in graph.values.rows.tolist()}
        yield pd.Series({label: stated.get(entity, short(label)) for entity, label in enumerate(graph.entities)})


def _open_matches(dataset: Dataset, settings: dict[str, str]) -> tuple[pd.DataFrame, dict[str, str]]:
    """The best matches of the sources that have no known pair, and their truth."""
    training, planned = Training.requested(changes=settings).planned(dataset)
    matches, (ours, theirs) = training.run(planned).model.match().to_pandas(), (dataset.source, dataset.target)
    is_known = matches["source"].isin([ours.entities[source] for source in dataset.task.labelled[:, 0]])
    return matches[~is_known], {ours.entities[source]: theirs.entities[target] for source, target in dataset.test}


def _print_beside(title: list[str], ours: pd.DataFrame, plain: pd.DataFrame, truth: dict[str, str]) -> None:
    found = [measured(matches, truth, len(matches)) for matches in (ours, plain[plain["source"].isin(ours["source"])])]
    print_row([*title, *("{:.3g} ({:.3g})".format(*(each.get(name, np.nan) for each in found)) for name in _OF_GRAPHS)])


def graphs(folder: Path) -> None:
    print_header("With names (TF-IDF's)", "Overlap", "Known pairs", *_OF_GRAPHS)
    for family, name in (("DBP-FB", "dbp_fb"), ("DBP15K", "dbp15k_fr2en")):
        for overlap, known in ((0.1, 0), (0.5, 0), (0.5, 0.3)):
            dataset = thinned_graphs(load_named(name), overlap)
            dataset = with_known_pairs(dataset, round(known * len(dataset.test)))
            matches, truth = _open_matches(dataset, without(family, folder))
            _print_beside([name, f"{overlap:.0%}", f"{known:.0%}"], matches, by_tf_idf(*_names(dataset)), truth)


def structure(folder: Path) -> None:
    """With no names, the baseline is a curve through the score alone."""
    print_header("Structure alone (the score's calibration)", "Known pairs", *_OF_GRAPHS)
    for family, name in (("DBP15K", "dbp15k_fr2en"), ("SRPRS", "srprs_en2de"), ("WK15k", "wk15k_fr2en")):
        whole = thinned_graphs(load_named(name), 0.75, most=15_000).with_evidence("structure")
        for n_known in (90, round(0.3 * len(whole.test))):
            (ours, truth), (plain, _) = (
                _open_matches(with_known_pairs(whole, n_known), settings)
                for settings in (without(family, folder), {"deciding.by": "calibration"})
            )
            _print_beside([name, f"{n_known:,}"], ours, plain, truth)


def _estimated(draw: StructureDraw, folder: Path) -> tuple[float, float, float, bool] | None:
    """The true Hits@1, its estimate, the mean score of the best matches, and whether the run warns."""
    limit_threads(1)
    dataset = draw.dataset()
    if len(dataset.valid) >= FEW_VALIDATION_PAIRS or len(dataset.test) < 30 or not dataset.task.has_edges:
        return None
    training = Training.requested(None, None if draw.has_embeddings else "fast", without(draw.family, folder))
    result = training.run(dataset)
    scores = result.model.match().to_pandas().query("score < 1")["score"]
    return result.test.hits_at_1, result.estimate.hits_at_1, scores.mean(), bool(result.model.warnings)


def estimates(folder: Path) -> None:
    """The estimate of Hits@1, on those of the tasks without values that have few validation pairs or none."""
    without("made-up", folder)
    with multiprocessing.get_context("spawn").Pool() as pool:
        rows = [row for row in pool.imap(partial(_estimated, folder=folder), structure_draws()) if row]
    truth, *guesses, warns = np.array(rows).T
    print_header("Guess", "Mean error", "Within 10 points (%)", "Error in log odds, 19 times in 20")
    for name, guess in zip(("The estimate", "The mean score"), guesses, strict=True):
        errors, in_odds = abs(guess - truth), abs(np.subtract(*special.logit(np.clip([guess, truth], 0.02, 0.98))))
        print_row(
            [
                name,
                f"{100 * errors.mean():.1f}",
                f"{100 * (errors <= 0.1).mean():.0f}",
                f"{np.quantile(in_odds, 0.95):.2f}",
            ]
        )
    for label, among in (("all", truth >= 0), ("those under 25", truth < 0.25), ("those over 50", truth > 0.5)):
        print(f"\nOf {label}, {warns[among].sum():.0f} in {among.sum()} warn.")


def _answered(questions: pd.DataFrame, truth: dict[str, str]) -> pd.DataFrame:
    """As a person would who sees only the candidates: yes to the right one, or else no to each."""
    is_right = questions["source"].map(truth) == questions["target"]
    return questions.assign(match=np.where(is_right, "yes", "no"))


def answers(folder: Path) -> None:
    """The baseline takes the same answers as they are, and learns nothing from them."""
    rows = []
    for _, overlap, task, settings in _tasks(folder, (0.02, 0.1)):
        before = kagan.align(task.source, task.target, options=_BY_KEY, settings=settings).model
        links, matches = _answered(before.suggest(50).to_pandas(), task.truth), before.match().to_pandas()
        after = kagan.align(
            task.source, task.target, links, options=dict.fromkeys(("source", "target"), _BY_KEY), settings=settings
        )
        taken = pd.concat(
            [matches[~matches["source"].isin(links["source"])], links[links["match"] == "yes"].assign(score=1.0)]
        )
        first, plain, learnt = (
            measured(each, task.truth, len(task.source)) for each in (matches, taken, after.model.match().to_pandas())
        )
        rows.append((overlap, first[_F1], first[_BEST_F1], plain[_F1], learnt[_F1]))
    print_header("Overlap", "F1 at 0.5", "At the best cut", "With 50 answers, only filled in", "With 50 answers")
    for overlap, means in pd.DataFrame(rows).groupby(0).mean().iterrows():
        print_row([f"{overlap:.0%}", *(f"{each:.1f}" for each in means)])


def person1(folder: Path) -> None:
    """Its reference spells the graphs' IRIs in another case, and covers only the people."""
    files = [fetch(github_file(f"{_PERSON1}/person1{side}.rdf")) for side in "12"]
    reference = fetch(github_file(f"{_PERSON1}/dataset11_dataset12_goldstandard_person.xml"))
    pairs = [
        (link.source.lower(), link.target.lower()) for link in read_links(reference, kagan.ReadOptions(), "links").rows
    ]
    print_header("person1, with evidence `values`", "Hits@1", "Right and scored 0.5 or more")
    for title, step in (("As it is", 1), ("Swapped", -1)):
        model = kagan.align(*files[::step], evidence="values", settings=without("people", folder)).model
        scores = {(row["source"].lower(), row["target"].lower()): row["score"] for row in model.match().to_pylist()}
        found = np.array([scores.get(pair[::step], -1) for pair in pairs])
        print_row([title, *(f"{100 * (found >= least).mean():.1f}" for least in (0, 0.5))])


def wide(folder: Path) -> None:
    """A thousand made-up records, a tenth of whose cells are lost on the way to the target."""
    print_header("Columns", "Seconds", "Hits@1")
    for n_columns in (5, 25, 500):
        rng, kinds = random.Random(0), ("name", "amount", "word", "date", "key")
        makers = [column_maker(rng, kinds[place % len(kinds)]) for place in range(n_columns)]
        source = pd.DataFrame([[make() for make in makers] for _ in range(1000)]).add_prefix("a")
        target = source.mask(np.random.default_rng(0).random(source.shape) < 0.1, "").add_prefix("b")
        with tempfile.TemporaryDirectory() as empty:
            began = time.perf_counter()
            result = Training.requested().run(thinned((source, target), 1).dataset(), cache=DiskCache(Path(empty)))
            print_row([n_columns, f"{time.perf_counter() - began:.1f}", f"{100 * result.test.hits_at_1:.1f}"])


if __name__ == "__main__":
    parser = part_parser(__doc__, PARTS := (tables, graphs, structure, estimates, answers, person1, wide))
    parser.add_argument("--weights", type=Path, metavar="DIR", help="keep the weights that leave a family out here")
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in flags.parts or PARTS:
            part(flags.weights or Path(scratch))
