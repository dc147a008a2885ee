"""Files of clusters: a row for each record, with its `id`, its `cluster` and perhaps its `file`."""

from dataclasses import dataclass

from kagan.errors import InputError
from kagan.files.links import Link, Links, read_links
from kagan.files.options import ReadOptions
from kagan.files.read import Source, opened
from kagan.files.records import find_column, grid_of
from kagan.files.shapes import LINKS
from kagan.files.sheets import Sheet
from kagan.files.spellings import without_spreadsheet_guard

_CLUSTER_COLUMNS = ("cluster", "cluster_id")
# These name a cluster only beside a column `id`, since a file of links may have them too.
_ENTITY_COLUMNS = ("entity", "entity_id", "true_id")


@dataclass(frozen=True)
class ClusterRows:
    """Lists with an item for each row. `files` is None if there is no such column."""

    origin: str
    numbers: list[int]
    files: list[str] | None
    ids: list[str]
    clusters: list[str]
    notes: list[str]

    @property
    def labels(self) -> list[str]:
        """As a pool has them: `file:id`, or the id alone if there is only one file."""
        if self.files is None or len(set(self.files)) == 1:
            return self.ids
        return [f"{file}:{own}" for file, own in zip(self.files, self.ids, strict=True)]

    def as_links(self) -> Links:
        """Each record is linked to the one before it in its cluster."""
        last: dict[str, str] = {}
        rows = []
        labels = self.ids if self.files is None else map("{}:{}".format, self.files, self.ids)
        for number, label, cluster in zip(self.numbers, labels, self.clusters, strict=True):
            rows += [Link(number, last[cluster], label)] if cluster in last else []
            last[cluster] = label
        return Links(self.origin, "line", rows, self.notes, is_symmetric=True, takes_answers=True)


def read_clusters(file: Source, options: ReadOptions, role: str, *, is_expected: bool = True) -> ClusterRows | None:
    """None unless it has a column of clusters, and none of targets. A record whose cluster is empty is alone.

    Where clusters are not expected, their column must be called so.
    """
    with opened(file, LINKS, options, role) as sheet:
        if not isinstance(sheet, Sheet) or options.columns or not sheet.head:
            return None
        first = sheet.head[0][1]
        names = _CLUSTER_COLUMNS + _ENTITY_COLUMNS * (is_expected and find_column(first, "id") is not None)
        if not (name := next((each for each in names if find_column(first, each) is not None), None)):
            return None
        if name in _CLUSTER_COLUMNS and LINKS.named_columns(first):
            return None
        grid = grid_of(sheet)
    header, *rows = grid.rows
    cluster = find_column(header, name)
    assert cluster is not None
    if not rows:
        raise InputError(f"{grid.place(0)}: it is empty, with no records.")
    source, key = find_column(header, "file"), find_column(header, options.id or "id")
    others = [place for place in range(len(header)) if place not in (cluster, source, find_column(header, "score"))]
    if key is None and len(others) != 1:
        raise InputError(f"{grid.origin} lists clusters, and needs a column `id`. Its columns are {header}.")

    def column(place: int) -> list[str]:
        spell = without_spreadsheet_guard if sheet.guards_formulas else str
        return [spell(row[place]) if place < len(row) else "" for row in rows]

    ids, numbers = column(others[0] if key is None else key), list(grid.numbers[1:])
    if "" in ids:
        raise InputError(f"{grid.place(ids.index('') + 1)}: the record has no id.")
    clusters = [own or f"\0{number}" for own, number in zip(column(cluster), numbers, strict=True)]
    return ClusterRows(grid.origin, numbers, None if source is None else column(source), ids, clusters, grid.notes)


def read_links_or_clusters(file: Source, options: ReadOptions, role: str) -> Links:
    clusters = read_clusters(file, options, role)
    return clusters.as_links() if clusters else read_links(file, options, role)
