"""The table of methods. A method's module is imported only when it is asked for."""

import importlib
from typing import TYPE_CHECKING, Any

from kagan.errors import InputError
from kagan.runtime.extensions import ExtensionPoint

if TYPE_CHECKING:
    from kagan.methods.base import Method

DEFAULT_METHOD = "kagan-plus"
METHODS = {
    "kagan-plus": "kagan_plus:KaganPlus",
    "kagan": "paper:Kagan",
    "procrustes": "procrustes:Procrustes",
    "uwt": "uwt:Uwt",
    "mtranse": "mtranse:MTransE",
    "itranse": "itranse:ITransE",
    "aligne": "aligne:AlignE",
    "bootea": "bootea:BootEA",
}
METHOD_PLUGINS = ExtensionPoint("method", "kagan.methods", METHODS)


def method_class(name: str) -> "type[Method[Any, Any]]":
    """One of kagan's own methods, one that another package has an entry point for, or `package.module:Class`."""
    if name not in METHODS:
        return _plugged_in(name)
    module, _, attribute = METHODS[name].partition(":")
    return getattr(importlib.import_module(f"{__name__}.builtin.{module}"), attribute)


def _plugged_in(name: str) -> "type[Method[Any, Any]]":
    from kagan.methods.base import Method

    method = METHOD_PLUGINS.load(name, Method)
    if lacking := [member for member in ("defaults", "snapshot_type") if not hasattr(method, member)]:
        raise InputError(f"The method {name} lacks {', '.join(lacking)}.")
    return method
