"""The one place where bytes become text, which is then read as UTF-8, a block at a time."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO

import numpy as np

from kagan.errors import InputError
from kagan.files.skipped import Skipped
from kagan.files.unpacking import Content, scratch_file, unpacked
from kagan.runtime.progress import Ticker

MAX_LINE_BYTES = 16 << 20
BLOCK_BYTES, HEAD_BYTES = 1 << 20, 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)["']""")
# Windows-1252 lacks five bytes. A run of accented letters is rare in Western text and the rule in other code pages.
_UNLIKE_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}|[\xc3-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")
_NAME_ENCODING = "Name its encoding with --encoding (such as cp1251 or shift_jis), or save it as UTF-8."
_NUL = "a NUL character, so this is not a text file. Export it as CSV, TSV, Parquet or RDF."


@dataclass
class Text:
    """`file` is UTF-8 from `start` on, which is on line `first_line`. `encoding` is what it was recoded from."""

    origin: str
    file: IO[bytes]
    skipped: Skipped
    start: int = 0
    first_line: int = 1
    notes: list[str] = field(default_factory=list)
    encoding: str = "utf-8"

    @cached_property
    def size(self) -> int:
        return self.file.seek(0, io.SEEK_END)

    @property
    def head(self) -> str:
        """Enough of its start to tell the format by."""
        self.file.seek(self.start)
        return self.file.read(HEAD_BYTES).decode(errors="ignore")

    def chunks(self) -> Iterator[bytes]:
        """Cut anywhere. Several of these may be under way at once."""
        place, ticker = self.start, Ticker(f"Reading {self.origin}")
        while (self.file.seek(place), chunk := self.file.read(BLOCK_BYTES))[1]:
            place += len(chunk)
            yield chunk
            ticker.tick(place, self.size)

    def blocks(self) -> Iterator[tuple[int, bytes]]:
        """Whole lines, with the number of the first."""
        number, rest = self.first_line, b""
        for chunk in self.chunks():
            rest += chunk
            # A last \r may be half of a line's end.
            if end := max(rest.rfind(b"\n"), rest.rfind(b"\r", 0, -1)) + 1:
                block, rest = rest[:end], rest[end:]
                yield number, block
                number += count_lines(block)
            if len(rest) > MAX_LINE_BYTES:
                raise InputError(f"{self.origin}, line {number}: longer than the limit of {MAX_LINE_BYTES >> 20} MiB.")
        if rest:
            yield number, rest

    def lines(self) -> Iterator[str]:
        """With their endings."""
        for _, block in self.blocks():
            yield from io.StringIO(block.decode(), newline="")

    def pass_over(self, opening: str) -> None:
        """Have it start after its `opening`."""
        self.start += len(opening.encode())
        self.first_line += count_lines(opening.encode())


def count_lines(block: bytes) -> int:
    feeds = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
    return feeds + (block.count(b"\r") - block.count(b"\r\n") if b"\r" in block else 0)


def decoded(content: Content, stack: ExitStack, encoding: str | None = None, *, strict: bool = False) -> Text:
    """By byte-order mark, else as `encoding` or as XML declares, else as UTF-16, UTF-8 or Windows-1252."""
    start, origin = content.start(4096), content.origin
    marked = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    chosen = marked or encoding or _declared(start) or _unmarked_utf16(start)
    text = Text(origin, content.file, Skipped(origin, strict=strict), start=3 * (marked == "utf-8-sig"))
    try:
        b"-".decode(chosen or "utf-8", "ignore")
    except (LookupError, ValueError):
        raise InputError(f"{origin}: {chosen} is not a known text encoding. Name one with --encoding.") from None
    if not codecs.lookup(chosen or "utf-8").name.startswith("utf-8"):
        text = _recoded(text, chosen or "", scratch_file(stack))
    is_utf8, has_nul, text.skipped.most_rows = _survey(text)
    if not is_utf8 and chosen is None and _is_plausibly_western(text):
        text = _recoded(text, "cp1252", scratch_file(stack))
        text.notes.append(f"{origin} is not UTF-8 and was read as Windows-1252; --encoding names another code page.")
        is_utf8 = True
    return text if is_utf8 and not has_nul else _without_bad_lines(text, scratch_file(stack))


def read_lines(path: Path) -> Iterator[str]:
    """The file's lines, with their endings. None may be bad."""
    with unpacked(path) as content, ExitStack() as stack:
        yield from decoded(content, stack, strict=True).lines()


def _survey(text: Text) -> tuple[bool, bool, int]:
    """Whether it is UTF-8, whether it has a NUL, and how many lines it has at most."""
    decoder, is_utf8, has_nul, lines = codecs.getincrementaldecoder("utf-8")(), True, False, 1
    for chunk in text.chunks():
        has_nul, lines = has_nul or b"\0" in chunk, lines + count_lines(chunk)
        try:
            if not chunk.isascii() or decoder.getstate()[0]:
                decoder.decode(chunk)
        except UnicodeDecodeError:
            is_utf8 = False
    return is_utf8 and not decoder.getstate()[0], has_nul, lines


def _recoded(text: Text, encoding: str, into: IO[bytes]) -> Text:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for chunk in text.chunks():
            into.write(recoded := decoder.decode(chunk).encode())
            line += count_lines(recoded)
        into.write(decoder.decode(b"", final=True).encode())
    except UnicodeError as error:
        line += error.object.count(b"\n", 0, error.start) if isinstance(error, UnicodeDecodeError) else 0
        raise InputError(f"{text.origin}, line {line}: this is not {encoding} text. {_NAME_ENCODING}") from None
    return Text(text.origin, into, text.skipped, encoding=encoding)


def _without_bad_lines(text: Text, into: IO[bytes]) -> Text:
    """They are left blank, so that the others keep their numbers."""
    for first, block in text.blocks():
        for number, line in enumerate(block.splitlines(keepends=True), first):
            try:
                cause = _NUL if "\0" in line.decode() else ""
            except UnicodeDecodeError:
                cause = _NUL if b"\0" in line else f"this is not UTF-8 text. {_NAME_ENCODING}"
            if cause:
                text.skipped.add(number, cause)
            into.write(b"\r\n" if cause else line)
    return Text(text.origin, into, text.skipped, notes=text.notes, encoding=text.encoding)


def _declared(start: bytes) -> str | None:
    """A declaration that could be read as ASCII cannot really be UTF-16."""
    match = _DECLARED.match(start[:1024])
    return match[1].decode() if match and not match[1].lower().startswith((b"utf-16", b"utf-32")) else None


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[0::2].count(0), start[1::2].count(0)
    # In UTF-16 a line's end has a NUL beside it.
    has_bare_break = re.search(rb"[^\0][^\0]\n[^\0][^\0]", start) and not re.search(rb"\0\n|\n\0", start)
    if has_bare_break or max(even, odd) <= max(4 * min(even, odd), len(start) // 200, 1):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _is_plausibly_western(text: Text) -> bool:
    return not any(not chunk.isascii() and _UNLIKE_WESTERN.search(chunk) for chunk in text.chunks())
