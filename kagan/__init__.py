"""Align two knowledge graphs by their structure, names and values.

The names in `__all__` are the public API. They load on first use, so that importing kagan is instant.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

from kagan.errors import InputError, RunError

if TYPE_CHECKING:
    from kagan.api import align, resolve, review, train
    from kagan.evaluation.reference import evaluate
    from kagan.files.options import ReadOptions
    from kagan.files.write import write_matches
    from kagan.model import Model
    from kagan.searching import SearchResult, compare, promote, rollback, search
    from kagan.training.result import Result
    from tracking.serving import serve

# Torch reads this when it loads. Its idle threads would otherwise spin, and slow other work many times over.
os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")

__version__ = "0.3.0"
__all__ = [
    "InputError",
    "Model",
    "ReadOptions",
    "Result",
    "RunError",
    "SearchResult",
    "align",
    "compare",
    "evaluate",
    "promote",
    "resolve",
    "review",
    "rollback",
    "search",
    "serve",
    "train",
    "write_matches",
]
_HOMES = {
    "Model": ".model",
    "ReadOptions": ".files.options",
    "Result": ".training.result",
    "SearchResult": ".searching",
    "align": ".api",
    "compare": ".searching",
    "evaluate": ".evaluation.reference",
    "promote": ".searching",
    "resolve": ".api",
    "review": ".api",
    "rollback": ".searching",
    "search": ".searching",
    "serve": "tracking.serving",
    "train": ".api",
    "write_matches": ".files.write",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'kagan' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)
