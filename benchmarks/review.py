"""The figures on questions, suspects and updates in docs/results.md: `python benchmarks/review.py [PART ...]`."""

import shutil
import tempfile
import time
from pathlib import Path
from statistics import fmean, median

import numpy as np
import pyarrow as pa
import requests
from common import kagan, part_parser, print_header, print_row
from generated import write_files
from matplotlib.figure import Figure

from kagan import Model, align, review
from kagan.data.benchmarks import contea
from kagan.data.dataset import Dataset
from kagan.data.load import load_dataset

FIRST, ROUNDS, EACH_ROUND, AT_RANDOM, SEEDS = 20, 4, 45, (20, 200, 500), 2
CURVES = Path(__file__).parents[1] / "docs/images/questions.png"
Pairs = list[tuple[str, str]]


def labelled(dataset: Dataset, pairs: np.ndarray) -> Pairs:
    return [(dataset.source.entities[source], dataset.target.entities[target]) for source, target in pairs.tolist()]


def trained(folder: Path, links: Pairs | pa.Table) -> Model:
    return align(folder / "source.parquet", folder / "target.parquet", links, evidence="structure").model


def hits(model: Model, test: Pairs) -> float:
    found = dict(zip(*model.match().select(["source", "target"]).to_pydict().values(), strict=True))
    return 100 * fmean(found.get(source) == target for source, target in test)


def asking(folder: Path, first: Pairs, truth: dict[str, str]) -> tuple[list[Model], set[str]]:
    """The model before each round and after the last. A question that the reference cannot answer counts too."""
    rows, models = [{"source": a, "target": b, "score": None, "match": "yes"} for a, b in first], []
    for _ in range(ROUNDS):
        models.append(trained(folder, pa.Table.from_pylist(rows)))
        for row in models[-1].suggest(EACH_ROUND, top_k=1).to_pylist():
            rows.append(row | {"target": truth[row["source"]], "match": "yes"} if row["source"] in truth else row)
    return [*models, trained(folder, pa.Table.from_pylist(rows))], {row["source"] for row in rows}


def questions(folder: Path) -> None:
    """Chosen answers against random labels, both scored on the test sources that were not asked about."""
    figure, counts = Figure((9, 3.4), layout="constrained"), [FIRST + EACH_ROUND * done for done in range(ROUNDS + 1)]
    print_header(
        "Dataset", *(f"{count} at random" for count in AT_RANDOM), *(f"{count} chosen" for count in counts[1:])
    )
    for name, plot in zip(("srprs_en2de", "dbp15k_zh2en"), figure.subplots(1, 2), strict=True):
        write_files(dataset := load_dataset(name), place := folder / name)
        curves = []
        for seed in range(SEEDS):
            pool = labelled(dataset, np.random.default_rng(seed).permutation(dataset.task.labelled))
            models, asked = asking(place, pool[:FIRST], dict(pool + labelled(dataset, dataset.test)))
            test = [pair for pair in labelled(dataset, dataset.test) if pair[0] not in asked]
            others = [trained(place, pool[:count]) for count in AT_RANDOM[1:]]
            curves.append([hits(model, test) for model in (models[0], *others, *models[1:])])
        at_random, chosen = np.split(np.mean(curves, axis=0), [len(AT_RANDOM)])
        print_row([name, *(f"{each:.1f}" for each in (*at_random, *chosen))])
        plot.plot(counts, [at_random[0], *chosen], "o-", color="#2563eb", label="chosen by kagan suggest")
        plot.plot(AT_RANDOM, at_random, "o-", color="#64748b", label="at random")
        plot.set(title=name, xlabel="Labels and questions", ylabel="Test Hits@1 (%)")
        plot.grid(alpha=0.3)
        plot.legend(loc="lower right")
    figure.savefig(CURVES, dpi=110)


