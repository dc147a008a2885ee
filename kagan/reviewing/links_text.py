"""Editing single rows of a CSV or TSV file of links. Whatever else is in it stays as it is."""

import csv
import io
import re
import tempfile
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from kagan.data.graph import Graph
from kagan.data.link_files import ids_of, meaning
from kagan.errors import InputError
from kagan.files.links import Link, Links, layout_of, links_of_sheet, read_links
from kagan.files.options import ReadOptions
from kagan.files.quoting import CSV_DELIMITERS
from kagan.files.read import opened
from kagan.files.shapes import LINKS
from kagan.files.sheets import Sheet, is_number
from kagan.files.spellings import as_spreadsheet_text
from kagan.files.verdicts import of_answer
from kagan.files.write import csv_text

Pair = tuple[int, int]
"""A source and a target, which is `NO_ONE` in a row that says that there is no counterpart."""
_HEADINGS = {"source": "source", "target": "target", "score": "score", "answer": "match", "sample": "sampled_from"}
_NOT_TEXT = re.compile(r"\.(gz|bz2|xz|zst|zip|xlsx|parquet|nt|nq|ttl|trig|rdf|owl|xml|json|jsonld|sssom\.tsv)$", re.I)
_MISLEADING = re.compile(r'[\t\r\n,;|"]')
# Both keep a byte-order mark as a character, so that it is written back as it was.
_WIDE_MARKS = {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}


class Said(NamedTuple):
    """What a file says of a pair: its `word` is `yes`, `no`, or why it is neither. The rest is as in `Link`."""

    word: str
    is_question: bool = False
    sampled_from: float | None = None


