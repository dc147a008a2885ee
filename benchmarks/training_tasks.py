"""The tasks that the deciding stage is fitted to: the linked data, thinned and altered in many ways."""

import random
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from made_up import column_maker, made_up
from thinning import FAMILIES, FURTHER_TASKS, MOST_PAIRS, Linked, Thinned, thinned, thinned_graphs, with_known_pairs

from kagan.data.catalog import load_named
from kagan.data.dataset import Dataset
from kagan.data.synthetic import generate

GRAPHS = {
    "DBP-FB": ("dbp_fb",),
    "DBP15K": ("dbp15k_fr2en", "dbp15k_zh2en"),
    "SRPRS": ("srprs_en2de",),
}
# With no names to go by, graphs whose names give nothing away serve too.
STRUCTURES = GRAPHS | {"FB15k": ("fb15k_2",), "WK15k": ("wk15k_de2en", "wk15k_fr2en")}
_STRUCTURE_OVERLAPS = (0, 0.25, 0.5, 0.5, 0.6, 0.75, 0.75, 0.8, 0.9, 0.9, 1, 1, 1)
_STRUCTURE_DRAWS = 39
# Further draws, which have all the stages at full size. Most are of the dense graphs, on which turns change the most.
_WHOLE_DRAWS = {"WK15k": 12, "made-up": 8, "DBP-FB": 2, "DBP15K": 2, "SRPRS": 2}
_OVERLAPS = (0, 0.02, 0.02, 0.05, 0.05, 0.1, 0.1, 0.25, 0.5, 0.75, 0.9, 1, 1)
_DRAWS = {"made-up": 156, "names": 182, "people": 156, "products": 156, "films": 156, "places": 78}
_DRAWS |= {"organisations": 65, "citations": 26, "payments": 52} | dict.fromkeys(GRAPHS, 39)
# The benchmark thins with seeds under this, so that it shares no draw with these.
_FIRST_SEED = 1000


class Draw(NamedTuple):
    """One task of a family. Its `number` decides everything else."""

    family: str
    number: int

    def dataset(self) -> Dataset:
        """With the whole truth as its test pairs."""
        rng, overlap = random.Random(repr(tuple(self))), _OVERLAPS[self.number % len(_OVERLAPS)]
        seed = _FIRST_SEED + self.number
        if self.family in GRAPHS:
            most = rng.choice((1000, 2500, 5000, 5000, 15_000))
            return thinned_graphs(load_named(rng.choice(GRAPHS[self.family])), overlap, seed, most)
        most = round(min(30 * 400 ** rng.random(), MOST_PAIRS))
        if self.family == "made-up":
            linked = made_up(seed, most := min(most, 1500))
        else:
            linked = _linked(self.family, rng.choice(sorted(_tasks(self.family))))
        if rng.random() < 0.5:
            linked = linked[::-1]
        task = thinned(linked, overlap, seed, most)
        for alter, share in _ALTERATIONS.items():
            task = alter(task, rng) if rng.random() < share else task
        return _with_repeated_rows(task, rng) if rng.random() < 0.08 else task.dataset()


def draws() -> Iterator[Draw]:
    return (Draw(family, number) for family, count in _DRAWS.items() for number in range(count))


