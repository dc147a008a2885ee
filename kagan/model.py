"""A trained model: an alignment that answers in the user's own labels."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from kagan.arrays import Floats, Ints, nest, pair_keys, unnest
from kagan.data.dataset import Dataset
from kagan.data.graph import Graph, Structure
from kagan.errors import InputError
from kagan.files.labels import clean_label
from kagan.matching.alignment import Alignment
from kagan.matching.assignment import assign
from kagan.matching.calibration import CANDIDATES
from kagan.matching.explanation import Explanation, explain
from kagan.similarity.scorer import Scorer
from kagan.storage import ArrayFormat

_FORMAT = ArrayFormat("model", 1)
MODEL_FILE = "model.npz"


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Matches between two graphs. `warnings` is empty unless the alignment looks to have failed."""

    method: str
    settings: Mapping[str, Any]
    _source: Graph
    _target: Graph
    _alignment: Alignment
    warnings: tuple[str, ...] = ()

    def match(
        self, labels: Sequence[str] | None = None, *, top_k: int = 1, min_score: float = 0.0, one_to_one: bool = False
    ) -> pa.Table:
        """The columns `source, target, score, rank` for `labels`, or for every source in label order.

        A score is the chance that the match is right; known pairs score 1. With `one_to_one` no target
        is used twice, and a source that loses all its candidates has no row.
        """
        _check_limits(top_k, min_score)
        sources = _in_label_order(self._source.entities) if labels is None else self._source_ids(labels)
        if one_to_one:
            if top_k != 1:
                raise InputError("One-to-one matching gives one target per source, so top-k must be 1.")
            everyone = self._alignment.top(np.arange(len(self._source.entities)), CANDIDATES)
            assigned, chances = assign(*everyone)
            targets, scores = assigned[sources, None], chances[sources, None]
        else:
            targets, scores = self._alignment.top(sources, top_k)
        keep = (targets >= 0) & (scores >= min_score)
        return _table(self._source.entities, self._target.entities, sources, targets, scores, keep)

    def match_relations(self, *, top_k: int = 1, min_score: float = 0.0) -> pa.Table:
        """The same table for relations, scored from 0 to 1. A relation with no evidence has no row."""
        _check_limits(top_k, min_score)
        sources = _in_label_order(self._source.relations)
        targets, scores = Scorer.from_sparse(self._alignment.relations).top(sources, top_k)
        keep = (scores > 0) & (scores >= min_score)
        return _table(self._source.relations, self._target.relations, sources, targets, scores, keep)

    def explain(self, label: str, *, top_k: int = 3) -> list[Explanation]:
        """The best candidates for `label`, each with the matched neighbours that support it."""
        _check_limits(top_k, 0)
        return explain(self._source, self._target, self._alignment, int(self._source_ids([label])[0]), top_k)

    def __contains__(self, label: str) -> bool:
        """Whether `label` is an entity of the source graph."""
        return clean_label(label) in self._source.entity_ids or label in self._source.entity_ids

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `model.npz` into `folder`."""
        graphs = {"source": self._source, "target": self._target}
        arrays = nest("alignment", self._alignment.to_arrays())
        arrays |= {f"{side}_triples": graph.structure.triples for side, graph in graphs.items()}
        labels = {side: {"entities": graph.entities, "relations": graph.relations} for side, graph in graphs.items()}
        facts = {"method": self.method, "settings": dict(self.settings), "warnings": self.warnings, **labels}
        _FORMAT.write(Path(folder) / MODEL_FILE, arrays, facts)

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "Model":
        """Open what `save` wrote."""
        arrays, facts = _FORMAT.read(Path(folder) / MODEL_FILE)

        def graph(side: str) -> Graph:
            entities, relations = tuple(facts[side]["entities"]), tuple(facts[side]["relations"])
            return Graph(entities, relations, Structure(len(entities), len(relations), arrays[f"{side}_triples"]))

        alignment = Alignment.from_arrays(unnest("alignment", arrays))
        return cls(
            facts["method"], facts["settings"], graph("source"), graph("target"), alignment, tuple(facts["warnings"])
        )

    def _source_ids(self, labels: Sequence[str]) -> Ints:
        if isinstance(labels, str):
            labels = [labels]
        ids = self._source.entity_ids
        for label in labels:
            if label not in self:
                nearest = "".join(f" Did you mean {near!r}?" for near in difflib.get_close_matches(label, ids, 1))
                raise InputError(f"The source graph has no entity {label!r}.{nearest}")
        return np.array([ids[label if label in ids else clean_label(label)] for label in labels], np.int32)


def answers_for(model: Model, dataset: Dataset) -> bool:
    """Whether `model` was trained on these very graphs, and knew all of the dataset's labelled pairs."""
    same_graphs = all(
        (ours.entities, ours.relations, ours.structure.fingerprint)
        == (theirs.entities, theirs.relations, theirs.structure.fingerprint)
        for ours, theirs in ((model._source, dataset.source), (model._target, dataset.target))
    )
    return same_graphs and bool(
        np.isin(pair_keys(*dataset.task.labelled.T), pair_keys(*model._alignment.known.T)).all()
    )


def _check_limits(top_k: int, min_score: float) -> None:
    if top_k < 1:
        raise InputError(f"top-k must be at least 1, not {top_k}.")
    if not 0 <= min_score <= 1:
        raise InputError(f"The minimum score must be from 0 to 1, not {min_score}.")


def _in_label_order(labels: Sequence[str]) -> Ints:
    return np.array(sorted(range(len(labels)), key=labels.__getitem__), np.int32)


def _table(
    source_labels: Sequence[str],
    target_labels: Sequence[str],
    sources: Ints,
    targets: Ints,
    scores: Floats,
    keep: np.ndarray,
) -> pa.Table:
    rows, places = np.nonzero(keep)
    return pa.table(
        {
            "source": pa.array([source_labels[index] for index in sources[rows]], pa.string()),
            "target": pa.array([target_labels[index] for index in targets[keep]], pa.string()),
            "score": scores[keep].astype(np.float64),
            "rank": places.astype(np.int64) + 1,
        }
    )