class LinksText:
    """The `content` of the file at `path`, which may be empty. Cells go by their use: answer, score or sample.

    `_lines` has a place for each line. A row of several lines is whole in its first, and the others are "".
    `_header` is the header's place; or, if there is none, the first row's with its bits inverted.
    `_written` has the cells of each line that was set here, which its text may not give back until it is quoted.
    The text `is_doubtful` if it has quotes, or a new cell has a delimiter or a line break, until `verify` clears it.
    """

    def __init__(self, path: Path, content: bytes, options: ReadOptions, source: Graph, target: Graph) -> None:
        self.path, self._options, self._graphs = path, options, (source, target)
        if _NOT_TEXT.search(self.path.name):
            raise self.refusal()
        self._places: dict[Pair, list[int]] = {}
        self.said: dict[Pair, Said] = {}
        self._written: dict[int, list[str]] = {}
        self._rows: dict[int, Link] = {}
        self.is_doubtful = b'"' in content
        if not content.strip():
            self._delimiter = self._options.delimiter or ("\t" if self.path.suffix.lower() == ".tsv" else ",")
            self._encoding, self._newline = self._options.encoding or "utf-8", "\n"
            self._is_quoted = self._may_be_quoted
            self._columns, self._width = {"source": 0, "target": 1}, 2
            self._lines, self._header = [f"source{self._delimiter}target\n"], 0
        else:
            self._parse(content)

    @property
    def _may_be_quoted(self) -> bool:
        """Whether quotes would be read as CSV's, in a file that has none yet."""
        return self._delimiter in CSV_DELIMITERS if self._options.quoting is None else self._options.quoting

    def _parse(self, content: bytes) -> None:
        with opened(self.path, LINKS, self._options, "links") as sheet:
            if not (isinstance(sheet, Sheet) and sheet.encoding and sheet.delimiter in (",", "\t", ";", "|")):
                raise self.refusal()
            layout = layout_of(sheet, self._options, "links")
            links, first = links_of_sheet(sheet, layout), sheet.head[0][0] - 1
        if "predicate" in layout.columns:
            raise self.refusal()
        self._delimiter = sheet.delimiter
        self._is_quoted = sheet.is_quoted or (b'"' not in content and self._may_be_quoted)
        self._encoding = _WIDE_MARKS.get(content[:2], sheet.encoding)
        self._columns, self._width = dict(layout.columns), layout.width
        self._lines = list(io.StringIO(content.decode(self._encoding, "surrogateescape"), newline=""))
        self._newline = "\r\n" if self._lines[first].endswith("\r\n") else "\n"
        self._rows = {link.number - 1: link for link in links.rows}
        for place in {first, *self._rows}:
            self._join_lines(place)
        for pair, link in self._paired(links):
            self._places.setdefault(pair, []).append(link.number - 1)
            self.said[pair] = Said(meaning(link), link.is_question, link.sampled_from)
        is_unnamed_header = first in self._rows and links.may_start_with_header and self._names_nothing(links)
        self._header = first if layout.has_header or is_unnamed_header else ~first

    def _paired(self, links: Links) -> Iterator[tuple[Pair, Link]]:
        for (source, target), link in zip(
            ids_of(links, links.rows, *self._graphs)[0].tolist(), links.rows, strict=True
        ):
            if source >= 0 and (target >= 0 or not link.target):
                yield (source, target), link

    def _names_nothing(self, links: Links) -> bool:
        return bool((ids_of(links, links.rows[:1], *self._graphs)[0] < 0).all())

    def _join_lines(self, place: int) -> None:
        if self._is_quoted and '"' in self._lines[place]:
            following = (self._lines[each] for each in range(place, len(self._lines)))
            next(reader := csv.reader(following, delimiter=self._delimiter, skipinitialspace=True))
            span = slice(place, place + reader.line_num)
            self._lines[span] = ["".join(self._lines[span]), *[""] * (reader.line_num - 1)]

    def add_columns(self, uses: list[str]) -> bool:
        """Rows that were links before there was a column for answers get a yes."""
        if not (missing := [use for use in _HEADINGS if use in uses and use not in self._columns]):
            return False
        for place in {*self._rows, *self._written} - {self._header}:
            word = meaning(link) if (link := self._rows.get(place)) and _is_link(link) else ""
            if self._lines[place]:
                self._extend(place, [word if use == "answer" else "" for use in missing])
        self._written = {}
        if self._header < 0:
            names = {place: _HEADINGS.get(use, use) for use, place in self._columns.items()}
            header = [names.get(place, f"column {place + 1}") for place in range(self._width)]
            self._insert_header(self._line_of([*header, *map(_HEADINGS.__getitem__, missing)]))
        else:
            self._extend(self._header, [_HEADINGS[use] for use in missing])
        self._columns |= {use: self._width + place for place, use in enumerate(missing)}
        self._width += len(missing)
        return True

    def _insert_header(self, line: str) -> None:
        self._header = first = ~self._header
        mark = "\ufeff" * self._lines[first].startswith("\ufeff")
        self._lines[first : first + 1] = mark + line, self._lines[first].removeprefix(mark)
        self._rows = {place + 1: link for place, link in self._rows.items()}
        self._places = {pair: [place + 1 for place in places] for pair, places in self._places.items()}

    def _extend(self, place: int, cells: list[str]) -> None:
        body, own = self._lines[place].rstrip("\r\n"), self._split(self._lines[place])
        surplus = max(len(own) - self._width, 0)  # Only empty cells can be beyond the width.
        body = body.rsplit(self._delimiter, surplus)[0] + self._delimiter * (self._width - len(own))
        self._lines[place] = self._delimiter.join([body, *cells]) + self._newline

    def _split(self, line: str) -> list[str]:
        if self._is_quoted:
            return next(csv.reader([line.removeprefix("\ufeff")], delimiter=self._delimiter, skipinitialspace=True))
        return line.removeprefix("\ufeff").rstrip("\r\n").split(self._delimiter)

    def _line_of(self, cells: list[str], *, quotes_all: bool = False) -> str:
        if not self._is_quoted:
            return self._delimiter.join(cells) + self._newline
        # Outside CSV, one field that is quoted for no reason beside one that is bare makes quotes part of the labels.
        quotes_all |= self._delimiter not in CSV_DELIMITERS and self._lines[self._first].lstrip("\ufeff")[:1] == '"'
        return csv_text([cells], self._delimiter, quote_all=quotes_all).removesuffix("\r\n") + self._newline

    @property
    def _first(self) -> int:
        return max(self._header, ~self._header)

    def _cells_at(self, place: int) -> list[str]:
        return list(self._written.get(place) or self._split(self._lines[place]))

    def quote_all(self) -> None:
        """Put every field of every row in quotes, after which any label can be told from them."""
        rows = {
            place: self._cells_at(place) for place in {self._first, *self._rows, *self._written} if self._lines[place]
        }
        self._is_quoted = True
        for place, cells in rows.items():
            self._lines[place] = "\ufeff" * self._lines[place].startswith("\ufeff") + self._line_of(
                cells, quotes_all=True
            )

    def cells_of(self, pair: Pair) -> dict[str, str] | None:
        if pair not in self._places:
            return None
        cells = self._cells_at(self._places[pair][0]) + [""] * self._width
        return {use: cells[place] for use, place in self._columns.items() if use in ("answer", "score", "sample")}

    def set(self, pair: Pair, changes: Mapping[str, str]) -> None:
        if pair not in self._places:
            if self._lines[-1] and not self._lines[-1].endswith(("\n", "\r")):
                self._lines[-1] += self._newline
            guard = str if self._delimiter == "\t" else as_spreadsheet_text
            labels = (guard(graph.entities[i]) if i >= 0 else "" for graph, i in zip(self._graphs, pair, strict=True))
            changes = {**dict(zip(("source", "target"), labels, strict=True)), **changes}
            self._places[pair] = [len(self._lines)]
            self._lines.append(self._newline)
        for place in self._places[pair]:
            cells = (self._cells_at(place) + [""] * self._width)[: self._width]
            for use, text in changes.items():
                cells[self._columns[use]] = text
            self._lines[place], self._written[place] = self._line_of(cells), cells
            self.is_doubtful |= bool(_MISLEADING.search("".join(cells)))
        own = self.cells_of(pair) or {}
        word = (of_answer(changes["answer"]) if "answer" in changes else None) or self.said.get(pair, Said("")).word
        sampled_from = float(own["sample"].replace(",", ".")) if is_number(own.get("sample", "")) else None
        self.said[pair] = Said(word or "unanswered", bool(own.get("score")), sampled_from)

    def remove(self, pair: Pair) -> None:
        for place in self._places.pop(pair, []):
            self._lines[place] = ""
        self.said.pop(pair, None)

    def encoded(self) -> bytes:
        try:
            return "".join(self._lines).encode(self._encoding, "surrogateescape")
        except UnicodeEncodeError as error:
            letters = error.object[error.start : error.end]
            raise InputError(
                f"{self.path} is in {self._encoding}, which has no {letters!r}. Save it as UTF-8."
            ) from None

    def verify(self, pairs: Collection[Pair]) -> bool:
        """Read the text back, and say whether it comes out as it is meant, with a row for each of the `pairs`.

        If it does, `is_doubtful` is cleared, unless a further row could change how it is read.
        """
        with tempfile.TemporaryDirectory() as folder:
            (trial := Path(folder) / self.path.name).write_bytes(self.encoded())
            try:
                found = {pair: meaning(link) for pair, link in self._paired(read_links(trial, self._options, "links"))}
            except InputError:
                return False
        meant = {pair: each.word for pair, each in self.said.items()}
        if _answered(found) != _answered(meant) or not found.keys() >= set(pairs):
            return False
        # Outside CSV, any further row may change the guess at what the quotes mean.
        is_csv = self._is_quoted and self._delimiter in CSV_DELIMITERS
        self.is_doubtful = not is_csv and '"' in "".join(self._lines)
        return True

    def refusal(self) -> InputError:
        return InputError(
            f"Answers cannot be added to {self.path} as it is laid out: they need a plain CSV or TSV file. "
            "Give one more --links, such as answers.csv; the last one takes the answers."
        )


def _is_link(link: Link) -> bool:
    return meaning(link) in ("yes", "no")


def _answered(meanings: Mapping[Pair, str]) -> dict[Pair, str]:
    return {pair: word for pair, word in meanings.items() if word in ("yes", "no")}
