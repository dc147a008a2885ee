"""How each column of the two graphs was read, for the summary."""

from dataclasses import dataclass, replace

from kagan.data.dataset import Dataset
from kagan.matching.attributes import column_label
from kagan.values.fitted import ValueMatcher
from kagan.values.reading import ReadValues


@dataclass(frozen=True)
class Reading:
    """A column or attribute of the `side`, and the `type` that it was read as.

    It is `compared` if it corresponds to one of the other side's. `unread` of its distinct values are not of its type.
    """

    side: str
    column: str
    type: str
    compared: bool
    unread: int


def readings(dataset: Dataset, matcher: ValueMatcher | None) -> list[Reading]:
    """Where the values earned no weight, nothing was kept of them, and they are read again: the fault may lie there."""
    graphs = dataset.source, dataset.target
    if dataset.visible is None or not any(graph.attributes for graph in graphs):
        return []
    if not (columns := matcher.fitted.columns if matcher else ()):
        own = [replace(graph.values, headers=seen.headers) for graph, seen in zip(graphs, dataset.visible, strict=True)]
        columns = tuple(read.columns for read in ReadValues.fit_all(own, is_typed=True))
    found = []
    for place, (side, graph, fitted) in enumerate(zip(("source", "target"), graphs, columns, strict=True)):
        if place and graph.files:
            break
        compared = set(matcher.comparer.attributes.routes[:, place, 2].tolist()) if matcher else set()
        absorbed = {member for column in fitted for member in column.members[1:]}
        for attribute, column in enumerate(fitted[: len(graph.attributes)]):
            kind = "row number" if column.is_serial and attribute not in compared else column.type
            label = column_label(graph, fitted, attribute)
            found += [Reading(side, label, kind, attribute in compared, column.n_unread)] * (attribute not in absorbed)
    return sorted(found, key=lambda each: (each.side, not each.compared, each.column))
