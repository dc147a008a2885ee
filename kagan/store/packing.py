"""Typed records as named arrays, with no pickle.

A record is a dataclass or a named tuple. Its fields hold arrays, sparse matrices, Arrow texts, plain values, tuples or
further records. The classes to build come from the reader's type hints and never from the file, so a field's name is
part of any format that stores the record.
"""

import json
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_type_hints

import numpy as np
import pyarrow as pa
from scipy import sparse

from kagan.runtime.arrays import Arrays, nest, pack_texts, sparse_from_arrays, sparse_to_arrays, unnest, unpack_texts

R = TypeVar("R")
_LAYOUT = "(layout)"


def pack(record: object) -> Arrays:
    """The record's arrays under the paths of their fields. A part that is held twice is stored once."""
    arrays: Arrays = {}
    first_paths: dict[int, str] = {}

    def layout_of(value: Any, path: str) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if first_paths.setdefault(id(value), path) != path:
            return {"same as": first_paths[id(value)]}
        if isinstance(value, np.ndarray):
            arrays[path] = value
            return {"holds": "array"}
        if isinstance(value, sparse.csr_array | pa.Array):
            is_texts = isinstance(value, pa.Array)
            arrays.update(nest(path, pack_texts(value) if is_texts else sparse_to_arrays(value)))
            return {"holds": "texts" if is_texts else "sparse"}
        names = [field.name for field in fields(value)] if is_dataclass(value) else getattr(value, "_fields", None)
        if names is None:
            return [layout_of(item, f"{path}/{place}") for place, item in enumerate(value)]
        return {"fields": {name: layout_of(getattr(value, name), f"{path}/{name}") for name in names}}

    layout = json.dumps(layout_of(record, "record"))
    return arrays | {_LAYOUT: np.frombuffer(layout.encode(), np.uint8)}


def is_packed(arrays: Arrays) -> bool:
    """Whether `pack` made these arrays."""
    return _LAYOUT in arrays


def unpack(kind: type[R], arrays: Arrays) -> R:
    """The record of the class `kind` that `pack` was given."""
    by_path: dict[str, Any] = {}

    def built(hint: Any, layout: Any, path: str) -> Any:
        if not isinstance(layout, dict | list):
            return layout
        if isinstance(hint, UnionType):
            (hint,) = set(get_args(hint)) - {NoneType}
        if isinstance(layout, list):
            value: Any = tuple(built(get_args(hint)[0], item, f"{path}/{place}") for place, item in enumerate(layout))
        elif "same as" in layout:
            value = by_path[layout["same as"]]
        elif "fields" in layout:
            hints = _hints(hint)
            value = hint(**{name: built(hints[name], own, f"{path}/{name}") for name, own in layout["fields"].items()})
        elif layout["holds"] == "array":
            value = arrays[path]
        else:
            value = (unpack_texts if layout["holds"] == "texts" else sparse_from_arrays)(unnest(path, arrays))
        by_path[path] = value
        return value

    return built(kind, json.loads(arrays[_LAYOUT].tobytes()), "record")


@cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)
