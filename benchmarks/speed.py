"""The speed figures of docs/results.md: `python benchmarks/speed.py [PART ...]`. Run nothing else meanwhile."""

import logging
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from statistics import median

import numpy as np
from common import kagan, part_parser, print_header, print_row

from kagan.adversarial.loop import AdversarialLoop
from kagan.adversarial.settings import AdversarialSettings
from kagan.data.graph import Structure
from kagan.data.load import load_dataset
from kagan.embedding.pretrain import embed_both, train
from kagan.embedding.settings import EmbeddingSettings
from kagan.evaluation.ranking import rank_pairs
from kagan.mapping.procrustes import MappingSettings, refine, solve
from kagan.methods import method_class
from kagan.methods.history import Progress
from kagan.runtime.arrays import unit_rows
from kagan.runtime.threads import in_threads, thread_count
from kagan.similarity.scorer import Scorer
from kagan.store.cache import DiskCache
from kagan.store.used_stages import UsedStages
from tracking.location import sqlite_uri
from tracking.session import tracked
from tune.driving.driver import Driver
from tune.state.folder import SearchFolder
from tune.state.plan import Plan, RunOptions, TrialSpec
from tune.state.space import default_space

DATASET = "wk15k_de2en"


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def kernel(folder: Path) -> None:
    """TransE at d=256, one negative and all cores for both: PyKEEN in torch's threads, kagan a graph on each."""
    graph, epochs = load_dataset(DATASET).task.target, 20

    def ours(negatives: int) -> float:
        settings, threads = EmbeddingSettings(dim=256, epochs=epochs, negatives=negatives), thread_count()
        spent = seconds(
            lambda: in_threads(lambda seed: train(graph, settings, np.random.default_rng(seed)), range(threads))
        )
        return threads * epochs * len(graph.triples) / spent

    ours(1)  # Compiles.
    theirs = {size: pykeen_rate(graph, size) for size in (1024, 2048, 4096, 8192, 16384, 32768)}
    best = max(theirs, key=theirs.__getitem__)
    print_header("TransE, d=256", "Triples a second", "Ratio")
    print_row([f"PyKEEN at its best batch size, {best:,}", f"{theirs[best]:,.0f}", 1])
    for negatives in (1, EmbeddingSettings().negatives):
        rate = median(ours(negatives) for _ in range(3))
        print_row([f"kagan, negatives={negatives}", f"{rate:,.0f}", f"{rate / theirs[best]:.0f}"])


def pykeen_rate(graph: Structure, batch_size: int) -> float:
    import torch
    from pykeen.models import TransE
    from pykeen.training import SLCWATrainingLoop
    from pykeen.triples import CoreTriplesFactory

    logging.disable(logging.WARNING)
    torch.set_num_threads(thread_count())
    triples = CoreTriplesFactory(torch.tensor(graph.triples).long(), graph.n_entities, graph.n_relations)
    model = TransE(triples_factory=triples, embedding_dim=256, scoring_fct_norm=2, random_seed=0)
    loop = SLCWATrainingLoop(model=model, triples_factory=triples, optimizer=torch.optim.SGD(model.parameters(), 0.1))
    ends: list[float] = []
    # Timing the second epoch alone leaves PyKEEN's set-up out.
    loop.train(triples, num_epochs=2, batch_size=batch_size, use_tqdm=False, callbacks=epoch_clock(ends))
    return len(graph.triples) / (ends[1] - ends[0])


def epoch_clock(ends: list[float]) -> object:
    from pykeen.training.callbacks import TrainingCallback

    class Clock(TrainingCallback):
        def post_epoch(self, epoch: int, epoch_loss: float, **_: object) -> None:
            ends.append(time.perf_counter())

    return Clock()


