"""What the numba kernels share. There is no interpreted fallback: it would be a thousand times slower."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event, types
from numba.extending import intrinsic

from kagan.errors import RunError
from kagan.runtime.arrays import Whole
from kagan.runtime.machine_code import keep_on_disk

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise RunError("kagan needs its compiled kernels. Unset NUMBA_DISABLE_JIT.")

F = TypeVar("F", bound=Callable[..., Any])
# Reordered sums let loops vectorise. NaN and infinity keep their meaning, so divergence stays visible.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}
_log = logging.getLogger(__name__)


class _CompilingNotice(event.Listener):
    """Says why the first run is slow. numba sends this event only when it has found no machine code on disk."""

    is_given = False

    def on_start(self, compiling: Any) -> None:
        if not self.is_given and compiling.data["dispatcher"].py_func.__module__.startswith("kagan."):
            self.is_given = True
            _log.info("Compiling kernels for this processor. That happens once, and can take a minute.")

    def on_end(self, compiling: Any) -> None:
        """One notice serves all kernels."""


event.register("numba:compile", _CompilingNotice())


def kernel(function: F) -> F:
    """Compile on first call, keep the machine code on disk, and release the GIL."""
    keep_on_disk(compiled := numba.njit(**_OPTIONS)(function))
    return cast(F, compiled)


def inlined(function: F) -> F:
    """A piece of a kernel, compiled into its callers. It cannot allocate, and so needs no reference counts."""
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "_nrt": False}
    return cast(F, numba.njit(**options)(function))


@intrinsic
def _prefetch(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.inttoptr(arguments[0], pointer), flag(0), flag(3), flag(1)])

    return types.void(types.intp), generate


@inlined
def prefetch_row(table: Any, row: int) -> None:
    """Start loading a row that is needed soon, one cache line at a time."""
    start = numba.intp(table.ctypes.data) + row * table.strides[0]
    for offset in range(0, table.strides[0], 64):
        _prefetch(start + offset)  # type: ignore[call-arg]


@inlined
def prefetch_item(array: Any, index: Whole) -> None:
    _prefetch(np.intp(array.ctypes.data) + np.intp(index) * array.itemsize)  # type: ignore[call-arg]


@inlined
def prefetch_run(starts: Any, columns: Any, values: Any, row: Whole) -> None:
    """Start loading a row of a sparse matrix whose columns and values have four bytes each."""
    for place in range(starts[row], starts[row + 1], 16):
        prefetch_item(columns, place)
        prefetch_item(values, place)


@intrinsic
def _load_word(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(builder.inttoptr(arguments[0], ir.IntType(64).as_pointer()), align=1)

    return types.uint64(types.intp), generate


@inlined
def word_at(content: Any, place: int) -> np.uint64:
    """The eight bytes from `place` on."""
    return _load_word(np.intp(content.ctypes.data) + np.intp(place))  # type: ignore[call-arg]


@inlined
def sort_first(values: np.ndarray, count: int) -> None:
    """Sort the first `count` values in place, by Shell's method. NumPy's sorts take numba seconds to compile."""
    gap = 1
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            value, place = values[np.uint64(i)], i
            while place >= gap and values[np.uint64(place - gap)] > value:
                values[np.uint64(place)] = values[np.uint64(place - gap)]
                place -= gap
            values[np.uint64(place)] = value
        gap //= 3
