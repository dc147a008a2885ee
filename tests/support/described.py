"""Generated shops, as two sources would list them, and generated graphs whose entities have names."""

import random
from datetime import date, timedelta

import pandas as pd

import kagan
from samples import small, triple_rows, write_rows

SYLLABLES = [
    a + b for a in ("b", "d", "f", "g", "k", "l", "m", "n", "p", "r", "s", "t", "v", "z", "st", "br") for b in "aeiou"
]
TRADES = ("Bakery", "Books", "Cycles", "Flowers", "Hardware", "Optics", "Tailors", "Toys")
BY_KEY = kagan.ReadOptions(id="key")


def word(rng, syllables=3):
    return "".join(rng.choices(SYLLABLES, k=syllables)).title()


def mistyped(text, rng):
    place = rng.randrange(len(text))
    return text[:place] + rng.choice("aeinrst") + text[place + 1 :]


def shops(count=300, seed=0, shared=1.0):
    """Two tables with their own columns and spellings, and the right target key of each source key that has one."""
    rng = random.Random(seed)
    towns = [word(rng) for _ in range(12)]
    world = [
        (word(rng), rng.choice(TRADES), rng.choice(towns), date(1950, 1, 1) + timedelta(rng.randrange(25_000)))
        for _ in range(round(count * (2 - shared)))
    ]
    ours, theirs = rng.sample(range(count), count), rng.sample(range(len(world) - count, len(world)), count)
    source = [
        {"key": str(key), "name": f"{name} {trade}", "town": town, "opened": day.isoformat()}
        for key, (name, trade, town, day) in enumerate(world[index] for index in ours)
    ]
    target = [
        {"key": str(key), "title": f"{trade}, {mistyped(name, rng)}".upper(), "place": town, "since": f"{day:%d.%m.%Y}"}
        for key, (name, trade, town, day) in enumerate(world[index] for index in theirs)
    ]
    truth = {str(key): str(theirs.index(index)) for key, index in enumerate(ours) if index in theirs}
    return pd.DataFrame(source), pd.DataFrame(target), truth


def named_graphs(seed=0, shuffled=False, names=None, dataset=None):
    """`small` as frames whose labels are names, with a typo in the target's; and its labelled and test pairs.

    There are `names` different names, told apart by a suffix. `shuffled` deals the target's at random.
    """
    rng, dataset = random.Random(seed), dataset or small()
    keys = sorted({label.partition(":")[2] for label in [*dataset.source.entities, *dataset.target.entities]})
    pool = [f"{word(rng)} {word(rng, 2)}" for _ in range(names or len(keys))]
    ours = {key: pool[place % len(pool)] for place, key in enumerate(keys)}
    theirs = dict(zip(keys, rng.sample(list(ours.values()), len(keys)), strict=True)) if shuffled else ours
    label = {f"source:{key}": ours[key] for key in keys}
    label |= {f"target:{key}": theirs[key] if shuffled else mistyped(theirs[key], rng).strip() for key in keys}
    if names:
        label = {old: f"{new} ({word(rng)})" for old, new in label.items()}
    source, target = (
        pd.DataFrame([(label[h], r, label[t]) for h, r, t in triple_rows(graph)])
        for graph in (dataset.source, dataset.target)
    )
    labelled, test = (
        {label[dataset.source.entities[s]]: label[dataset.target.entities[t]] for s, t in pairs}
        for pairs in (dataset.task.labelled, dataset.test)
    )
    return source, target, labelled, test


def best_matches(model):
    return {row["source"]: (row["target"], row["score"]) for row in model.match().to_pylist()}


def hits(model, truth):
    found = best_matches(model)
    return sum(found[source][0] == target for source, target in truth.items()) / len(truth)


def write_names(folder):
    """Give the generated graphs in a dataset folder names as values: many entities share one, and all have a typo."""
    rng = random.Random(0)
    names = [f"{word(rng)} {word(rng, 2)}" for _ in range(150)]
    for side in ("source", "target"):
        labels = {label for line in (folder / f"{side}.tsv").read_text().splitlines() for label in line.split()[::2]}
        rows = [(label, "name", mistyped(names[int(label.partition(":e")[2]) % 150], rng)) for label in sorted(labels)]
        write_rows(folder / f"{side}_values.tsv", rows)
