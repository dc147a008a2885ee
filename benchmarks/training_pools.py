"""The tasks that the judges of pairs are fitted to: records with duplicates, thinned and laid out in many ways."""

import random
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from entity_tasks import SCORED, Clustered, Sources, pool_of_graphs
from made_up import column_maker, made_up_entities
from thinning import FAMILIES, FURTHER_TASKS, Linked, all_sites, autofj_sources, thinned_graphs
from training_tasks import GRAPHS

from kagan.data.catalog import load_named
from kagan.data.dataset import Dataset
from kagan.data.rules import MANY_TO_MANY, ONE_TO_ONE, Rules
from kagan.deciding.pairwise.networks import PairWeights
from kagan.runtime.arrays import components

_DRAWS = {"made-up": 160, "people": 80, "names": 80, "products": 40, "films": 40, "places": 40}
_DRAWS |= {"organisations": 40, "citations": 30, "payments": 20} | dict.fromkeys(GRAPHS, 10)
# The share of the entities that keep all their records. The others keep one.
_WHOLE_SHARES = (0, 0.02, 0.1, 0.1, 0.3, 0.3, 0.6, 1, 1, 1)
_LEAST_RECORDS, _MOST_RECORDS = 6, 3000
_GIANT = 100
KINDS = tuple(PairWeights.model_fields)


def _of_linked(load: Callable[[], Linked]) -> Clustered:
    return [table.reset_index(drop=True) for table in load()]


def _loaders(family: str) -> list[Callable[[], Clustered]]:
    if family == "names":
        return [partial(autofj_sources, name) for name in (*FAMILIES[family], *FURTHER_TASKS[family])]
    whole = [load for own, load in SCORED.values() if own == family]
    whole += [lambda: [all_sites().drop(columns="Id")]] * (family == "organisations")
    linked = {**FAMILIES.get(family, {}), **FURTHER_TASKS.get(family, {})}
    return whole or [partial(_of_linked, load) for load in linked.values()]


@cache
def _clustered(family: str, place: int) -> Clustered:
    return _loaders(family)[place]()


class PoolDraw(NamedTuple):
    """One task of a family, for the judge of one of the `KINDS`. Its `number` decides everything else."""

    family: str
    number: int
    kind: str

    def task(self) -> tuple[Dataset, np.ndarray]:
        """The dataset, and a number for the true entity of each of its records; the targets come after the sources."""
        rng = random.Random(repr(tuple(self)))
        cardinality = {"pools": MANY_TO_MANY, "duplicate_free": ONE_TO_ONE}.get(self.kind)
        rules = Rules(cardinality or rng.choice(("one-to-many", "many-to-one", MANY_TO_MANY)))
        if self.family in GRAPHS:
            dataset, entities = self._of_graphs(rng)
        elif self.kind == "two_sides":
            tables = self.tables(rng, 2)
            tables = rng.sample(tables, 2) if len(tables) > 1 else 2 * tables
            sides = zip(tables, rules.singles[::-1], strict=True)
            dataset, entities = Sources.of(
                [_distinct(own) if is_free else own for own, is_free in sides], self.number
            ).sides()
        else:
            least = 1 + (is_free := self.kind == "duplicate_free")
            tables = self.tables(rng, rng.choice((least, least, least, 2, 3, 5)))
            dataset, entities = Sources.of(list(map(_distinct, tables)) if is_free else tables, self.number).pool()
        return replace(dataset, rules=rules), entities

    @property
    def _whole_share(self) -> float:
        return _WHOLE_SHARES[self.number % len(_WHOLE_SHARES)]

    def tables(self, rng: random.Random, n_files: int, most: int | None = None) -> Clustered:
        most = most or round(min(_LEAST_RECORDS * 1500 ** rng.random(), _MOST_RECORDS))
        if self.family == "made-up":
            tables = [made_up_entities(rng.randrange(10**6), min(most, 1000))]
        else:
            tables = _clustered(self.family, rng.randrange(len(_loaders(self.family))))
        tables = _laid_out(_thinned(tables, most, self._whole_share, rng), n_files, rng)
        for alter, share in _ALTERATIONS.items():
            tables = alter(tables, rng) if rng.random() < share else tables
        return [table for table in tables if len(table)]

    def _of_graphs(self, rng: random.Random) -> tuple[Dataset, np.ndarray]:
        whole = load_named(rng.choice(GRAPHS[self.family]))
        part = thinned_graphs(whole, self._whole_share, rng.randrange(1000, 10**6), rng.choice((1000, 2500, 5000)))
        sizes = len(part.source.entities), len(part.target.entities)
        if self.kind == "two_sides":
            return part, components(part.test + np.array([0, sizes[0]]), sum(sizes))
        return pool_of_graphs(part)


