"""What a model knows, carried over to graphs or links that have changed."""

from dataclasses import replace

import numpy as np

from kagan.data.dataset import NO_ONE, Dataset
from kagan.data.graph import Graph
from kagan.data.pool import same_records
from kagan.data.pool_files import unordered
from kagan.errors import InputError
from kagan.files.labels import places_in, texts_of
from kagan.files.spellings import find
from kagan.methods.base import Earlier
from kagan.model import Model, answers_for, parts_of
from kagan.runtime.arrays import Floats, Ints, count_distinct, distinct_rows, pair_keys

# Set by hand: an update starts from this many of each source's best targets, if they have this chance.
_CANDIDATES = 2
_LEAST_CHANCE = 0.05


def carried_over(model: Model, dataset: Dataset) -> Earlier:
    """Entities are told by their labels. The model's known pairs are left out: the dataset says which still hold."""
    *graphs, alignment = parts_of(model)
    now = dataset.source, dataset.target
    ids = [_new_ids(old, new) for old, new in zip(graphs, now, strict=True)]
    for side, found in zip(("source", "target"), ids, strict=True):
        if (found < 0).all():
            raise InputError(f"The model knows none of the {side}'s entities, so there is nothing to update.")
    sources = np.flatnonzero(alignment.unscoped.is_open & (ids[0] >= 0))
    targets, chances = alignment.unscoped.top(sources, _CANDIDATES, needed=1)
    rows, places = np.nonzero((chances > _LEAST_CHANCE) & (ids[1][targets] >= 0))
    pairs = np.stack([ids[0][sources[rows]], ids[1][targets[rows, places]]], axis=1).astype(np.int32)
    scorer = alignment.entities
    ours, theirs = (
        _in_new_order(vectors, found, len(graph.entities))
        for vectors, found, graph in zip((scorer.source, scorer.target), ids, now, strict=True)
    )
    novelty = _novelty(graphs[0], now[0], ids[0]), _novelty(graphs[1], now[1], ids[1])
    return Earlier((pairs, chances[rows, places].astype(np.float32)), (ours, theirs), novelty)


def for_update(model: Model, dataset: Dataset, *, has_links: bool) -> Dataset:
    """With no links of its own, the dataset gets the model's. Otherwise a note counts the answers that are dropped."""
    if dataset.source.files and (_new_ids(parts_of(model)[0], dataset.source) < 0).all():
        raise InputError("The model knows none of these records, so there is nothing to update. Keep the files' names.")
    known, ruled_out, asked = _told(model, dataset)
    if not has_links:
        new = Dataset.build(dataset.name, dataset.source, dataset.target, known, notes=dataset.notes, asked=asked)
        return replace(dataset, train=new.train, valid=new.valid, notes=new.notes, ruled_out=ruled_out, asked=asked)
    stated = pair_keys(*(np.concatenate([dataset.task.labelled, dataset.ruled_out]) + 1).T)
    counts = ((~np.isin(pair_keys(*(pairs + 1).T), stated)).sum() for pairs in (known, ruled_out))
    lost = [f"{count} {kind}" for count, kind in zip(counts, ("pairs", "noes"), strict=True) if count]
    note = f"The model knew {' and '.join(lost)} that these links lack. To keep them, repeat --links with their file."
    return replace(dataset, notes=dataset.notes + (note,) * bool(lost))


def is_up_to_date(model: Model, dataset: Dataset) -> bool:
    alignment = parts_of(model)[2]
    are_as_many = (len(alignment.known), len(alignment.ruled_out)) == (
        len(dataset.task.labelled),
        len(dataset.ruled_out),
    )
    return are_as_many and answers_for(model, dataset)


def _told(model: Model, dataset: Dataset) -> tuple[Ints, Ints, Ints]:
    """The model's known pairs, non-pairs and asked sources, in the dataset's ids."""
    source, target, alignment = parts_of(model)
    ours, theirs = _new_ids(source, dataset.source), np.append(_new_ids(target, dataset.target), NO_ONE)

    def moved(pairs: Ints) -> Ints:
        new = np.stack([ours[pairs[:, 0]], theirs[pairs[:, 1]]], axis=1).astype(np.int32)
        new = new[((new >= 0) | (pairs < 0)).all(axis=1)]
        return unordered(new) if source.files else distinct_rows(new)

    return (
        moved(alignment.known),
        moved(alignment.ruled_out),
        np.setdiff1d(ours[alignment.asked], [-1]).astype(np.int32),
    )


def _new_ids(old: Graph, new: Graph) -> Ints:
    """Each old entity's id in the new graph, or -1."""
    if old.entities == new.entities:
        return np.arange(len(old.entities))
    if old.files:
        return same_records(old, new)
    return find(new.entities.texts, new.prefixes, old.entities.texts, old.prefixes)


def _in_new_order(vectors: Floats, ids: Ints, count: int) -> Floats:
    """With zeros for the new entities."""
    moved = np.zeros((count, vectors.shape[1]), np.float32)
    moved[ids[ids >= 0]] = vectors[ids >= 0]
    return moved


def _novelty(old: Graph, new: Graph, ids: Ints) -> float:
    """The share of both versions' triples that only one has."""
    relations = places_in(texts_of(new.relations), texts_of(old.relations))
    heads, links, tails = old.structure.triples.T
    moved = np.stack([ids[heads], relations[links], ids[tails]], axis=1)
    lasting = moved[(moved >= 0).all(axis=1)]
    either = count_distinct(np.concatenate([lasting, new.structure.triples])) + len(moved) - len(lasting)
    return 2 - (len(moved) + len(new.structure.triples)) / either if either else 0.0
