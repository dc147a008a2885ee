import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pytest
from scipy import sparse

from kagan.errors import DamagedFileError, InputError
from kagan.methods import method_class
from kagan.store.atomic import atomic_path
from kagan.store.cache import DiskCache
from kagan.store.digest import digest
from kagan.store.formats import ArrayFormat
from kagan.store.packing import pack, unpack

FORMAT = ArrayFormat("thing", 1)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(tmp_path / "file") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("file", "old")]


def test_any_truncation_or_changed_byte_is_caught_or_harmless(tmp_path):
    file = tmp_path / "file"
    FORMAT.write(file, {"a": np.arange(9)}, {"fact": 1})
    whole = file.read_bytes()
    for position in range(len(whole)):
        for damaged in (whole[:position], whole[:position] + bytes([whole[position] ^ 0x41]) + whole[position + 1 :]):
            file.write_bytes(damaged)
            try:
                arrays, facts = FORMAT.read(file)
            except DamagedFileError:
                continue
            assert (arrays["a"].tolist(), facts) == (list(range(9)), {"fact": 1})


def test_pickles_are_neither_written_nor_read(tmp_path):
    objects = np.array([{}], object)
    with pytest.raises(ValueError, match="allow_pickle"):
        FORMAT.write(tmp_path / "file.npz", {"a": objects})
    np.savez(tmp_path / "file.npz", a=objects)
    with pytest.raises(DamagedFileError):
        FORMAT.read(tmp_path / "file.npz")


@pytest.mark.parametrize(
    ("written", "message"), [(ArrayFormat("thing", 2), "Upgrade"), (ArrayFormat("other", 1), "not a thing")]
)
def test_a_newer_version_or_another_kind_is_named(written, message, tmp_path):
    written.write(tmp_path / "file", {})
    with pytest.raises(InputError, match=message):
        FORMAT.read(tmp_path / "file")


def test_a_stage_is_computed_once_however_many_ask_and_again_if_truncated(tmp_path):
    calls = []

    def compute():
        calls.append(time.sleep(0.1))
        return {"a": np.arange(5)}

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: DiskCache(tmp_path).fetch("key", compute)["a"].sum(), range(4)))
    assert (results, len(calls)) == ([10] * 4, 1)
    (tmp_path / "key.npz").write_bytes((tmp_path / "key.npz").read_bytes()[:100])
    assert (DiskCache(tmp_path).fetch("key", compute)["a"].sum(), len(calls)) == (10, 2)


def test_a_digest_tells_apart_what_concatenation_would_not():
    zeros = np.zeros(6, np.int32)
    assert (
        len({digest(1, 23), digest(12, 3), digest(zeros), digest(zeros.reshape(2, 3)), digest(zeros.view("f4"))}) == 5
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"adversarial.etta": 1}, "Did you mean adversarial.eta"),
        ({"dim": 64}, "Did you mean embedding.dim"),
        ({"embedding": {"dim": "wide"}}, "embedding.dim cannot be 'wide'"),
        ({"adversarial.eta": "nan"}, "adversarial.eta cannot be"),
        ({"adversarial.reward": "y"}, "'x', 'log', 'logit', 'odds' or 'none'"),
    ],
)
def test_a_wrong_setting_is_named_with_its_remedy(changes, message):
    with pytest.raises(InputError, match=message):
        method_class("kagan").configure(changes)


class Leaf(NamedTuple):
    numbers: np.ndarray
    name: str


@dataclass
class Tree:
    leaves: tuple[Leaf, ...]
    again: Leaf
    absent: Leaf | None
    present: Leaf | None
    table: sparse.csr_array
    texts: pa.LargeStringArray
    shares: tuple[float, ...]


def test_a_packed_record_comes_back_whole_with_its_shared_parts_stored_once(tmp_path):
    first, second = Leaf(np.arange(3), "é"), Leaf(np.eye(2), "")
    table, texts = sparse.csr_array(np.eye(3)), pa.array(["a", "", "北"], pa.large_string())
    FORMAT.write(tmp_path / "file", pack(Tree((first, second), first, None, second, table, texts[1:], (0.1, 2.0))))
    tree = unpack(Tree, arrays := FORMAT.read(tmp_path / "file")[0])
    np.testing.assert_equal(tree.leaves, (first, second))
    assert tree.again is tree.leaves[0] and tree.present is tree.leaves[1] and tree.absent is None
    assert (tree.texts.to_pylist(), tree.shares, (tree.table != table).nnz) == (["", "北"], (0.1, 2.0), 0)
    assert sum(name.endswith("numbers") for name in arrays) == 2
