"""Arrow's columns as text. A struct gives a column for each field, and a list gives several items in one cell."""

import uuid
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kagan.files.labels import Texts, texts_of
from kagan.files.sheets import ITEM_SEPARATOR

FieldPath = tuple[str, ...]
_LISTS = (pa.ListType, pa.LargeListType, pa.ListViewType, pa.LargeListViewType)
_UUID = pa.binary(16)


def field_paths(kind: pa.DataType) -> Iterator[tuple[FieldPath, bool]]:
    """The way to each plain field within a column of this type, and whether it leads through a list."""
    if pa.types.is_struct(kind):
        yield from (((each.name, *path), is_list) for each in kind for path, is_list in field_paths(each.type))
    elif pa.types.is_map(kind):
        yield from field_paths(_as_list(kind))
    elif isinstance(kind, _LISTS):
        yield from ((path, True) for path, _ in field_paths(kind.value_type))
    else:
        yield (), False


def texts_at(column: pa.Array, path: FieldPath, *, keeps_exponents: bool) -> Texts:
    """Raises `pa.ArrowException` for what has no text. Unless it `keeps_exponents`, whole numbers are only digits."""
    kind = column.type

    def inner(part: pa.Array, rest: FieldPath = path) -> Texts:
        return texts_at(part, rest, keeps_exponents=keeps_exponents)

    if pa.types.is_struct(kind):
        return inner(pc.struct_field(column, path[0]), path[1:])
    if pa.types.is_map(kind):
        return inner(column.cast(_as_list(kind)))
    if isinstance(kind, _LISTS):
        return _joined(inner(column.flatten()), pc.list_value_length(column).fill_null(0).to_numpy())
    if pa.types.is_dictionary(kind):
        return inner(column.dictionary).take(column.indices)
    if isinstance(kind, pa.BaseExtensionType) and kind.storage_type == _UUID:
        return inner(column.storage)
    if kind == _UUID:
        return texts_of([cell and str(uuid.UUID(bytes=cell)) for cell in column.to_pylist()])
    texts = column.cast(pa.large_string())
    return texts if keeps_exponents else _with_whole_numbers(column, texts)


def _as_list(kind: pa.MapType) -> pa.DataType:
    return pa.list_(pa.struct([("key", kind.key_type), ("value", kind.item_type)]))


def _joined(items: Texts, counts: np.ndarray) -> Texts:
    """Each cell has the next `counts` of the items, but for the empty ones."""
    is_filled = pc.binary_length(items).fill_null(0).to_numpy() > 0
    bounds = np.append(0, np.cumsum(is_filled))[np.append(0, np.cumsum(counts))]
    cells = pa.LargeListArray.from_arrays(bounds, items.filter(is_filled))
    return pc.binary_join(cells, pa.scalar(ITEM_SEPARATOR, pa.large_string()))


def _with_whole_numbers(column: pa.Array, texts: Texts) -> Texts:
    """Ids become floats wherever one is missing, and databases export them as decimals."""
    if pa.types.is_decimal(column.type):
        return pc.replace_substring_regex(texts, r"^(0)E-\d+$|\.0+$", r"\1")
    if not pa.types.is_floating(column.type):
        return texts
    numbers = column.cast(pa.float64()).to_numpy(zero_copy_only=False)
    is_whole = (np.abs(numbers) < 2.0**63) & (numbers == np.floor(numbers))
    digits = pa.array(np.where(is_whole, numbers, 0).astype(np.int64), mask=~is_whole).cast(pa.large_string())
    return pc.if_else(is_whole | np.isnan(numbers), digits, texts)
