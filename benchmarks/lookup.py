"""Matches for new records, in docs/results.md: `python benchmarks/lookup.py [PART ...]`."""

import json
import logging
import multiprocessing
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import requests
from accuracy import percent
from common import kagan as command
from common import part_parser, print_header, print_row, started
from deciding import by_tf_idf, measured
from generated import generated_pair, write_files, write_names
from thinning import FAMILIES, Thinned, febrl, part_of, pyjedai_files, thinned, thinned_graphs, with_known_pairs

import kagan
from kagan.data.catalog import load_named
from kagan.data.dataset import Dataset
from kagan.data.graph import Graph
from kagan.model import make_ready
from kagan.training.training import Training

_BY_KEY = kagan.ReadOptions(id="key")
_DECISIONS = "Calibration error", "F1 at 0.5", "Right at 0.9 (%)"
_CLIENTS, _LOAD_SECONDS = 8, 60


def _hits(matches: pa.Table | pd.DataFrame, truth: Iterable[tuple[str, str]]) -> str:
    """Of the sources in `truth`, which may give one several targets."""
    frame, pairs = matches if isinstance(matches, pd.DataFrame) else matches.to_pandas(), set(truth)
    return percent(len(pairs & set(zip(frame["source"], frame["target"], strict=True))) / len(dict(pairs)))


def _halves(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    known = table.sample(frac=0.5, random_state=0)
    return known, table.drop(known.index)


def _by_tf_idf(source: pd.DataFrame, target: pd.DataFrame) -> pd.DataFrame:
    return by_tf_idf(*(table.set_index("key").agg(" ".join, axis=1) for table in (source, target)))


def _whole_tables() -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame, list[tuple[str, str]]]]:
    for name, files in (("Abt–Buy", ("D2", "abt", "buy")), ("Walmart–Amazon", ("D8", "walmart", "amazon"))):
        *sides, pairs = pyjedai_files(*files)
        yield name, *(side.reset_index(names="key") for side in sides), list(map(tuple, pairs.to_numpy()))
    task = thinned(febrl(), 1)
    yield "FEBRL 4", task.source, task.target, list(task.truth.items())


def tables() -> None:
    """Trained without a random half of the sources, and asked about them. No pairs are known."""
    print_header("Tables", "Trained with them", "Looked up", "TF-IDF")
    for name, source, target, pairs in _whole_tables():
        known, new = _halves(source)
        truth = [pair for pair in pairs if pair[0] in set(new["key"])]
        whole, half = (kagan.align(each, target, options=_BY_KEY).model for each in (source, known))
        found = whole.match(), half.match_records(new), _by_tf_idf(new, target)
        print_row([name, *(_hits(each, truth) for each in found)])


def _without(dataset: Dataset, held: np.ndarray) -> tuple[Dataset, list[dict[str, Any]], list[tuple[str, str, str]]]:
    """The dataset without these sources; and their records and edges, as a user would have them."""
    source, triples = dataset.source, dataset.source.structure.triples
    kept = part_of(source, np.setdiff1d(np.arange(len(source.entities)), held), "source")
    pairs = dataset.task.labelled[~np.isin(dataset.task.labelled[:, 0], held)]
    pairs = np.array([(kept.entity_ids[source.entities[ours]], theirs) for ours, theirs in pairs], int).reshape(-1, 2)
    records: dict[int, dict[str, Any]] = {each: defaultdict(list, id=source.entities[each]) for each in held.tolist()}
    for entity, attribute, text in source.values.rows[np.isin(source.values.rows[:, 0], held)].tolist():
        records[entity][source.attributes[attribute]].append(source.values.texts[text].as_py())
    edges = triples[np.isin(triples[:, ::2], held).any(axis=1)].tolist()
    named = [
        (source.entities[head], source.relations[relation], source.entities[tail]) for head, relation, tail in edges
    ]
    part = Dataset.build(dataset.name, kept, dataset.target, pairs).with_evidence(dataset.evidence)
    return part, list(records.values()), named


def _trained(dataset: Dataset) -> kagan.Model:
    training, planned = Training.requested().planned(dataset)
    return training.run(planned).model


def _by_shared_neighbours(model: kagan.Model, edges: list[tuple[str, str, str]], target: Graph) -> pd.DataFrame:
    """The plain baseline: the target whose neighbours are most like the matches of the record's, by their cosine."""
    partner = {row["source"]: target.entity_ids[row["target"]] for row in model.match(min_score=0.5).to_pylist()}
    around, ours = defaultdict(set), defaultdict(set)
    for head, _, tail in target.structure.triples.tolist():
        around[head].add(tail), around[tail].add(head)
    for head, _, tail in edges:
        for end, other in ((head, tail), (tail, head)):
            if end not in model and other in partner:
                ours[end].add(partner[other])
    rows = []
    for label, partners in ours.items():
        shared = Counter(each for one in partners for each in around[one])
        cosines = ((count / (len(partners) * len(around[each])) ** 0.5, each) for each, count in shared.items())
        score, best = max(cosines, default=(0, 0))
        rows.append((label, target.entities[best], score))
    return pd.DataFrame(rows, columns=["source", "target", "score"])


