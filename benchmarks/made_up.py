"""Made-up linking tasks, for what the public ones lack: clean data, keys, points, and relatives who share a lot."""

import random
from collections.abc import Callable
from datetime import date, timedelta

import pandas as pd
from thinning import Linked

_SYLLABLES = [first + vowel + last for first in "bdfghklmnprstvz" for vowel in "aeiou" for last in ("", "n", "r", "l")]


def _word(rng: random.Random) -> str:
    return "".join(rng.choices(_SYLLABLES, k=rng.choice((2, 2, 3)))).title()


def _pool(rng: random.Random, least: int, most: int) -> list[str]:
    return [_word(rng) for _ in range(round(least * (most / least) ** rng.random()))]


def column_maker(rng: random.Random, kind: str) -> Callable[[], str]:
    """A function that draws cells of one column."""
    few, some, many = _pool(rng, 2, 12), _pool(rng, 15, 300), _pool(rng, 20, 3000)
    days, first_key, spread = rng.choice((300, 4000, 25_000)), rng.randrange(10**6, 10**11), 10 ** rng.uniform(-1.3, 1)
    return {
        "name": lambda: f"{rng.choice(some)} {rng.choice(many)}",
        "word": lambda: rng.choice(many),
        "common word": lambda: rng.choice(some),
        "category": lambda: rng.choice(few),
        "address": lambda: f"{rng.randint(1, 150)} {rng.choice(many)} {rng.choice(few)}",
        "date": lambda: str(date(2020, 1, 1) - timedelta(rng.randrange(days))),
        "amount": lambda: f"{rng.lognormvariate(4, 1):.2f}",
        "key": lambda: str(first_key + rng.randrange(days * 10)),
        "point": lambda: f"{40 + spread * rng.random():.5f}, {10 + spread * rng.random():.5f}",
    }[kind]


def _noisy(cell: str, kind: str, rng: random.Random) -> str:
    if kind == "point":
        return ", ".join(f"{float(part) + rng.gauss(0, 1e-4):.5f}" for part in cell.split(", "))
    if kind == "date":
        return str(date.fromisoformat(cell) + timedelta(rng.choice((-2, -1, 1, 1, 3))))
    place = rng.randrange(1, len(cell))
    letter = rng.choice("0123456789") if cell[place].isdigit() else rng.choice(["", "", *"aeinrst"])
    return cell[:place] + letter + cell[place + 1 :]


def made_up(seed: int, count: int) -> Linked:
    """Random columns, each with its own rates of typos, changes and gaps. Many of those rates are 0."""
    rng = random.Random(seed)
    others = ["name", "word", "common word", "common word", "category", "address", "date", "date", "amount", "key"]
    kinds = [
        rng.choice([*3 * ["name"], "address", "key", "point"]),
        *rng.sample(others, rng.choice((0, 1, 1, 2, 2, 3, 5))),
    ]
    makers = [column_maker(rng, kind) for kind in kinds]
    entities, related = [], rng.choice((0, 0, 0.05, 0.2))
    while len(entities) < count:
        entities.append([make() for make in makers])
        if rng.random() < related and len(kinds) > 1:
            shared = rng.sample(range(len(kinds)), rng.randrange(1, len(kinds)))
            entities.append([entities[-1][place] if place in shared else make() for place, make in enumerate(makers)])
    source = pd.DataFrame(
        entities[:count], columns=[f"column {place}" for place in range(len(kinds))]
    ).drop_duplicates()
    target = source.copy()
    for column, kind, make in zip(source, kinds, makers, strict=True):
        typos, changes, gaps = (rng.choice(rates) for rates in ((0, 0, 0.05, 0.2, 0.9), (0, 0, 0, 0.1), (0, 0, 0, 0.2)))
        cells = (make() if rng.random() < changes else cell for cell in source[column])
        cells = (_noisy(cell, kind, rng) if rng.random() < typos else cell for cell in cells)
        target[column] = ["" if rng.random() < gaps else cell for cell in cells]
    return source, target
