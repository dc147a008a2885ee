"""A file's bytes, unpacked within limits."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from kagan.errors import InputError
from kagan.runtime.progress import Ticker

MAX_UNPACKED_BYTES = 16 << 30
# Real triple files pack 5 to 30 times. Small files are let through whatever their ratio.
MAX_PACKING_RATIO = 300
_RATIO_APPLIES_FROM = 64 << 20
_MOST_LAYERS, _CHUNK, _IN_MEMORY = 3, 1 << 20, 16 << 20
_PACKING_SUFFIX = re.compile(r"\.(gz|gzip|bz2|xz|zst|zstd|zip)$")
_BESIDE_THE_DATA = re.compile(r"__macosx/|(.*/)?(\.|readme|licen[cs]e|copying|thumbs\.db)", re.IGNORECASE)
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException, MemoryError)


class _Borrowed(io.RawIOBase):
    """Arrow closes what it reads from."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        return self._file.read(size)


_PACKINGS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (rb"\x1f\x8b", lambda file: gzip.GzipFile(fileobj=file, mode="rb")),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.BZ2File),
    "xz": (rb"\xfd7zXZ\x00", lzma.LZMAFile),
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", lambda f: pa.CompressedInputStream(_Borrowed(f), "zstd")),
}


@dataclass(frozen=True)
class Content:
    """`file` can seek. `suffix` is that of the unpacked file's name, or `.xlsx` for any workbook."""

    origin: str
    suffix: str
    file: IO[bytes]

    @property
    def size(self) -> int:
        return self.file.seek(0, io.SEEK_END)

    def start(self, count: int) -> bytes:
        self.file.seek(0)
        start = self.file.read(count)
        self.file.seek(0)
        return start


def scratch_file(stack: ExitStack) -> IO[bytes]:
    return stack.enter_context(tempfile.SpooledTemporaryFile(_IN_MEMORY))


@contextmanager
def unpacked(path: Path) -> Iterator[Content]:
    """What is packed, or comes through a pipe, goes to a temporary file that has no name."""
    origin, name = str(path), path.name.lower()
    with ExitStack() as stack:
        file = _opened(path, stack)
        if (size := Content(origin, "", file).size) > MAX_UNPACKED_BYTES:
            raise InputError(f"{origin} is over the limit of {MAX_UNPACKED_BYTES >> 30} GiB.")
        for _ in range(_MOST_LAYERS + 1):
            content = Content(origin, PurePosixPath(_PACKING_SUFFIX.sub("", name)).suffix, file)
            start = content.start(16)
            if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                archive = _checked_zip(file, origin, size)
                if "xl/workbook.xml" in archive.namelist():
                    yield Content(origin, ".xlsx", file)
                    return
                member = _only_member(archive, origin)
                kind, name, reader = "zip", member.filename.lower(), lambda _: archive.open(member)  # noqa: B023
            elif kind := next((kind for kind, (mark, _) in _PACKINGS.items() if re.match(mark, start)), ""):
                name, reader = _PACKING_SUFFIX.sub("", name), _PACKINGS[kind][1]
            else:
                yield content
                return
            _unpack(content, kind, reader, size, file := scratch_file(stack))
        raise InputError(f"{origin} is packed over {_MOST_LAYERS} times, one archive in another. Unpack it first.")


def _opened(path: Path, stack: ExitStack) -> IO[bytes]:
    try:
        file = stack.enter_context(path.open("rb"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if file.seekable():
        return file
    shutil.copyfileobj(file, copy := scratch_file(stack))
    return copy


def _check_growth(unpacked_size: int, packed_size: int, origin: str) -> None:
    limit = min(MAX_UNPACKED_BYTES, max(_RATIO_APPLIES_FROM, packed_size * MAX_PACKING_RATIO))
    if unpacked_size > limit:
        raise InputError(f"{origin} unpacks to over {limit >> 20} MiB, the limit for its size. Unpack it first.")


def _unpack(packed: Content, kind: str, reader: Callable[[Any], Any], outer_size: int, into: IO[bytes]) -> None:
    size, ticker = packed.size, Ticker(f"Unpacking {packed.origin}")

    def chunks() -> Iterator[bytes]:
        try:
            packed.file.seek(0)
            stream = reader(packed.file)
            while chunk := stream.read(_CHUNK):
                yield chunk
        except (*DAMAGE, ValueError, NotImplementedError) as error:
            raise InputError(f"{packed.origin} is a damaged {kind} file: {error}.") from None

    for chunk in chunks():
        into.write(chunk)
        # Against what has been read so far, so that a large bomb is refused as soon as a small one.
        _check_growth(into.tell(), min(packed.file.tell(), outer_size), packed.origin)
        ticker.tick(packed.file.tell(), size)


def _checked_zip(file: IO[bytes], origin: str, outer_size: int) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(file)
    except (*DAMAGE, ValueError, NotImplementedError) as error:
        raise InputError(f"{origin} is a damaged zip file: {error}.") from None
    # No member is ever read beyond the size that it declares.
    _check_growth(sum(member.file_size for member in archive.infolist()), outer_size, origin)
    for member in archive.infolist():
        # Python unpacks the other methods without any bound.
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{origin} is encrypted, or not packed by zip's usual method. Unpack it first.")
    return archive


def _only_member(archive: zipfile.ZipFile, origin: str) -> zipfile.ZipInfo:
    files = [member for member in archive.infolist() if not member.filename.endswith("/")]
    names = {member.filename for member in files}
    if "[Content_Types].xml" in names or {"mimetype", "content.xml"} <= names:
        kind = "an OpenDocument file" if "mimetype" in names else "an Office document other than .xlsx"
        raise InputError(f"{origin} is {kind}, which kagan does not read. Save the table as .xlsx or CSV.")
    data = [member for member in files if not _BESIDE_THE_DATA.match(member.filename)] or files
    if len(data) != 1:
        listed = "".join(f" {member.filename}," for member in data[:5]).rstrip(",")
        raise InputError(f"{origin} holds {len(data)} files{listed and ':'}{listed}. Unpack it, and name one.")
    return data[0]
