"""The rules that a user has stated, as a task holds them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from kagan.data.dataset import Dataset
from kagan.data.graph import Graph
from kagan.data.rules import MustAgree, Rules, cardinality_of
from kagan.data.value_types import local_name
from kagan.errors import InputError, unknown_name
from kagan.files.options import ReadOptions
from kagan.runtime.arrays import indicator
from kagan.values.columns import Column
from kagan.values.readers.text import normalised


@dataclass(frozen=True)
class Keying:
    """How the values of some `attributes` of one graph are compared for agreement."""

    attributes: tuple[int, ...]
    columns: tuple[Column, ...]

    @classmethod
    def fit(cls, graph: Graph, attributes: Sequence[int]) -> "Keying":
        values, columns = graph.values, []
        for attribute in attributes:
            held = values.rows[values.rows[:, 1] == attribute, 2]
            stated = values.types[attribute].replace("ignore", "") if values.types else ""
            columns.append(Column.fit_spell(values.texts.take(np.unique(held)).to_pylist(), len(held), stated)[0])
        return cls(tuple(attributes), tuple(columns))

    def keys(self, attribute: int, text: str) -> set[str]:
        """Two values agree if they have a key in common: they read the same, or differ only in case and punctuation.

        A missing value, such as `N/A`, has none.
        """
        column = self.columns[self.attributes.index(attribute)]
        if not (spelling := column.spell([text])[0]):
            return set()
        plain = normalised(text)
        return {
            f"read {spelling}",
            f"written {plain if column.type == 'number' else re.sub(r'[^a-z0-9]', '', plain) or plain}",
        }

    def held(self, graph: Graph, numbers: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
        """Entities, and beside each one of its keys by its place in `numbers`, which grows."""
        rows, cells = graph.values.rows[np.isin(graph.values.rows[:, 1], self.attributes)], []
        distinct, places = np.unique(rows[:, 1:], axis=0, return_inverse=True)
        texts = graph.values.texts.take(distinct[:, 1]).to_pylist()
        for attribute, text in zip(distinct[:, 0].tolist(), texts, strict=True):
            own = [numbers.setdefault(key, len(numbers)) for key in sorted(self.keys(attribute, text))]
            cells.append(own or [-1, -1])
        return np.repeat(rows[:, 0], 2), np.array(cells, np.int32).reshape(-1, 2)[places].ravel()


def keyings(stated: str, source: Graph, target: Graph) -> tuple[Keying, Keying]:
    """For a rule `A` or `A=B`. In a pool, both columns count in every file."""
    every = {*source.attributes, *target.attributes}
    names = (stated, stated) if stated in every or "=" not in stated else stated.partition("=")[::2]
    ours, theirs = (_called(graph, name.strip()) for graph, name in zip((source, target), names, strict=True))
    if source.files:
        return (both := Keying.fit(source, sorted({*ours, *theirs}))), both
    return Keying.fit(source, ours), Keying.fit(target, theirs)


def with_rules(dataset: Dataset, options: Mapping[str, ReadOptions], earlier: Rules | None = None) -> Dataset:
    """With the rules that the `options` of its graphs state. Where they state none, the `earlier` ones hold."""
    sides = [options[side] for side in ("source", "target")]
    default = earlier.singles if earlier else (not dataset.source.files,) * 2
    # A source has one counterpart at most if the target has no duplicates.
    singles = [
        usual if own.duplicate_free is None else own.duplicate_free
        for own, usual in zip(sides[::-1], default, strict=True)
    ]
    if dataset.source.files and singles[0] != singles[1]:
        raise InputError("Among several sources, --cardinality has no meaning. Use --duplicate-free, or neither.")
    asked = [[own.must_agree] if isinstance(own.must_agree, str) else own.must_agree or () for own in sides]
    stated = sorted({*asked[0], *asked[1]}) or [rule.stated for rule in (earlier.must_agree if earlier else ())]
    rules = Rules(cardinality_of(*singles), tuple(_must_agree(each, dataset) for each in stated))
    notes: tuple[str, ...] = ()
    if count := int(rules.forbids(*dataset.task.labelled.T).sum()):
        notes = (f"{count} known pairs break --must-agree. They stand as given.",)
    return replace(dataset, rules=rules, notes=dataset.notes + notes)


def _must_agree(stated: str, dataset: Dataset) -> MustAgree:
    graphs, numbers = (dataset.source, dataset.target), dict[str, int]()
    sides = keyings(stated, *graphs)[: 1 if dataset.source.files else 2]
    held = [keying.held(graph, numbers) for keying, graph in zip(sides, graphs, strict=False)]
    shapes = ((len(graph.entities), len(numbers) + 1) for graph in graphs)
    matrices: list[sparse.csr_array] = [indicator(*own, shape) for own, shape in zip(held, shapes, strict=False)]
    ours, theirs = matrices[0], matrices[-1]
    if ours.nnz and theirs.nnz and not np.intersect1d(ours.indices, theirs.indices).size:
        raise InputError(
            f"--must-agree {stated} would rule out every pair that has both: they have no value in common."
        )
    return MustAgree(stated, ours, theirs)


def _called(graph: Graph, name: str) -> list[int]:
    for spell in (str, local_name, lambda label: local_name(label).casefold()):
        if found := [place for place, label in enumerate(graph.attributes) if spell(label) in (name, spell(name))]:
            return found
    raise unknown_name("column for --must-agree", name, sorted(set(map(local_name, graph.attributes))))