def _in_labels(dataset: Dataset, pairs: np.ndarray) -> list[tuple[str, str]]:
    return [(dataset.source.entities[ours], dataset.target.entities[theirs]) for ours, theirs in pairs]


def graphs() -> None:
    """Half of the sources are left out with their edges: of the unlabelled ones, or of all."""
    print_header("Graphs", "Evidence", "Left out", "Trained with them", "Looked up", "Shared neighbours")
    for name, evidence in (("dbp_fb", "all"), ("dbp15k_fr2en", "structure")):
        dataset = load_named(name).with_evidence(evidence)
        whole, everyone = _trained(dataset).match(), np.arange(len(dataset.source.entities))
        for among, sources in (("test sources", np.unique(dataset.test[:, 0])), ("all sources", everyone)):
            held = np.random.default_rng(0).permutation(sources)[: len(sources) // 2]
            part, records, edges = _without(dataset, held)
            model, truth = _trained(part), _in_labels(dataset, dataset.test[np.isin(dataset.test[:, 0], held)])
            found = (
                whole,
                model.match_records(records, edges=edges),
                _by_shared_neighbours(model, edges, dataset.target),
            )
            print_row([name, evidence, f"half of {among}", *(_hits(each, truth) for each in found)])


def _decisions(ours: pa.Table, plain: pd.DataFrame, truth: dict[str, str], count: int) -> list[str]:
    both = [measured(each, truth, count) for each in (ours.to_pandas(), plain)]
    digits = dict.fromkeys(_DECISIONS, 1) | {"Calibration error": 3}
    return ["{:.{n}f} ({:.{n}f})".format(*(each.get(key, np.nan) for each in both), n=n) for key, n in digits.items()]


def _new_half(task: Thinned, *, all_known_have_one: bool) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str]]:
    """The known sources, the new ones of which half have a counterpart, and their truth."""
    known, new = _halves(task.source)
    known = known[known["key"].isin(task.truth)] if all_known_have_one else known
    return known, new, {key: task.truth[key] for key in new["key"] if key in task.truth}


def table_scores() -> None:
    """Thinned tasks, in which half of the new records have no counterpart. In brackets is TF-IDF."""
    print_header("Tables", "Known sources with a counterpart", *_DECISIONS)
    for name, read in (each for tasks in FAMILIES.values() for each in tasks.items()):
        task = thinned(read(), 0.5)
        for share in ("half", "all"):
            known, new, truth = _new_half(task, all_known_have_one=share == "all")
            matches = kagan.align(known, task.target, options=_BY_KEY).model.match_records(new)
            print_row([name, share, *_decisions(matches, _by_tf_idf(new, task.target), truth, len(new))])


