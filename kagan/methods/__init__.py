"""The table of methods. A method's module is imported only when it is asked for."""

import importlib
from typing import TYPE_CHECKING, Any

from kagan.errors import unknown_name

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


def method_class(name: str) -> "type[Method[Any, Any]]":
    """The method registered as `name`."""
    if name not in METHODS:
        raise unknown_name("method", name, METHODS)
    module, _, attribute = METHODS[name].partition(":")
    return getattr(importlib.import_module(f"{__name__}.builtin.{module}"), attribute)