def suspects(folder: Path) -> None:
    """A twentieth of the known pairs get a wrong target: any at random, or each other's."""
    print_header("Wrong targets", "Wrong pairs", "Suspects", "Of the wrong, listed", "Of the listed, wrong")
    write_files(dataset := load_dataset("dbp15k_fr2en"), folder / "pair")
    for kind in ("random", "swapped"):
        pairs, rng = dataset.task.labelled.copy(), np.random.default_rng(1)
        spoilt = rng.permutation(len(pairs))[: len(pairs) // 20]
        anyone = rng.integers(len(dataset.target.entities), size=len(spoilt))
        pairs[spoilt, 1] = anyone if kind == "random" else np.roll(pairs[spoilt, 1], 1)
        wrong = set(labelled(dataset, pairs)) - set(labelled(dataset, dataset.task.labelled))
        rows = trained(folder / "pair", labelled(dataset, pairs)).suspects().to_pylist()
        found = sum((row["source"], row["target"]) in wrong for row in rows)
        print_row([kind, len(wrong), len(rows), f"{found / len(wrong):.0%}", f"{found / len(rows):.0%}"])


def update(folder: Path) -> None:
    """Whole commands on contea_fr2en, batch by batch, with no stage cached. Run nothing else meanwhile."""

    def run(place: Path, *flags: object) -> tuple[float, float]:
        files = "source.parquet", "target.parquet", "--links", "links.parquet", "--out", "matches.parquet"
        wall = kagan(place, "align", *files, "--evidence", "structure", *flags, cache=place / "cache")["wall"]
        shutil.rmtree(place / "cache")
        return wall, 100 * kagan(place, "evaluate", "matches.parquet", "--reference", "test.parquet")["hits_at_1"]

    print_header("Batch", "Sources", "Afresh (s)", "Update (s)", "Share", "Hits@1 afresh", "Updated")
    model, totals = folder / "model", np.zeros(2)
    for batches in range(6):
        write_files(dataset := contea("contea", "FR-EN", batches), place := folder / str(batches))
        afresh = run(place, *([] if batches else ["--save-model", model]))
        if batches:
            updated = run(place, "--model", model, "--update", "--save-model", model)
            totals += afresh[0], updated[0]
            times = f"{afresh[0]:.0f}", f"{updated[0]:.0f}", f"{updated[0] / afresh[0]:.2f}"
            print_row([batches, f"{len(dataset.source.entities):,}", *times, f"{afresh[1]:.1f}", f"{updated[1]:.1f}"])
    print_row(["all", "", f"{totals[0]:.0f}", f"{totals[1]:.0f}", f"{totals[1] / totals[0]:.2f}", "", ""])


def latency(folder: Path) -> None:
    """From sending an answer to having the next question, on dbp15k_fr2en, while the alignment is catching up."""
    write_files(dataset := load_dataset("dbp15k_fr2en"), folder / "pair")
    (links := folder / "links.tsv").write_text("".join(f"{a}\t{b}\n" for a, b in labelled(dataset, dataset.train)))
    with (
        review(folder / "pair/source.parquet", folder / "pair/target.parquet", links) as served,
        requests.Session() as web,
    ):
        home, token = served.url.split("?token=")
        web.trust_env, web.headers["Authorization"], spent = False, f"Bearer {token}", []
        state = web.get(f"{home}api/state").json()
        for _ in range(60):
            began, target = time.perf_counter(), state["question"]["candidates"][0]["id"]
            state = web.post(
                f"{home}api/answer", json={"turn": state["turn"], "action": "yes", "target": target}
            ).json()
            spent.append(1000 * (time.perf_counter() - began))
            time.sleep(0.5)
    print_header("Median (ms)", "Nine in ten (ms)", "Slowest (ms)")
    print_row([f"{each:.0f}" for each in (median(spent), np.quantile(spent, 0.9), max(spent))])


if __name__ == "__main__":
    parts = questions, suspects, update, latency
    for part in part_parser(__doc__, parts).parse_args().parts or parts:
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch))
