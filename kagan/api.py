"""Training from Python, with no Ray and no MLflow."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from kagan.data.dataset import Dataset
from kagan.data.load import load_dataset
from kagan.data.user_files import Options, read_dataset_files
from kagan.files.read import Source
from kagan.methods import DEFAULT_METHOD, method_class
from kagan.result import Result, conclude, start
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
) -> Result:
    """Align two graphs, each a path, a pandas frame or an Arrow table of triples. `links` are known pairs.

    `options` applies to every file, or is a mapping with the keys "source", "target" and "links".
    """
    configured = method_class(method).configure(settings, preset)
    files = {"source": source, "target": target} | ({} if links is None else {"links": links})
    return _run(method, read_dataset_files("graphs", files, options), configured, seed)


def train(
    dataset: str | PathLike[str],
    *,
    method: str = DEFAULT_METHOD,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    labels: int | None = None,
    fold: int = 1,
) -> Result:
    """Train on a named dataset or a dataset folder, with all its labelled pairs or just `labels` of them."""
    configured = method_class(method).configure(settings, preset)
    return _run(method, load_dataset(dataset, fold=fold).with_labels(labels), configured, seed)


def _run(name: str, dataset: Dataset, settings: Settings, seed: int) -> Result:
    method = start(name, dataset, settings, seed)
    while not method.done:
        method.step()
    return conclude(name, method, dataset)
