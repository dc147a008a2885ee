"""Training from Python, with no Ray and no MLflow."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from kagan.data.dataset import Dataset
from kagan.data.load import load_dataset
from kagan.data.user_files import Options, read_dataset_files
from kagan.files.read import Source
from kagan.methods import DEFAULT_METHOD, method_class
from kagan.result import Result, as_seen_by, conclude, planned_for, start
from kagan.settings import Settings


def align(
    source: Source,
    target: Source,
    links: "Source | None" = None,
    *,
    method: str = DEFAULT_METHOD,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    options: Options = None,
    evidence: str = "all",
    source_values: "Source | None" = None,
    target_values: "Source | None" = None,
) -> Result:
    """Align two graphs, each a path, a pandas frame, an Arrow table or a list of triples. `links` are known pairs.

    `options` applies to every file, or is a mapping with the names of the arguments as keys. With
    `ReadOptions(id=...)` a graph is a table of records. `evidence` is "structure", "values" or "all".
    """
    configured = method_class(method).configure(settings, preset)
    given = {"links": links, "source_values": source_values, "target_values": target_values}
    files = {"source": source, "target": target} | {role: file for role, file in given.items() if file is not None}
    return run(
        method, read_dataset_files("graphs", files, options).with_evidence(evidence), configured, seed, settings or {}
    )


def train(
    dataset: str | PathLike[str],
    *,
    method: str = DEFAULT_METHOD,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    labels: int | None = None,
    fold: int = 1,
    evidence: str | None = None,
    options: Options = None,
) -> Result:
    """Train on a named dataset or a dataset folder, with all its labelled pairs or just `labels` of them.

    `evidence` defaults to the dataset's own. `options` is as for `align`.
    """
    configured = method_class(method).configure(settings, preset)
    loaded = load_dataset(dataset, fold=fold, options=options, evidence=evidence)
    return run(method, loaded.with_labels(labels), configured, seed, settings or {})


def run(name: str, dataset: Dataset, settings: Settings, seed: int, fixed: Mapping[str, Any] | None = None) -> Result:
    """The method `name` from start to end. If only some settings are `fixed`, the others may change to fit memory."""
    dataset = as_seen_by(name, dataset, settings)
    if fixed is not None:
        dataset, settings = planned_for(dataset, settings, fixed)
    method = start(name, dataset, settings, seed)
    while not method.done:
        method.step()
    return conclude(name, method, dataset)