class StructureDraw(Draw):
    """Two graphs with no values. Some of the true pairs are known, and the rest are the test pairs."""

    @property
    def has_embeddings(self) -> bool:
        """They are slow, so only some tasks get them, and those are small."""
        return self.number % 6 == 5

    def dataset(self) -> Dataset:
        rng, overlap = random.Random(repr(tuple(self))), _STRUCTURE_OVERLAPS[self.number % len(_STRUCTURE_OVERLAPS)]
        most = rng.choice((1500, 3000) if self.has_embeddings else (1000, 2500, 5000, 10_000, 15_000))
        if self.family == "made-up":
            size = rng.choice((300, 1000, 3000))
            whole = generate("", size, size * rng.choice((3, 5, 10)), rng.uniform(0.25, 0.9), _FIRST_SEED + self.number)
        else:
            whole = load_named(rng.choice(STRUCTURES[self.family]))
        graphs = thinned_graphs(whole, overlap, _FIRST_SEED + self.number, most)
        n_pairs = len(graphs.test)
        n_known = rng.choice((0, 30, 90, 150, n_pairs // 10, 3 * n_pairs // 10, 3 * n_pairs // 10))
        return with_known_pairs(graphs, min(n_known, n_pairs // 2)).with_evidence("structure")


class WholeDraw(StructureDraw):
    """A large task with embeddings, and mostly with few known pairs."""

    has_embeddings = True

    def dataset(self) -> Dataset:
        rng, seed = random.Random(repr(tuple(self))), _FIRST_SEED + self.number
        if self.family == "made-up":
            whole = generate("", 4000, 4000 * rng.choice((8, 12, 16)), rng.uniform(0.2, 0.4), seed)
        else:
            whole = load_named(rng.choice(STRUCTURES[self.family]))
        graphs = thinned_graphs(whole, (0.6, 0.75, 0.9)[self.number % 3], seed, 10_000)
        n_known = (30, 90, 150, len(graphs.test) // 3)[self.number % 4]
        return with_known_pairs(graphs, n_known).with_evidence("structure")


def structure_draws() -> Iterator[StructureDraw]:
    for family in (*STRUCTURES, "made-up"):
        yield from (StructureDraw(family, number) for number in range(_STRUCTURE_DRAWS))
        yield from (WholeDraw(family, _STRUCTURE_DRAWS + number) for number in range(_WHOLE_DRAWS.get(family, 0)))


def _tasks(family: str) -> dict:
    return FAMILIES.get(family, {}) | FURTHER_TASKS.get(family, {})


@cache
def _linked(family: str, name: str) -> Linked:
    return _tasks(family)[name]()


def _lopsided(task: Thinned, rng: random.Random) -> Thinned:
    """With one side cut down, to a single record at the least."""
    tables, side = [task.source, task.target], rng.randrange(2)
    tables[side] = tables[side].head(round(len(tables[side]) ** rng.uniform(0, 0.9)))
    ours, theirs = (set(table["key"]) for table in tables)
    return Thinned(*tables, {a: b for a, b in task.truth.items() if a in ours and b in theirs})


def _with_an_unrelated_column(task: Thinned, rng: random.Random) -> Thinned:
    """It looks the same on both sides, as the day on which a record was made does."""
    make = column_maker(rng, rng.choice(("date", "word", "amount")))
    return Thinned(*(table.assign(made=[make() for _ in table.index]) for table in task[:2]), task.truth)


def _on_one_side(task: Thinned, rng: random.Random, alter: Callable[[pd.DataFrame], pd.DataFrame]) -> Thinned:
    tables, side = [task.source, task.target], rng.randrange(2)
    tables[side] = alter(tables[side].set_index("key")).reset_index()
    return Thinned(*tables, task.truth)


def _with_fewer_columns(task: Thinned, rng: random.Random) -> Thinned:
    return _on_one_side(task, rng, lambda table: table.sample(frac=0.6, axis=1, random_state=rng.randrange(1000)))


def _with_gaps(task: Thinned, rng: random.Random) -> Thinned:
    return _on_one_side(task, rng, lambda table: table.map(lambda cell: cell * (rng.random() > 0.25)))


def _with_words_lost(task: Thinned, rng: random.Random) -> Thinned:
    def shortened(cell: str) -> str:
        return " ".join(word for word in cell.split() if rng.random() > 0.25) or cell

    return _on_one_side(task, rng, lambda table: table.map(shortened))


def _with_words_added(task: Thinned, rng: random.Random) -> Thinned:
    """Other records' words are added to the wordiest column, as a shop adds to a product's name."""

    def padded(table: pd.DataFrame) -> pd.DataFrame:
        column, most = table.map(len).sum().idxmax(), rng.choice((2, 3, 6))
        words = " ".join(table[column]).split() or [""]
        cells = [" ".join([cell, *rng.choices(words, k=rng.randrange(most))]) for cell in table[column]]
        return table.assign(**{column: cells})

    return _on_one_side(task, rng, padded)


# Each is made to this share of the tasks, so that there are hard tasks in every family.
_ALTERATIONS = {
    _with_fewer_columns: 0.15,
    _with_gaps: 0.15,
    _with_words_lost: 0.2,
    _with_words_added: 0.25,
    _lopsided: 0.15,
    _with_an_unrelated_column: 0.1,
}


def _with_repeated_rows(task: Thinned, rng: random.Random) -> Dataset:
    """With some or all of one side's rows twice. A copy's key is its original's plus a million, and either is right."""
    tables, side = [task.source, task.target], rng.randrange(2)
    copies = tables[side].sample(frac=rng.choice((0.3, 1)), random_state=0)
    tables[side] = pd.concat([tables[side], copies.assign(key=(copies["key"].astype(int) + 10**6).astype(str))])
    dataset = Thinned(*tables, task.truth).dataset()
    graph, again = (dataset.source, dataset.target)[side], dataset.test.copy()
    again[:, side] = [graph.entity_ids.get(str(int(graph.entities[end]) + 10**6), end) for end in again[:, side]]
    return replace(dataset, test=np.unique(np.concatenate([dataset.test, again]), axis=0))