def graph_scores() -> None:
    """The same for graphs, with 30% of the pairs known. In brackets are shared neighbours."""
    print_header("Graphs", "Evidence", *_DECISIONS)
    for name, evidence in (("dbp_fb", "all"), ("dbp15k_fr2en", "structure")):
        dataset = thinned_graphs(load_named(name), 0.5, most=30_000)
        dataset = with_known_pairs(dataset, round(0.3 * len(dataset.test))).with_evidence(evidence)
        rng, linked = np.random.default_rng(0), np.append(dataset.task.labelled[:, 0], dataset.test[:, 0])
        sources = dataset.test[:, 0], np.setdiff1d(np.arange(len(dataset.source.entities)), linked)
        held = np.concatenate([rng.permutation(each)[: len(dataset.test) // 2] for each in sources])
        part, records, edges = _without(dataset, held)
        model, truth = _trained(part), dict(_in_labels(dataset, dataset.test[np.isin(dataset.test[:, 0], held)]))
        plain = _by_shared_neighbours(model, edges, dataset.target)
        print_row([name, evidence, *_decisions(model.match_records(records, edges=edges), plain, truth, len(held))])


def latency() -> None:
    """One record at a time through `match_records`, on generated graphs with noisy names and the `fast` preset."""
    print_header("Targets", "By a name (ms)", "By a name and edges (ms)", "Hits@1 of the latter", "Opening (s)")
    logging.getLogger("kagan.model").setLevel(logging.ERROR)  # Each edge between two new entities would get a note.
    for size in (10_000, 1_000_000):
        with tempfile.TemporaryDirectory() as scratch:
            folder, dataset = Path(scratch, "pair"), generated_pair(size)
            write_files(dataset, folder), write_names(dataset, folder)
            asked = dict(_in_labels(dataset, dataset.test[:300]))
            triples, names = (pd.read_parquet(folder / f"source{kind}.parquet") for kind in ("", ".names"))
            is_new = triples["head"].isin(asked) | triples["tail"].isin(asked)
            triples[~is_new].to_parquet(folder / "source.parquet", index=False)
            names[~names["entity"].isin(asked)].to_parquet(folder / "source.names.parquet", index=False)
            values = (word for side in ("source", "target") for word in (f"--{side}-values", f"{side}.names.parquet"))
            flags = "--preset", "fast", "--evidence", "values", "--out", "matches.parquet", "--save-model", "model"
            command(folder, "align", "source.parquet", "target.parquet", "--links", "links.parquet", *values, *flags)
            began = time.perf_counter()
            make_ready(model := kagan.Model.load(folder / "model"))
            opening, triples = time.perf_counter() - began, triples[is_new]
            named = names[names["entity"].isin(asked) & (names["attribute"] == "name")]
            seconds, right = defaultdict(list), []
            for label, _, name in named.to_numpy().tolist():
                own = triples[(triples["head"] == label) | (triples["tail"] == label)].to_numpy().tolist()
                for kind, edges in (("name", None), ("both", own)):
                    began = time.perf_counter()
                    found = model.match_records([{"id": label, "name": name}], edges=edges)
                    seconds[kind].append(time.perf_counter() - began)
                right.append(found["target"].to_pylist() == [asked[label]])
            times = (f"{1000 * median(each):.1f}" for each in seconds.values())
            print_row([f"{size:,}", *times, percent(np.mean(right)), f"{opening:.1f}"])


def _client(url: str, batches: list[str], seconds: float) -> tuple[list[float], int]:
    """The time of each request, and how many failed."""
    times, failures, end = [], 0, time.perf_counter() + seconds
    with requests.Session() as session:
        while (began := time.perf_counter()) < end:
            batch = batches[len(times) % len(batches)]
            try:
                failures += session.post(url, {"queries": batch}, timeout=30).json().keys() != json.loads(batch).keys()
            except requests.RequestException:
                failures += 1
            times.append(time.perf_counter() - began)
    return times, failures


def http() -> None:
    """Eight clients ask `kagan serve` about Walmart's products. In the middle of each minute, the champion changes."""
    _, source, target, _ = list(_whole_tables())[1]
    known, new = _halves(source)
    queries = [
        {"query": row.pop("title"), "properties": [{"pid": pid, "v": v} for pid, v in row.items() if v]}
        for row in new.drop(columns="key").to_dict("records")
    ]
    print_header("Queries a request", "Requests a second", "Median (ms)", "99th percentile", "Errors", "Served")
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch), (folder / "products").mkdir())
        for side, table in (("source", known), ("target", target)):
            table.to_csv(folder / f"products/{side}.csv", index=False)
        for seed in range(2):
            command(folder, "train", "--dataset", "products", "--id", "key", "--seed", seed)
        command(folder, "promote", "--dataset", "products", "--id", "key", "--version", 1)
        changes = ("promote", "--id", "key", "--version", 2, "--force"), ("rollback",)
        with started(folder, "serve", "--model", "models:/kagan-products@champion", "--port", 0) as served:
            for size, change in zip((1, 10), changes, strict=True):
                batches = [json.dumps(dict(enumerate(queries[at : at + size]))) for at in range(0, len(queries), size)]
                jobs = [(served["url"], batches[each::_CLIENTS], _LOAD_SECONDS) for each in range(_CLIENTS)]
                versions = [requests.get(served["url"], timeout=30).json()["name"].split()[1]]
                with multiprocessing.get_context("fork").Pool(_CLIENTS) as pool:
                    running = pool.starmap_async(_client, jobs)
                    time.sleep(_LOAD_SECONDS / 4)
                    command(folder, *change, "--dataset", "products")
                    times, failures = zip(*running.get(), strict=True)
                versions.append(requests.get(served["url"], timeout=30).json()["name"].split()[1])
                taken = np.concatenate(times)
                figures = len(taken) / _LOAD_SECONDS, *(1000 * np.quantile(taken, [0.5, 0.99]))
                print_row([size, *(f"{each:.0f}" for each in figures), sum(failures), " → ".join(versions)])


if __name__ == "__main__":
    parts = tables, graphs, table_scores, graph_scores, latency, http
    for part in part_parser(__doc__, parts).parse_args().parts or parts:
        part()
