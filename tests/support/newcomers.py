"""Models that were trained without some of their sources, and those sources as new records."""

from functools import cache
from typing import NamedTuple

import pandas as pd

import kagan
from described import BY_KEY, shops
from kagan.data.synthetic import generate
from samples import pair_rows, triple_rows


class Shops(NamedTuple):
    model: kagan.Model
    new: pd.DataFrame
    target: pd.DataFrame
    truth: dict[str, str]


class Nodes(NamedTuple):
    model: kagan.Model
    edges: list[tuple[str, str, str]]
    truth: dict[str, str]


@cache
def new_shops():
    """Half of the new shops have a counterpart. The targets have a type, and one has markup in its name."""
    source, target, truth = shops(600, shared=0.5)
    target["type"] = target["title"].str.partition(",")[0].str.title()
    target.loc[len(target)] = {"key": "odd/1 & <b>", "title": "<script>alert(1)</script>", "type": "<i>Toys</i>"}
    new = source[300:].reset_index(drop=True)
    model = kagan.align(source[:300], target, options=BY_KEY).model
    return Shops(model, new, target, {key: truth[key] for key in new["key"] if key in truth})


@cache
def new_nodes(method="kagan-plus", **settings):
    """A model of structure alone, and the edges of 150 entities that it never saw."""
    dataset = generate("nodes", 1000, 9000, coverage=0.7)
    truth, triples = dict(pair_rows(dataset, dataset.test[:150])), triple_rows(dataset.source)
    old, edges = ([each for each in triples if bool(truth.keys() & each[::2]) == is_new] for is_new in (False, True))
    seen = {label for each in old for label in each[::2]}
    links = [pair for pair in pair_rows(dataset, dataset.task.labelled) if pair[0] in seen]
    how = {"method": method, "preset": "fast" if method == "kagan-plus" else None, "settings": settings}
    return Nodes(kagan.align(old, triple_rows(dataset.target), links, evidence="structure", **how).model, edges, truth)


def share_right(matches, truth):
    best = {row["source"]: row["target"] for row in matches.to_pylist() if row["rank"] == 1}
    return sum(best.get(source) == target for source, target in truth.items()) / len(truth)
