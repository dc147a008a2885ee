"""The columns that let a person judge a table of matches: names, conflicts, and all fields of both sides."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kagan.data.graph import Graph
from kagan.data.names import PART_OF_A_NAME, UNNAMED, name_ranks, short
from kagan.errors import InputError
from kagan.matching.alignment import Alignment
from kagan.matching.attributes import attribute_matches
from kagan.runtime.arrays import Ints

SHOWN = ("names", "all")
# More columns than this would be of no use to a person, and could fill the memory.
_MOST_FIELDS = 2000


def check_showable(show: str | None, *graphs: Graph) -> None:
    if show not in (None, *SHOWN):
        raise InputError(f"show must be names or all, not {show!r}.")
    if show == "all" and (count := sum(len(graph.attributes) for graph in graphs)) > _MOST_FIELDS:
        raise InputError(f"The graphs have {count:,} attributes, too many to show them all. Show the names instead.")


def shown_columns(graphs: tuple[Graph, Graph], alignment: Alignment, pairs: Ints, show: str) -> dict[str, pa.Array]:
    """For (n, 2) pairs. A field that is itself called `name` takes the place of that side's name."""
    sides = list(zip(("source", "target"), graphs, pairs.T, strict=True))
    columns = {f"{side}_name": names_of(graph, ids, alignment, place) for place, (side, graph, ids) in enumerate(sides)}
    columns["conflicts"] = _conflicts(graphs, alignment, pairs)
    for side, graph, ids in sides if show == "all" else ():
        uses = Counter(map(short, graph.attributes))
        labels = [short(label) if uses[short(label)] == 1 else label for label in graph.attributes]
        for attribute in sorted(range(len(labels)), key=labels.__getitem__):
            columns[f"{side}_{labels[attribute]}"] = _joined(
                graph, graph.values.rows[graph.values.rows[:, 1] == attribute], " | "
            ).take(ids)
    return columns


def _wordy(alignment: Alignment, side: int) -> list[int]:
    """The compared attributes whose values look like names; or, failing those, any that are words."""
    if not (matcher := alignment.values) or not matcher.fitted.columns:
        return []
    routes, columns = matcher.comparer.attributes.routes[:, side], matcher.fitted.columns[side]
    own = [attribute for attribute in routes[routes[:, 0] < 0, 2].tolist() if columns[attribute].is_wordy]
    return [attribute for attribute in own if columns[attribute].is_name] or own


def names_of(graph: Graph, ids: Ints, alignment: Alignment, side: int) -> pa.Array:
    """By the surest attribute that each entity has, in English if it can be. Parts, such as a surname, are joined.

    `side` is 0 if the graph is the alignment's source, and 1 if it is the target.
    """
    ranks, wordy = name_ranks(graph), _wordy(alignment, side)
    if (ranks == UNNAMED).all():
        ranks[[attribute for attribute in wordy if attribute < len(ranks)]] = PART_OF_A_NAME
    rows = graph.values.rows[ranks[graph.values.rows[:, 1]] < UNNAMED]
    by_label = np.argsort(np.argsort(graph.attributes))
    rows = rows[
        np.lexsort((by_label[rows[:, 1]], graph.languages.are_not_english(rows), ranks[rows[:, 1]], rows[:, 0]))
    ]
    rank, first = ranks[rows[:, 1]], np.searchsorted(rows[:, 0], rows[:, 0])
    is_kept = (first == np.arange(len(rows))) | (rank[first] == PART_OF_A_NAME)
    names = _joined(graph, rows[is_kept], " ").take(ids).to_pylist()
    labels = graph.entities.texts.take(ids).to_pylist()
    return pa.array([name or short(label) for name, label in zip(names, labels, strict=True)], pa.string())


def _joined(graph: Graph, rows: Ints, separator: str) -> pa.Array:
    """(entities,) the texts of these rows of values, which are sorted by entity; "" for one that has none."""
    starts = np.searchsorted(rows[:, 0], np.arange(len(graph.entities) + 1))
    texts = pa.LargeListArray.from_arrays(starts, graph.values.texts.take(rows[:, 2]))
    return pc.binary_join(texts, pa.scalar(separator, pa.large_string())).cast(pa.string())


def _conflicts(graphs: tuple[Graph, Graph], alignment: Alignment, pairs: Ints) -> pa.Array:
    """Such as `first; born = dob`: each field by the source's label, and by the target's too where that differs."""
    matched = attribute_matches(*graphs, alignment.values)
    labels = np.array([" = ".join(dict.fromkeys(map(_short_path, (each.source, each.target)))) for each in matched])
    conflicts, texts = alignment.conflicts(*pairs.T), np.full(len(pairs), "", object)
    for row in np.flatnonzero(conflicts.any(axis=1)):
        texts[row] = "; ".join(sorted(set(labels[conflicts[row]])))
    return pa.array(texts, pa.string())


def _short_path(label: str) -> str:
    return " / ".join(map(short, label.split(" / ")))
