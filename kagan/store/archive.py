"""NumPy's `.npz` archive, with each array placed so that it can be mapped into memory where it lies."""

import mmap
import struct
import zipfile
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from kagan.runtime.arrays import Arrays

_ALIGNMENT = 64
# A member's header has this many bytes besides its name and our padding: the fixed part and the 64-bit sizes.
_HEADER_BYTES, _SIZES_BYTES = 30, 20
_PADDING_FIELD = 0xD935
_CHUNK = 1 << 22


def write_archive(file: BinaryIO, arrays: Arrays) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            member = zipfile.ZipInfo(f"{name}.npy")
            padding = -(file.tell() + _HEADER_BYTES + _SIZES_BYTES + len(member.filename.encode()) + 4) % _ALIGNMENT
            member.extra = struct.pack("<HH", _PADDING_FIELD, padding) + bytes(padding)
            with archive.open(member, "w", force_zip64=True) as content:
                npy.write_array(content, np.asarray(array), allow_pickle=False)


def read_archive(file: BinaryIO, mapped_from: float) -> Arrays:
    """Every checksum is checked. Arrays of `mapped_from` bytes or more are read from the file only as they are used."""
    arrays = {}
    with zipfile.ZipFile(file) as archive:
        for member in archive.infolist():
            is_mapped = member.file_size >= mapped_from and member.compress_type == zipfile.ZIP_STORED
            array = _mapped(file, archive, member) if is_mapped else None
            if array is None:
                with archive.open(member) as content:
                    array = npy.read_array(content, allow_pickle=False)
            arrays[member.filename.removesuffix(".npy")] = array
    return arrays


def _mapped(file: BinaryIO, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray | None:
    """None for an array that cannot be used where it lies."""
    with archive.open(member) as content:
        if npy.read_magic(content) != (1, 0):
            return None
        (shape, is_fortran, dtype), header = npy.read_array_header_1_0(content), content.tell()
        while content.read(_CHUNK):
            pass
    file.seek(member.header_offset + _HEADER_BYTES - 4)
    start = member.header_offset + _HEADER_BYTES + sum(struct.unpack("<HH", file.read(4))) + header
    if start % _ALIGNMENT or dtype.hasobject:
        return None
    # A private mapping is writable, so kernels need not be compiled again for a read-only array.
    pages = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
    return np.ndarray(shape, dtype, pages, start, order="F" if is_fortran else "C")
