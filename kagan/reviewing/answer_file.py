"""The file of links that a review writes to."""

import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from kagan.data.graph import Graph
from kagan.errors import InputError
from kagan.files.links import Links, read_links
from kagan.files.options import ReadOptions
from kagan.reviewing.links_text import LinksText, Pair
from kagan.store.atomic import atomic_path

Rows = Mapping[Pair, Mapping[str, str]]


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
        trial = self._load()
        trial.add_columns(["score", "answer"])
        trial.require_readable(())
        self._text = self._load()

    def links(self) -> list[Links]:
        """What the file says now; nothing if it is missing or empty."""
        return [read_links(self.path, self._options, "links")] if (self._on_disk() or b"").strip() else []

    def put(self, rows: Rows) -> Undo:
        """Set cells of these pairs' rows. Rows and columns are added where they are missing."""
        if self._on_disk() != self._content:
            self._text = self._load()
        text, before = self._text, self._content
        try:
            has_grown = text.add_columns(["score", "answer", *(use for cells in rows.values() for use in cells)])
            cells = {pair: text.cells_of(pair) for pair in rows}
            lines = [text.set(pair, changes).rstrip("\r\n") for pair, changes in rows.items()]
            if has_grown or re.search(r'["\r\n]', "".join(lines)):
                text.require_readable(rows)
            self._save(after := text.encoded())
        except BaseException:
            self._text = self._load()
            raise
        return Undo(before, after, cells)

    def revert(self, undo: Undo) -> None:
        if self._on_disk() == undo.after:
            self._save(undo.before)
        else:
            text = self._load()
            for pair, cells in undo.cells.items():
                if cells is None:
                    text.remove(pair)
                else:
                    text.set(pair, cells)
            self._save(text.encoded())
        self._text = self._load()

    def _on_disk(self) -> bytes | None:
        try:
            return self.path.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}.") from None

    def _load(self) -> LinksText:
        self._content = self._on_disk()
        return LinksText(self.path, self._content or b"", self._options, *self._graphs)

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
