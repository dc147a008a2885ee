"""Training from Python, with no Ray and no MLflow."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from kagan.data.load import pool_files
from kagan.data.pool_files import PoolFiles, pool_options
from kagan.data.rules import MANY_TO_MANY, ONE_TO_ONE, stating
from kagan.data.user_files import Options, options_by_role
from kagan.files.read import Source
from kagan.methods import DEFAULT_METHOD
from kagan.model import Model
from kagan.training.place import DataPlace
from kagan.training.result import Result
from kagan.training.training import Training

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
    cardinality: str | None = None,
    must_agree: Sequence[str] | None = None,
) -> Result:
    """Align two graphs, each a path, a pandas frame, an Arrow table or a list of triples. `links` are known pairs.

    `options` applies to every file, or is a mapping with the names of the arguments as keys. With
    `ReadOptions(id=...)` a graph is a table of records. `evidence` is "structure", "values" or "all", the default.
    `links` may be a list of paths.

    With a model to `update`, training starts from its matches, with its method, settings and evidence. Without
    `links` its known pairs stay.

    `cardinality` is "one-to-one", the default, "many-to-one", "one-to-many" or "many-to-many". A pair is ruled out if
    it differs in a column that `must_agree`; "A=B" names the source's and the target's.
    """
    requested = Training.requested(_if_named(method), preset, settings, seed=seed or None, model=update, update=True)
    files = _files(source=source, target=target, links=links, source_values=source_values, target_values=target_values)
    training, dataset = requested.for_files(files, stating(options_by_role(options), cardinality, must_agree), evidence)
    return training.run(dataset)


def resolve(
    files: "Source | Sequence[Source] | Mapping[str, Source]",
    links: "Source | None" = None,
    *,
    duplicate_free: bool | None = None,
    must_agree: Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    options: Options = None,
    evidence: str | None = None,
    update: Model | None = None,
) -> Result:
    """Find the entities within and across `files`: one, a list, a mapping from names, or a folder.

    The result's model has the `clusters`.
    `links` are known pairs and answers. Where several files have an id, it is written `file:id`. `options` applies to
    every file, or is a mapping whose keys are the files' names, "source" for all others, and "links". With
    `duplicate_free`, no file has two records of one entity.

    With a model to `update`, clusters keep their ids, and its settings hold. Without `links` its known pairs stay.
    """
    requested, pool = Training.requested(None, None, settings, model=update, update=True), pool_files(files, links)
    cardinality = None if duplicate_free is None else ONE_TO_ONE if duplicate_free else MANY_TO_MANY
    training, dataset = requested.for_files(
        pool, stating(pool_options(options, pool.sources), cardinality, must_agree), evidence
    )
    return training.run(dataset)


def review(
    source: "Source | Sequence[Source] | Mapping[str, Source]",
    target: "Source | None",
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
    With no `target`, the `source` is the files of `resolve`, and the questions are about their entities.
    """
    from kagan.reviewing.server import Review

    training = Training.requested(None, preset, settings, model=model, update=True)
    files: Mapping[str, Source] | PoolFiles
    if target is None:
        files = pool_files(source)
    else:
        files = _files(
            source=cast(Source, source), target=target, source_values=source_values, target_values=target_values
        )
    paths = [links] if isinstance(links, str | PathLike) else links
    return Review(training, files, list(map(Path, paths)), options, evidence, port)


def _if_named(method: str) -> str | None:
    """The default gives way to the method of a model or of a recipe."""
    return None if method == DEFAULT_METHOD else method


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
    requested = Training.requested(_if_named(method), preset, settings, seed=seed or None, labels=labels)
    evidence = evidence or requested.evidence
    training, planned = requested.planned(DataPlace.of(dataset, fold, options).load(evidence))
    return training.run(planned)
