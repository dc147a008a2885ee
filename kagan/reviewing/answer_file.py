"""The file of links that a review writes to."""

import shutil
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from kagan.data.graph import Graph
from kagan.errors import InputError
from kagan.files.links import Links, read_links
from kagan.files.options import ReadOptions
from kagan.reviewing.links_text import LinksText, Pair, Said
from kagan.store.atomic import atomic_path

Rows = Mapping[Pair, Mapping[str, str]]
# A spreadsheet writes a file in place, so a changed one counts as saved once it has stayed the same for this long.
_SETTLING_SECONDS = 0.1


@dataclass(frozen=True)
class Undo:
    """What `put` changed: the whole file, and each pair's cells, as they were. None is a file or a row that was not."""

    before: bytes | None
    after: bytes
    cells: dict[Pair, dict[str, str] | None]


class AnswerFile:
    """It need not exist yet. Each write is atomic, and first takes in what another program may have changed."""

    def __init__(self, path: Path, options: ReadOptions, source: Graph, target: Graph) -> None:
        # `--header no` would stop holding once a header has been added.
        self.path, self._options, self._graphs = path, replace(options, header=options.header or None), (source, target)
        self._load(self._on_disk())
        self._edited({})  # A file that could not take an answer is refused before anyone gives one.
        self._load(self._content)

    @property
    def said(self) -> Mapping[Pair, Said]:
        """What the file said of each pair when it was last read or written, in the order of its rows."""
        return self._text.said

    def links(self) -> list[Links]:
        """What the file says now; nothing if it is missing or empty."""
        return [read_links(self.path, self._options, "links")] if (self._on_disk() or b"").strip() else []

    def refresh(self) -> bool:
        """Take in what another program has changed. Returns whether there was anything."""
        if (content := self._on_disk()) == self._content:
            return False
        time.sleep(_SETTLING_SECONDS)
        while (later := self._on_disk()) != content:
            content = later
            time.sleep(_SETTLING_SECONDS)
        self._load(content)
        return True

    def put(self, rows: Rows) -> Undo:
        """Set cells of these pairs' rows. Rows and columns are added where they are missing."""
        self.refresh()
        before = self._content
        try:
            after, cells = self._edited(rows)
            self._save(after)
        except BaseException:
            self._load(before)
            raise
        return Undo(before, after, cells)

    def revert(self, undo: Undo) -> None:
        self.refresh()
        content = undo.before
        try:
            if self._content != undo.after:
                for pair in (pair for pair, cells in undo.cells.items() if cells is None):
                    self._text.remove(pair)
                content = self._edited({pair: cells for pair, cells in undo.cells.items() if cells})[0]
            self._save(content)
        finally:
            self._load(self._content)

    def _edited(self, rows: Rows) -> tuple[bytes, dict[Pair, dict[str, str] | None]]:
        """The new content, and the rows' old cells. If it would not read back as it is meant, all fields are quoted."""
        text = self._text
        has_grown = text.add_columns(["score", "answer", *(use for cells in rows.values() for use in cells)])
        cells = {pair: text.cells_of(pair) for pair in rows}
        for pair, changes in rows.items():
            text.set(pair, changes)
        if (has_grown or any(cells.values()) or text.is_doubtful) and not text.verify(rows):
            text.quote_all()
            if not text.verify(rows):
                raise text.refusal()
        return text.encoded(), cells

    def _on_disk(self) -> bytes | None:
        try:
            return self.path.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}.") from None

    def _load(self, content: bytes | None) -> None:
        """If the content is refused, it still counts as unread, and so is never written over."""
        self._text = LinksText(self.path, content or b"", self._options, *self._graphs)
        self._content = content

    def _save(self, content: bytes | None) -> None:
        real = self.path.resolve()
        if content is None:
            real.unlink(missing_ok=True)
        else:
            with atomic_path(real) as scratch:
                scratch.write_bytes(content)
                if real.exists():
                    shutil.copymode(real, scratch)
        self._content = content
