"""From flags to settings, read options and datasets."""

import logging
import shlex
import sys
from argparse import Namespace
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from kagan.data.dataset import Dataset
from kagan.data.pool_files import LINK_ROLES, PoolFiles
from kagan.data.rules import stating
from kagan.data.user_files import ROLES
from kagan.errors import InputError
from kagan.files.options import ReadOptions
from kagan.methods.recipe import overridden
from kagan.model import Model, parts_of
from tracking.recipes import StoredRecipe, read_recipe

_log = logging.getLogger(__name__)
_SIDES = ("source", "target")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def config_of(flags: Namespace) -> StoredRecipe:
    return read_recipe(flags.config) if getattr(flags, "config", None) else StoredRecipe({})


def setting_changes(flags: Namespace, config: StoredRecipe | None = None) -> dict[str, Any]:
    """`--config`, unless that has been read already, and then each `--set`."""
    changes = (config or config_of(flags)).recipe
    for assignment in flags.set:
        name, has_value, value = assignment.partition("=")
        if not has_value:
            raise InputError(f"--set takes KEY=VALUE, not {assignment!r}. `kagan settings` lists the keys.")
        changes = overridden(changes, name.strip(), value.strip())
    return changes


def read_options(flags: Namespace, roles: tuple[str, ...] = ROLES) -> dict[str, ReadOptions]:
    chosen: dict[str, dict[str, Any]] = {role: {"strict": getattr(flags, "strict", False)} for role in roles}
    for option in ("encoding", "delimiter", "header", "quoting", "columns", "id"):
        for text in getattr(flags, option, ()):
            prefix, has_prefix, rest = text.partition("=")
            if has_prefix and (role := _role(prefix, roles)):
                chosen[role][option] = _option_value(option, rest)
                continue
            value = _option_value(option, text)
            for role in roles:
                if option != "columns" or _may_have(role, len(value)):
                    chosen[role][option] = value
    for text in getattr(flags, "value_type", ()):
        for role, column, kind in _stated_types(text, roles):
            chosen[role].setdefault("value_types", {})[column] = kind
    for text in getattr(flags, "only_type", ()):
        prefix, has_prefix, rest = text.partition("=")
        sides, name = ([prefix], rest) if has_prefix and prefix in _SIDES else (_SIDES, text)
        for side in sides:
            chosen[side].setdefault("only_types", []).append(name)
    by_role = {role: ReadOptions(**options) for role, options in chosen.items()}
    return stating(by_role, flags.cardinality, flags.must_agree) if hasattr(flags, "must_agree") else by_role


def pool_options_of(flags: Namespace, files: PoolFiles, model: Model | None) -> dict[str, ReadOptions]:
    """A value may start with a file's name, as with a role. Without `--id`, the `model`'s holds."""
    by_role, read_as = read_options(flags, (*ROLES, *files.sources)), parts_of(model)[0].read_as if model else None
    shared = {name: getattr(by_role["source"], name) for name in ("value_types", "only_types")}
    for name in files.sources:
        own = {key: getattr(by_role[name], key) or value for key, value in shared.items()}
        by_role[name] = replace(by_role[name], **own, id=by_role[name].id or (read_as.id if read_as else None))
    return by_role


def _role(prefix: str, roles: tuple[str, ...]) -> str | None:
    return next((role for role in (prefix, prefix.replace("-", "_")) if role in roles), None)


def _stated_types(text: str, roles: tuple[str, ...]) -> list[tuple[str, str, str]]:
    """From `[ROLE=]COLUMN=TYPE`. A column may have `=` in its name, or be called like a role."""
    subject, _, kind = text.rpartition("=")
    if not subject:
        raise InputError(f"--value-type takes COLUMN=TYPE, not {text!r}.")
    prefix, _, column = subject.partition("=")
    if column and (role := _role(prefix, roles)):
        return [(role, column, kind)]
    return [(role, subject, kind) for role in _SIDES]


def _may_have(role: str, columns: int) -> bool:
    """Where `--columns` names no file, three columns can only mean the triples, and two the links."""
    return not role.endswith("_values") and (columns == 2) == (role in (*LINK_ROLES, "matches", "reference"))


def _option_value(option: str, text: str) -> Any:
    if option in ("header", "quoting"):
        if text not in ("yes", "no"):
            raise InputError(f"--{option} takes yes or no, not {text!r}.")
        return text == "yes"
    if not text:
        raise InputError(f"--{option} needs a value.")
    if option == "columns":
        return [name.strip() for name in text.split(",")]
    return _DELIMITER_NAMES.get(text, text) if option == "delimiter" else text


def announce(dataset: Dataset) -> None:
    sizes = (
        f"{len(graph.structure.named):,} {'records' if graph.files else 'entities'}"
        f" with {len(graph.structure.triples):,} edges"
        + (f" and {len(graph.values.rows):,} values" if len(graph.values.rows) else "")
        for graph in (dataset.source, dataset.target)[: 1 if dataset.source.files else 2]
    )
    pairs = f"{len(dataset.train):,} seed, {len(dataset.valid):,} validation and {len(dataset.test):,} test pairs"
    _log.info("%s: %s; %s. Evidence: %s.", dataset.name, " to ".join(sizes), pairs, dataset.evidence)
    for note in dataset.notes:
        _log.warning("%s", note)


def check_folder(path: Path) -> None:
    """Refuse now a folder that could not be written after a long run."""
    if not next(place for place in (path.absolute(), *path.absolute().parents) if place.exists()).is_dir():
        raise InputError(f"{path} cannot be a folder: it, or part of its path, is a file.")


def dataset_flags(dataset: str, fold: int) -> str:
    return shlex.join(["--dataset", dataset, *(["--fold", str(fold)] if fold != 1 else [])])


def resume_command(name: str, without: Collection[str] = ()) -> str:
    """What was typed, as a command that goes on with it."""
    program = ["python", sys.argv[0]] if sys.argv[0].endswith(".py") else ["kagan"]
    typed = [word for word in sys.argv[1:] if word not in ("--resume", *without)]
    is_named = any(word == "--name" or word.startswith("--name=") for word in typed)
    return shlex.join([*program, *typed, *([] if is_named else ["--name", name]), "--resume"])