def pool_draws(kind: str) -> Iterator[PoolDraw]:
    for family, count in _DRAWS.items():
        # An alignment takes longer than a pool does.
        yield from (PoolDraw(family, number, kind) for number in range(count // (2 if kind == "two_sides" else 1)))


def _distinct(table: pd.DataFrame) -> pd.DataFrame:
    return table[~table.index.duplicated()]


def _thinned(tables: Clustered, most: int, whole_share: float, rng: random.Random) -> Clustered:
    """With at most about `most` records, of entities drawn at random."""
    entities = pd.Series(np.concatenate([table.index for table in tables]))
    entities = entities.sample(frac=1, random_state=(seed := rng.randrange(10**6)))
    numbers = pd.Series(np.random.default_rng(seed).random(entities.nunique()), entities.unique())
    entities = entities[~entities.duplicated() | (entities.map(numbers) < whole_share)]
    sizes = entities.value_counts().sample(frac=1, random_state=seed)
    # An entity that is far larger than all others is rare, and so is always kept.
    sizes = sizes.sort_values(key=lambda own: own < _GIANT, kind="stable")
    is_kept = np.zeros(sum(map(len, tables)), bool)
    is_kept[entities.index[entities.isin(sizes.index[sizes.cumsum() - sizes < most])]] = True
    return [
        table[own] for table, own in zip(tables, np.split(is_kept, np.cumsum(list(map(len, tables)))[:-1]), strict=True)
    ]


def _laid_out(tables: Clustered, n_files: int, rng: random.Random) -> Clustered:
    """Several sources stay as they are, or become one if they have the same columns. One is dealt into `n_files`."""
    if len(tables) > 1 and (n_files > 1 or any(set(table) != set(tables[0]) for table in tables)):
        return tables
    table = pd.concat(tables).sample(frac=1, random_state=rng.randrange(10**6))
    files = np.array(rng.choices(range(n_files), [0.1 + rng.random() for _ in range(n_files)], k=len(table)))
    return [table[files == file] for file in range(n_files)]


def _with_fewer_columns(tables: Clustered, rng: random.Random) -> Clustered:
    """The first two stay, since they mostly hold the name."""
    dropped = [column for column in tables[0].columns[2:] if rng.random() < 0.4]
    return [table.drop(columns=dropped, errors="ignore") for table in tables]


def _with_gaps(tables: Clustered, rng: random.Random) -> Clustered:
    return [table.map(lambda cell: cell * (rng.random() > 0.15)) for table in tables]


def _with_words_lost(tables: Clustered, rng: random.Random) -> Clustered:
    def shortened(cell: str) -> str:
        return " ".join(word for word in cell.split() if rng.random() > 0.12) or cell

    return [table.map(shortened) for table in tables]


def _with_an_unrelated_column(tables: Clustered, rng: random.Random) -> Clustered:
    make = column_maker(rng, rng.choice(("date", "word", "amount")))
    return [table.assign(made=[make() for _ in table.index]) for table in tables]


def _with_other_headers(tables: Clustered, rng: random.Random) -> Clustered:
    return [table.add_suffix(f" {place}" * (rng.random() < 0.5)) for place, table in enumerate(tables)]


# Each is made to this share of the pools.
_ALTERATIONS = {
    _with_fewer_columns: 0.2,
    _with_gaps: 0.15,
    _with_words_lost: 0.15,
    _with_an_unrelated_column: 0.12,
    _with_other_headers: 0.15,
}
