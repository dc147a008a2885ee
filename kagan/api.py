"""Training from Python, with no Ray and no MLflow."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kagan.data.dataset import Dataset
from kagan.data.load import load_dataset
from kagan.data.user_files import Options
from kagan.files.read import Source
from kagan.methods import DEFAULT_METHOD, method_class
from kagan.model import Model
from kagan.result import Result, as_seen_by, conclude, planned_for, start
from kagan.settings import Settings
from kagan.updating import for_update, method_and_settings, read_for

if TYPE_CHECKING:
    from kagan.reviewing.server import Review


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
    evidence: str | None = None,
    source_values: "Source | None" = None,
    target_values: "Source | None" = None,
    update: Model | None = None,
) -> Result:
    """Align two graphs, each a path, a pandas frame, an Arrow table or a list of triples. `links` are known pairs.

    `options` applies to every file, or is a mapping with the names of the arguments as keys. With
    `ReadOptions(id=...)` a graph is a table of records. `evidence` is "structure", "values" or "all", the default.
    `links` may be a list of paths.

    With a model to `update`, training starts from its matches, with its method, settings and evidence. Without
    `links` its known pairs stay.
    """
    name, configured = method_and_settings(
        None if update and method == DEFAULT_METHOD else method, preset, settings, update
    )
    files = _files(source=source, target=target, links=links, source_values=source_values, target_values=target_values)
    dataset = read_for(update, files, options, evidence)
    if update is None:
        return run(name, dataset, configured, seed, settings or {})
    dataset = for_update(update, dataset, has_links=links is not None)
    return run(name, dataset, configured, seed, earlier=update)


def review(
    source: Source,
    target: Source,
    links: str | PathLike[str] | Sequence[str | PathLike[str]],
    *,
    model: Model | None = None,
    port: int = 0,
    preset: str | None = None,
    settings: Mapping[str, Any] | None = None,
    options: Options = None,
    evidence: str | None = None,
    source_values: "Source | None" = None,
    target_values: "Source | None" = None,
) -> "Review":
    """Train, or update `model`, and then serve its questions at the result's `url`, on loopback, until `close`.

    Each answer is saved at once to `links`, or to the last if there are several. It need not exist yet.
    """
    from kagan.reviewing.server import Review

    name, configured = method_and_settings(None, preset, settings, model)
    files = _files(source=source, target=target, source_values=source_values, target_values=target_values)

    def first_model(dataset: Dataset) -> Model:
        return run(name, dataset, configured, 0, None if model else settings or {}, model).model

    def graphs() -> Dataset:
        return as_seen_by(name, read_for(model, files, options, evidence), configured)

    paths = [links] if isinstance(links, str | PathLike) else links
    return Review(graphs, list(map(Path, paths)), options, port, first_model)


def _files(**given: "Source | None") -> dict[str, Source]:
    return {role: file for role, file in given.items() if file is not None}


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


def run(
    name: str,
    dataset: Dataset,
    settings: Settings,
    seed: int,
    fixed: Mapping[str, Any] | None = None,
    earlier: Model | None = None,
) -> Result:
    """The method `name` from start to end. If only some settings are `fixed`, the others may change to fit memory."""
    dataset = as_seen_by(name, dataset, settings)
    if fixed is not None:
        dataset, settings = planned_for(dataset, settings, fixed)
    method = start(name, dataset, settings, seed, earlier)
    while not method.done:
        method.step()
    return conclude(name, method, dataset)
