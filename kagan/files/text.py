"""The one place where bytes become text: unpacking, size limits and encodings."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from kagan.errors import InputError

MAX_LINE_BYTES = 16 << 20
MAX_UNPACKED_BYTES = 16 << 30
# Real triple files pack 5 to 30 times. Small files are let through whatever their ratio.
MAX_PACKING_RATIO = 300
_RATIO_APPLIES_FROM = 64 << 20
_CHUNK = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A run of accented letters is rare in Western text and the rule in Cyrillic, Greek or East Asian code pages.
_UNLIKE_WESTERN = re.compile(rb"[\x80-\xff]{4}")
_UTF8_SEQUENCE = re.compile(rb"[\xc3-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped. A file over the limits is refused as it is read."""
    try:
        with path.open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            size = path.stat().st_size
            limit = min(MAX_UNPACKED_BYTES, max(_RATIO_APPLIES_FROM, size * MAX_PACKING_RATIO))
            if file.peek(4)[:4] == b"PAR1" and size <= MAX_UNPACKED_BYTES:
                return file.read()  # Parquet has no lines to limit.
            return _read_within(gzip.GzipFile(fileobj=file) if packed else file, limit if packed else None, path)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file: {error}.") from None
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _read_within(file: io.BufferedIOBase, limit: int | None, path: Path) -> bytes:
    if path.stat().st_size > MAX_UNPACKED_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_UNPACKED_BYTES >> 30} GiB.")
    content, line_start = io.BytesIO(), 0
    while chunk := file.read(_CHUNK):
        if (last_break := max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))) >= 0:
            line_start = content.tell() + last_break + 1
        content.write(chunk)
        if content.tell() - line_start > MAX_LINE_BYTES:
            line = content.getvalue().count(b"\n") + 1
            raise InputError(f"{path}, line {line}: longer than the limit of {MAX_LINE_BYTES >> 20} MiB.")
        if limit is not None and content.tell() > limit:
            raise InputError(f"{path} unpacks to over {limit >> 20} MiB, the limit for its size. Unpack it first.")
    return content.getvalue()


def decode(content: bytes, path: Path, encoding: str | None = None) -> tuple[str, str]:
    """The text and its encoding: by byte-order mark, else `encoding`, else UTF-16, UTF-8 or Windows-1252."""
    chosen = next((name for mark, name in _MARKS if content.startswith(mark)), encoding) or _unmarked_utf16(content)
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(f"{path}: {encoding} is not a known text encoding. Name one with --encoding.") from None
    except UnicodeDecodeError as error:
        if chosen is None and _is_plausibly_western(content):
            text, chosen = content.decode("cp1252"), "cp1252"
        else:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{path}, line {line}: this is not {chosen or 'UTF-8'} text. "
                "Name its encoding with --encoding (such as cp1251 or shift_jis), or save it as UTF-8."
            ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{path}, line {line}: a NUL character, so this is not a text file. "
            "Export it as CSV, TSV, Parquet, N-Triples or Turtle."
        )
    return text, chosen or "utf-8"


def read_lines(path: Path) -> io.StringIO:
    """The file's lines, with their endings."""
    return io.StringIO(decode(read_bytes(path), path)[0], newline="")


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:4096]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) <= max(4 * min(even, odd), len(start) // 200, 1):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _is_plausibly_western(content: bytes) -> bool:
    undefined = any(byte in content for byte in b"\x81\x8d\x8f\x90\x9d")
    return not (undefined or _UNLIKE_WESTERN.search(content) or _UTF8_SEQUENCE.search(content))
