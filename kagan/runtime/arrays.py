"""The array types that pass between stages, and small operations on them."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from scipy import sparse

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
# In a kernel, a number keeps the width that it is given, and an unsigned index needs no test for a minus sign.
Whole = int | np.integer[Any]
Real = float | np.floating[Any]
Arrays = dict[str, NDArray[Any]]


def nest(prefix: str, arrays: Arrays) -> Arrays:
    """Put `arrays` under a prefix, so that several parts can share one file."""
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def unnest(prefix: str, arrays: Arrays) -> Arrays:
    """The part that `nest` put under `prefix`; empty if there is none."""
    start = f"{prefix}/"
    return {name.removeprefix(start): array for name, array in arrays.items() if name.startswith(start)}


def unit_rows(vectors: Floats, out: Floats | None = None) -> Floats:
    """Rows scaled to length 1, as float32, in `out` if given; that may be `vectors`. A zero row stays zero."""
    out = np.empty(vectors.shape, np.float32) if out is None else out
    for rows in cached_rows(*vectors.shape):
        out[rows] = vectors[rows] / np.maximum(np.linalg.norm(vectors[rows], axis=1, keepdims=True), 1e-12)
    return out


def mapped_rows(vectors: Floats, matrix: Floats) -> Floats:
    """`unit_rows(vectors @ matrix)`, with no second copy."""
    return unit_rows(mapped := vectors @ matrix, mapped if mapped.dtype == np.float32 else None)


def cached_rows(rows: int, columns: int, cells: int = 1 << 17) -> list[slice]:
    """Runs of rows with about `cells` each. By default, what is made from one stays in the processor's cache."""
    size = max(1, cells // max(columns, 1))
    return [slice(start, min(start + size, rows)) for start in range(0, rows, size)]


def pair_keys(first: Ints, second: Ints) -> Ints:
    """One int64 for each pair of ids, which sorts as the pairs do."""
    return first.astype(np.int64) << 32 | second


def count_distinct(rows: Ints) -> int:
    """Of the rows of an (n, k) array."""
    return len(distinct_rows(rows) if (packed := _packed(rows)) is None else packed[0])


def _packed(rows: Ints) -> tuple[Ints, list[int]] | None:
    """The distinct rows as one number each, which sort many times faster, and each column's bits; if they fit."""
    widths = [int(column.max(initial=0)).bit_length() for column in rows.T]
    if sum(widths) > 63 or rows.min(initial=0) < 0:
        return None
    keys = np.zeros(len(rows), np.int64)
    for column, width in zip(rows.T, widths, strict=True):
        keys <<= width
        keys |= column
    keys.sort()
    return keys[np.append(True, keys[1:] != keys[:-1])[: len(keys)]], widths


def distinct_rows(rows: Ints) -> Ints:
    """The distinct rows of an (n, k) array, sorted."""
    if packed := _packed(rows):
        keys, widths = packed
        distinct = np.empty((len(keys), len(widths)), rows.dtype)
        for place in reversed(range(len(widths))):
            distinct[:, place] = keys & ((1 << widths[place]) - 1)
            keys >>= widths[place]
        return distinct
    rows = rows[np.lexsort(rows.T[::-1])]
    is_first = np.ones(len(rows), bool)
    is_first[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    return rows[is_first]


def bytes_of(texts: pa.LargeStringArray) -> tuple[np.ndarray, Ints]:
    """Their read-only bytes, and where each starts and the last ends."""
    _, offsets, content = texts.buffers()
    bounds = np.frombuffer(offsets, np.int64)[texts.offset :][: len(texts) + 1] if len(texts) else np.zeros(1, np.int64)
    return np.frombuffer(memoryview(content or b"").toreadonly(), np.uint8), bounds.copy()


def pack_texts(texts: pa.LargeStringArray) -> Arrays:
    """Texts as their UTF-8 bytes, one after another, and where each starts."""
    content, starts = bytes_of(texts)
    return {"starts": starts - starts[0], "bytes": content[starts[0] : starts[-1]].copy()}


def unpack_texts(arrays: Arrays) -> pa.LargeStringArray:
    starts, content = (pa.py_buffer(arrays[name]) for name in ("starts", "bytes"))
    return pa.LargeStringArray.from_buffers(len(arrays["starts"]) - 1, starts, content)


def sparse_to_arrays(matrix: sparse.csr_array) -> Arrays:
    return {"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr, "shape": np.array(matrix.shape)}


def sparse_from_arrays(arrays: Arrays) -> sparse.csr_array:
    return sparse.csr_array((arrays["data"], arrays["indices"], arrays["indptr"]), shape=tuple(arrays["shape"]))


def looked_up(keys: np.ndarray, values: Ints, wanted: np.ndarray, default: int) -> Ints:
    """For each `wanted` number, the value beside it among the sorted, distinct `keys`, or else the `default`."""
    if not len(keys):
        return np.full(len(wanted), default)
    places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    return np.where(keys[places] == wanted, values[places], default)


def places_among(known: np.ndarray, wanted: np.ndarray) -> Ints:
    """The place of each `wanted` number among the distinct `known` ones, in any order, or -1."""
    order = np.argsort(known)
    return looked_up(known[order], order, wanted, default=-1)


def indicator(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    """A float32 matrix with 1 in these cells, however often one is listed. The column -1 is left out."""
    cells = rows[columns >= 0], columns[columns >= 0]
    return sparse.csr_array((np.ones(len(cells[0]), bool), cells), shape=shape).astype(np.float32)


def components(pairs: Ints, count: int) -> Ints:
    """(count,) a number for each node, the same for those that a chain of the (n, 2) `pairs` joins."""
    from scipy.sparse import csgraph  # It loads SciPy's linear algebra, which most commands can do without.

    return csgraph.connected_components(indicator(pairs[:, 0], pairs[:, 1], (count, count)), directed=False)[1]
