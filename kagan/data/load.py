"""A dataset from its name or its folder."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from kagan.data.catalog import CATALOG, load_named
from kagan.data.dataset import Dataset
from kagan.data.entity_types import with_only_types
from kagan.data.id_layout import read_id_layout
from kagan.data.pool_files import LINK_ROLES, PoolFiles, named_files, read_pool
from kagan.data.reading_rules import ReadingRules
from kagan.data.times import TIMES
from kagan.data.user_files import ROLES, Options, each_file, options_by_role, read_dataset_files
from kagan.data.value_types import with_stated_types
from kagan.errors import InputError
from kagan.files.read import Source

_SOURCE_NAME = re.compile(r"[^.~].*\.(csv|tsv|parquet|xlsx|nt|nq|ttl|trig|rdf|owl|jsonld)(\.(gz|bz2|xz|zst|zip))?")


def dataset_name(dataset: str | PathLike[str], fold: int = 1) -> str:
    """The name under which runs and models are filed. It needs no data to be read."""
    if isinstance(dataset, str) and dataset in CATALOG:
        return dataset
    name = re.sub(r"[^\w.-]+", "_", Path(dataset).resolve().name).strip(".") or "dataset"
    return name if fold == 1 else f"{name}-fold{fold}"


def load_dataset(
    dataset: str | PathLike[str],
    *,
    fold: int = 1,
    options: Options = None,
    evidence: str | None = None,
    rules: ReadingRules = ReadingRules.CURRENT,
) -> Dataset:
    """A named dataset, or a folder: in OpenEA's layout, in DBP15K's, as `source.*` and `target.*`, or of a pool.

    `evidence` defaults to `all`, but to `structure` for benchmarks whose published figures forbid names.
    """
    folder, name = Path(dataset), dataset_name(dataset, fold)
    is_named = isinstance(dataset, str) and (dataset in CATALOG or (not folder.exists() and folder.name == dataset))
    if not is_named and (folder / "rel_triples_1").exists():
        files = _openea_files(folder, fold, with_values=evidence not in (None, "structure"))
        return read_dataset_files(name, files, options, rules=rules).with_evidence(evidence or "structure")
    if fold != 1:
        raise InputError(f"--fold is for folders in OpenEA's layout, and {dataset} is not one.")
    if is_named:
        named = _as_asked(load_named(str(dataset)), options, rules)
        return named.with_evidence(evidence or CATALOG[str(dataset)].evidence)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. For two triple files, use `kagan align`.")
    if (folder / "ent_ids_1").exists():
        present = {path.name for path in folder.iterdir()}
        read = _as_asked(read_id_layout(name, folder.joinpath, present), options, rules)
        if evidence is None and TIMES in read.source.attributes:
            read = replace(read, notes=(*read.notes, "The facts have times, which count only with --evidence values."))
        return read.with_evidence(evidence or "structure")
    files = _plain_files(folder)
    if sources := _sources(folder, files):
        return read_pool(name, sources, files, options).with_evidence(evidence or "all")
    if lacking := {"source", "target"} - files.keys():
        raise InputError(
            f"{folder} has no {min(lacking)}.* file. A dataset folder holds source.* and target.*, or else sources "
            "under other names, and optionally links.* and test.*; or it is in OpenEA's or DBP15K's layout."
        )
    read = read_dataset_files(name, files, options, rules=rules)
    return read.with_evidence(evidence or "all")


def pool_files(files: "Source | Sequence[Source] | Mapping[str, Source]", links: "Source | None" = None) -> PoolFiles:
    """One folder stands for the sources in it, and brings its own links along."""
    sources, own = named_files(files), dict[str, Source]()
    given = [] if links is None or (isinstance(links, list) and not links) else each_file(links)
    if len(sources) == 1 and isinstance(only := next(iter(sources.values())), str | PathLike) and Path(only).is_dir():
        by_role = _plain_files(Path(only))
        if not (found := _sources(Path(only), by_role)):
            raise InputError(f"{only} has no sources: tables or graphs that are called neither source.* nor target.*.")
        paths = [Path(each) for each in given if isinstance(each, str | PathLike)]
        sources = dict(PoolFiles(found, {}).without(paths).sources)
        by_role = {role: path for role, path in by_role.items() if path.resolve() not in map(Path.resolve, paths)}
        own = {role: path for role, path in by_role.items() if role != "test"}
    given = [*([own["links"]] if "links" in own else []), *given]
    return PoolFiles(sources, own | ({"links": given if len(given) > 1 else given[0]} if given else {}))


def _as_asked(dataset: Dataset, options: Options, rules: ReadingRules) -> Dataset:
    """For a dataset whose files have one reading, by which literals have never been entities."""
    by_role, rules = options_by_role(options), max(rules, ReadingRules.WITHOUT_ONTOLOGIES)
    graphs = with_only_types(*with_stated_types(dataset.source, dataset.target, by_role), by_role)
    source, target = (replace(graph, reading_rules=rules) for graph in graphs)
    return replace(dataset, source=source, target=target)


def _openea_files(folder: Path, fold: int, *, with_values: bool) -> dict[str, Path]:
    files = {"source": folder / "rel_triples_1", "target": folder / "rel_triples_2"}
    values = {"source_values": folder / "attr_triples_1", "target_values": folder / "attr_triples_2"}
    files |= {role: path for role, path in values.items() if with_values and path.exists() and path.stat().st_size}
    folds = {path.parent.name: path.parent for path in sorted(folder.glob("*fold/*/train_links"))}
    if not folds and fold == 1:
        return files | ({"links": folder / "ent_links"} if (folder / "ent_links").exists() else {})
    if str(fold) not in folds:
        raise InputError(f"{folder} has no fold {fold}. Its folds: {', '.join(folds) or 'none'}.")
    parts = {"links": "train_links", "valid": "valid_links", "test": "test_links"}
    return files | {role: folds[str(fold)] / part for role, part in parts.items()}


def _plain_files(folder: Path) -> dict[str, Path]:
    files = {}
    for role in ROLES:
        found = sorted(
            path for path in folder.iterdir() if path.is_file() and path.name.lower().partition(".")[0] == role
        )
        if len(found) > 1:
            raise InputError(f"{folder} has several {role} files: {', '.join(path.name for path in found)}. Keep one.")
        if found:
            files[role] = found[0]
    return files


def _sources(folder: Path, by_role: dict[str, Path]) -> dict[str, Path]:
    """The files of a pool: all tables and graphs that have no role, in a folder with no source and no target."""
    if by_role.keys() - set(LINK_ROLES):
        return {}
    others = (path for path in sorted(folder.iterdir()) if path.is_file() and path not in by_role.values())
    return {path.name: path for path in others if _SOURCE_NAME.fullmatch(path.name.lower())}
