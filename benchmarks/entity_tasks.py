"""Public sets of records with duplicates, within one source or across several."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from thinning import CHILDCARE_COLUMNS, all_citations, all_people, all_sites, febrl3, geo_sources

from kagan.data.dataset import NO_PAIRS, Dataset
from kagan.data.pool import pooled
from kagan.data.pool_files import read_pool
from kagan.data.rules import MANY_TO_MANY, ONE_TO_ONE, Rules
from kagan.data.user_files import read_dataset_files
from kagan.files.options import ReadOptions
from kagan.runtime.arrays import components

Clustered = list[pd.DataFrame]
"""Tables of texts with no ids. The index of each says which entity a record is."""

SCORED: dict[str, tuple[str, Callable[[], Clustered]]] = {
    "FEBRL 3": ("people", lambda: [febrl3()]),
    "Geo": ("places", geo_sources),
    "Childcare": ("organisations", lambda: [all_sites()[CHILDCARE_COLUMNS]]),
    "Cora": ("citations", lambda: [all_citations()]),
    "historical_50k": ("people", lambda: [all_people()]),
}
"""Each has the family that is left out of the weights by which it is scored."""


class Sources(NamedTuple):
    """Tables with a column `key`, by their names, and the true entity of every key."""

    tables: dict[str, pd.DataFrame]
    entities: pd.Series

    @classmethod
    def of(cls, clustered: Clustered, seed: int = 0) -> "Sources":
        """Keys are dealt at random, since the given ids and the order of the rows give the answer away."""
        sizes = [len(table) for table in clustered]
        keys = np.random.default_rng(seed).permutation(sum(sizes)).astype(str)
        tables = {
            f"{place}.csv": table.assign(key=own).sort_values("key").reset_index(drop=True)
            for place, (table, own) in enumerate(zip(clustered, np.split(keys, np.cumsum(sizes)[:-1]), strict=True))
        }
        return cls(tables, pd.Series(np.concatenate([table.index.astype(str) for table in clustered]), keys))

    def pool(self) -> tuple[Dataset, np.ndarray]:
        """The dataset, and a number for the true entity of each of its records."""
        dataset = read_pool("pool", self.tables, {}, ReadOptions(id="key"))
        keys = dataset.source.files.ids(dataset.source.entities.texts).to_pylist()
        return dataset.with_evidence("all"), self.entities[keys].factorize()[0]

    def sides(self) -> tuple[Dataset, np.ndarray]:
        """The same for two tables as a source and a target. The targets come after the sources."""
        files = dict(zip(("source", "target"), self.tables.values(), strict=True))
        dataset = read_dataset_files("sides", files, ReadOptions(id="key"))
        return dataset.with_evidence("all"), self.entities[
            [*dataset.source.entities, *dataset.target.entities]
        ].factorize()[0]


def pool_of_graphs(graphs: Dataset, *, duplicate_free: bool = False) -> tuple[Dataset, np.ndarray]:
    """The same for two graphs whose test pairs are the whole truth."""
    pool = pooled({"a": graphs.source, "b": graphs.target})
    pairs = [
        (pool.entity_ids[f"a:{graphs.source.entities[ours]}"], pool.entity_ids[f"b:{graphs.target.entities[theirs]}"])
        for ours, theirs in graphs.test
    ]
    dataset = replace(
        Dataset.build("pool", pool, pool, NO_PAIRS), rules=Rules(ONE_TO_ONE if duplicate_free else MANY_TO_MANY)
    )
    return dataset.with_evidence("all"), components(np.array(pairs, np.int32).reshape(-1, 2), len(pool.entities))
