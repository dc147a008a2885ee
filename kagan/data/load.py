"""A dataset from its name or its folder."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

from kagan.data.catalog import CATALOG, load_named
from kagan.data.dataset import Dataset
from kagan.data.entity_types import with_only_types
from kagan.data.id_layout import read_id_layout
from kagan.data.reading_rules import ReadingRules
from kagan.data.user_files import ROLES, Options, options_by_role, read_dataset_files
from kagan.data.value_types import with_stated_types
from kagan.errors import InputError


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
    """A named dataset, or a folder in OpenEA's layout, DBP15K's, or as `source.*`, `target.*` and `links.*`.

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
        return read.with_evidence(evidence or "structure")
    read = read_dataset_files(name, _plain_files(folder), options, rules=rules)
    return read.with_evidence(evidence or "all")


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
        elif role in ("source", "target"):
            raise InputError(
                f"{folder} has no {role}.* file. A dataset folder holds source.*, target.* and optionally links.* "
                "and test.*, or is in OpenEA's or DBP15K's layout."
            )
    return files
