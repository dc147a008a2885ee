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


def _originals(rng: random.Random, count: int) -> tuple[pd.DataFrame, list[str], list[Callable[[], str]]]:
    """A table of distinct entities, with the kind and the maker of each column."""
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
    return source, kinds, makers


def made_up(seed: int, count: int) -> Linked:
    """Random columns, each with its own rates of typos, changes and gaps. Many of those rates are 0."""
    source, kinds, makers = _originals(rng := random.Random(seed), count)
    target = source.copy()
    for column, kind, make in zip(source, kinds, makers, strict=True):
        typos, changes, gaps = (rng.choice(rates) for rates in ((0, 0, 0.05, 0.2, 0.9), (0, 0, 0, 0.1), (0, 0, 0, 0.2)))
        cells = (make() if rng.random() < changes else cell for cell in source[column])
        cells = (_noisy(cell, kind, rng) if rng.random() < typos else cell for cell in cells)
        target[column] = ["" if rng.random() < gaps else cell for cell in cells]
    return source, target


def _with_branches(originals: pd.DataFrame, kinds: list[str], rng: random.Random) -> pd.DataFrame:
    """Some entities become branches of an earlier one, whose name starts theirs and who shares a column or two."""
    rows, share, parent = originals.to_numpy(object), rng.choice((0.3, 0.6, 0.85)), 0
    shared = rng.sample(range(1, len(kinds)), min(rng.randrange(3), len(kinds) - 2))
    for row in range(1, len(rows)):
        if rng.random() < share:
            rows[row, 0], rows[row, shared] = f"{rows[parent, 0]} {rows[row, 0].split()[-1]}", rows[parent, shared]
        else:
            parent, rows[row, 0] = row, " ".join([rows[row, 0], *(_word(rng) for _ in range(rng.randrange(3)))])
    return pd.DataFrame(rows, columns=originals.columns).drop_duplicates()


def made_up_entities(seed: int, count: int) -> pd.DataFrame:
    """Records of about `count` entities, indexed by those. A duplicate is a noisy copy of the original or of another.

    Now and then, one entity has a great many.
    """
    originals, kinds, makers = _originals(rng := random.Random(seed), count)
    if kinds[0] == "name" and len(kinds) > 1 and rng.random() < 0.5:
        originals = _with_branches(originals, kinds, rng)
    rates = [[rng.choice(own) for own in ((0, 0.05, 0.2, 0.5), (0, 0, 0.05, 0.15), (0, 0, 0.1, 0.3))] for _ in kinds]
    usual, is_chained, records, entities = rng.choice((0.5, 1, 2, 5, 12)), rng.random() < 0.4, [], []
    has_giant = len(kinds) > 2 and rng.random() < 0.3

    def altered(cell: str, kind: str, make: Callable[[], str], typos: float, changes: float) -> str:
        cell = make() if rng.random() < changes else cell
        return _noisy(cell, kind, rng) if rng.random() < typos and len(cell) > 1 else cell

    for entity, original in enumerate(originals.itertuples(index=False)):
        versions = [list(original)]
        for _ in range(count // 2 if has_giant and not entity else 1 + int(rng.expovariate(1 / usual))):
            cells = zip(rng.choice(versions) if is_chained else original, kinds, makers, rates, strict=True)
            versions.append([altered(cell, kind, make, *own[:2]) for cell, kind, make, own in cells])
        records += [
            [cell * (rng.random() >= own[2]) for cell, own in zip(each, rates, strict=True)] for each in versions
        ]
        entities += [entity] * len(versions)
    return pd.DataFrame(records, entities, originals.columns)


def generated_people(count: int, n_extra: int = 0, *, are_exact: bool = True) -> pd.DataFrame:
    """`count` records, about two of each person, indexed by the person; and `n_extra` of the person -1.

    A duplicate has a typo in a fifth of its fields, and a gap in a tenth. A few names and towns are very common.
    """
    rng, records, people = random.Random(0), [], []
    first_names, last_names, streets, towns = (
        [_word(rng) for _ in range(size)] for size in (5000, 200_000, 50_000, 3000)
    )

    def common(words: list[str]) -> str:
        return words[int(len(words) ** rng.uniform(0.3, 1)) - 1]

    def person() -> list[str]:
        born, address = (
            date(2010, 1, 1) - timedelta(rng.randrange(30_000)),
            f"{rng.randint(1, 150)} {common(streets)} Road",
        )
        return [
            common(first_names),
            common(last_names),
            str(born),
            address,
            common(towns),
            str(rng.randrange(10**8, 10**9)),
        ]

    def duplicate(cells: list[str], gaps: float) -> list[str]:
        noisy = (
            _noisy(cell, "date" if place == 2 else "", rng) if rng.random() < 0.2 else cell
            for place, cell in enumerate(cells)
        )
        return [cell * (rng.random() >= gaps) for cell in noisy]

    while len(records) < count:
        records += [original := person(), *(duplicate(original, 0.1) for _ in range(rng.choice((0, 0, 1, 1, 3))))]
        people += [len(people)] * (len(records) - len(people))
    original = person()
    extra = [original if are_exact else duplicate(original, 0) for _ in range(n_extra)]
    columns = ["first name", "last name", "born", "address", "town", "phone"]
    return pd.DataFrame(records[:count] + extra, people[:count] + [-1] * n_extra, columns)
