"""Made-up registers of people, and hard cases to add to them."""

import random
from datetime import date, timedelta

import pandas as pd

import kagan
from described import BY_KEY, best_matches, mistyped, word


class Town:
    """It draws people. A few first names and districts are shared by many."""

    def __init__(self, seed=0):
        self.rng = random.Random(seed)
        self.first_names, self.districts = ([word(self.rng) for _ in range(count)] for count in (60, 15))

    def person(self, **given):
        rng = self.rng
        drawn = {
            "first": rng.choice(self.first_names),
            "last": word(rng, 4),
            "born": str(date(1940, 1, 1) + timedelta(rng.randrange(22_000))),
            "street": f"{rng.randint(1, 99)} {word(rng)} Road",
            "district": rng.choice(self.districts),
        }
        return drawn | given

    def couples(self, count=100):
        """The same people as two clerks wrote them down."""
        people = [self.person() for _ in range(count)]
        return [
            (each, each | {"last": mistyped(each["last"], self.rng)} if n % 4 else each)
            for n, each in enumerate(people)
        ]


def frames(couples, columns=None):
    """Row n of the source has the key `an`, and row n of the target `bn`. None is no row."""
    sides = (
        pd.DataFrame([{"key": f"{side}{n}", **row} for n, row in enumerate(rows) if row])
        for side, rows in zip("ab", zip(*couples, strict=True), strict=True)
    )
    return [table[["key", *columns]] if columns else table for table in sides]


def linked(couples, columns=None, **more):
    """The model, and for each row with a source the score of its match with the target beside it, or 0."""
    model = kagan.align(*frames(couples, columns), options=more.pop("options", BY_KEY), **more).model
    found = best_matches(model)
    return model, [found[f"a{n}"][1] * (found[f"a{n}"][0] == f"b{n}") for n, (ours, _) in enumerate(couples) if ours]


def registers(town, count=80, files=1, most=4):
    """Tables in which each of `count` people has up to `most` records, most with a slip; and each key's person."""
    rng, tables, truth = town.rng, [[] for _ in range(files)], {}
    for person in range(count):
        original = town.person()
        for _ in range(rng.randint(1, most)):
            field, key = rng.choice(("first", "last", "street")), str(rng.randrange(10**8))
            rng.choice(tables).append({"key": key, **original, field: mistyped(original[field], rng)})
            truth[key] = person
    return [pd.DataFrame(rng.sample(rows, len(rows))) for rows in tables], truth


def groups(clusters):
    """The sets of keys that share a cluster, from a model or from each key's cluster."""
    if not isinstance(clusters, dict):
        clusters = {row["id"]: row["cluster"] for row in clusters.clusters().to_pylist()}
    return {frozenset(key for key in clusters if clusters[key] == each) for each in set(clusters.values())}


def wide_tables(count=40):
    """Two lists of records with ten fields. Record 3 differs in its birth date and employer, and has a long note."""
    ours = [
        {
            "id": f"a{n}",
            "first": ("Ada", "Bruno", "Clara")[n % 3],
            "last": ("Moreau", "Novak", "Okafor", "Petrov", "Quist", "Rossi", "Sato")[n % 7],
            "street": f"{3 * n + 1} Mill Road",
            "town": ("Derby", "Exeter")[n % 2],
            "postcode": f"{20_000 + 41 * n}",
            "phone": f"0161 496 {1000 + 17 * n}",
            "email": f"member{n}@example.org",
            "born": f"{1940 + n}-{1 + n % 12:02}-{1 + n % 28:02}",
            "employer": f"{('North', 'South', 'East', 'West')[n % 4]} Works {n}",
            "note": "A long story. " * 60 + "The end." if n == 3 else "Paid",
        }
        for n in range(count)
    ]
    theirs = [row | {"id": f"b{n}"} for n, row in enumerate(ours)]
    theirs[3] |= {"born": "2003-11-30", "employer": "Harbour Works"}
    return ours, theirs