def adversarial_step(folder: Path) -> None:
    """The shortlist against the dense softmax. The shortlist's time includes finding and renewing it."""
    dataset, rounds = load_dataset(DATASET), 4
    task = dataset.task
    source, target = embed_both(task, EmbeddingSettings(), 0, UsedStages(DiskCache()))
    start = refine(
        task, source.entities, target.entities, solve(source.entities, target.entities, task.seeds), MappingSettings()
    )

    def measure(shortlist: int) -> tuple[float, list[str]]:
        settings, began = AdversarialSettings(shortlist=shortlist), time.perf_counter()
        loop = AdversarialLoop(task, source, target, start, settings, 0, DiskCache(folder / str(shortlist)))
        for index in range(rounds):
            loop.run_round(first=index == 0)
        spent = (time.perf_counter() - began) / (settings.pretrain_steps + rounds * settings.steps_per_round)
        scorer = Scorer.from_vectors(unit_rows(source.entities @ loop.theta()), target.entities)
        return spent, [f"{100 * (rank_pairs(scorer, pairs) <= 1).mean():.1f}" for pairs in (task.valid, dataset.test)]

    (dense, dense_hits), (short, short_hits) = measure(0), measure(AdversarialSettings().shortlist)
    print_header("Softmax", "ms a step", "Ratio", "Validation Hits@1", "Test Hits@1")
    print_row(["dense", f"{1000 * dense:.0f}", 1, *dense_hits])
    print_row(["shortlist", f"{1000 * short:.0f}", f"{dense / short:.1f}", *short_hits])


def fast(folder: Path) -> None:
    """`--preset fast` without names and with them, with the dataset fetched and the kernels compiled."""
    command = "train", "--dataset", "dbp15k_fr2en", "--preset", "fast", "--evidence"
    runs: dict[str, list[dict]] = {"structure": [], "all": []}
    for _ in range(4):
        for evidence, own in runs.items():
            shutil.rmtree(folder / "cache/stages", ignore_errors=True)
            own.append(kagan(folder, *command, evidence, cache=folder / "cache"))
    seconds = {evidence: median(run["wall"] for run in own[1:]) for evidence, own in runs.items()}
    print_header("Evidence", "Seconds", "Ratio", "Test Hits@1")
    for evidence, own in runs.items():
        ratio, hits = seconds[evidence] / seconds["structure"], 100 * own[0]["test"]["hits_at_1"]
        print_row([evidence, f"{seconds[evidence]:.1f}", f"{ratio:.2f}", f"{hits:.1f}"])


def bookkeeping(folder: Path) -> None:
    """What the driver spends on a trial of five steps that does no work.

    MLflow is made to take every record of the measured trials at once, though a busy driver would merge some.
    """
    os.environ["MLFLOW_TRACKING_URI"] = sqlite_uri(folder / "mlflow.db")
    method, steps, window, measured = method_class("kagan-plus"), 5, 20, (20, 100, 300, 3000)
    base = TrialSpec(method="kagan-plus", settings=method.defaults.flat(), seed=0)
    space = default_space(method, method.defaults, ())
    plan = Plan(name="cost", dataset="none", fingerprints={}, trials=max(measured), base=base, space=space, joins=True)
    driver = Driver(SearchFolder(folder), plan, load_dataset("demo"), RunOptions(), lambda record: None)
    ledger, rng = driver.ledger, np.random.default_rng(0)

    def one_trial() -> list:
        records, history = [ledger.start()], []
        for step, score in enumerate(scores := rng.random(steps).tolist(), 1):
            curves = {f"curve{i}": rng.random() for i in range(8)}
            history.append(asdict(Progress(step, "stage", max(scores[:step]), score, curves, time.time(), "")))
            ledger.add_steps(records[0].number, history, 3)
            if step == steps:
                ledger.end(records[0].number, "complete")
            records.append(ledger.record(records[0].number))
        for record in records:
            driver.on_trial(record)
        return records

    print_header("Trials so far", "Study and checkpoints (ms a trial)", "MLflow on SQLite (ms a trial)", "Both")
    with tracked(plan.heading()) as recorder:
        for done in range(window, plan.trials + 1, window):
            began = time.perf_counter()
            records = [record for _ in range(window) for record in one_trial()]
            in_study = time.perf_counter() - began
            for record in records:
                if done in measured or record.is_over:
                    recorder.record(record)
                    recorder.flush()
            in_store = time.perf_counter() - began - in_study
            if done in measured:
                print_row(
                    [done, *(f"{1000 * part / window:.0f}" for part in (in_study, in_store, in_study + in_store))]
                )


if __name__ == "__main__":
    parts = kernel, adversarial_step, fast, bookkeeping
    for part in part_parser(__doc__, parts).parse_args().parts or parts:
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch))
