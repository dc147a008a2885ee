"""Generated pairs of graphs as the files that a user would have, with noisy names if wanted."""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from kagan.data.dataset import Dataset
from kagan.data.graph import Graph
from kagan.data.synthetic import generate

_SYLLABLES = [first + vowel + last for first in "bdfghklmnprstvz" for vowel in "aeiou" for last in ("", "n", "r", "l")]
_WORDS = 200_000


def generated_pair(entities: int, relations: int = 40) -> Dataset:
    """With five triples for each entity."""
    return generate("generated", entities, 5 * entities, relations=relations)


def write_files(dataset: Dataset, folder: Path) -> None:
    """A dataset folder. The names are not where `kagan train` would find them."""
    folder.mkdir(parents=True)
    source, target = dataset.source, dataset.target
    for name, graph in (("source", source), ("target", target)):
        labels = graph.entities.texts, pa.array(graph.relations), graph.entities.texts
        _write(folder / f"{name}.parquet", ("head", "relation", "tail"), labels, graph.structure.triples)
    for name, pairs in (("links", dataset.task.labelled), ("test", dataset.test)):
        _write(folder / f"{name}.parquet", ("source", "target"), (source.entities.texts, target.entities.texts), pairs)


def _write(path: Path, columns: tuple[str, ...], labels: tuple[pa.Array, ...], rows: np.ndarray) -> None:
    pq.write_table(pa.table([names.take(ids) for names, ids in zip(labels, rows.T, strict=True)], columns), path)


def write_names(dataset: Dataset, folder: Path) -> None:
    """Two or three words for each entity of the world, some words being far commoner than others.

    Each graph leaves a tenth of its entities unnamed, and of the other names it misspells 30%, shortens 15% and
    turns 15% around. Every entity also has a value that all the others have.
    """
    rng = np.random.default_rng(0)
    words = np.array(["".join(rng.choice(_SYLLABLES, rng.integers(2, 4))) for _ in range(_WORDS)], object)
    size = 1 + max(int(_numbers(graph).max()) for graph in (dataset.source, dataset.target))
    world = words[(_WORDS ** rng.uniform(0.3, 1, (size, 3))).astype(int)]
    world[rng.random(size) < 0.6, 2] = ""
    for side, graph in (("source", dataset.source), ("target", dataset.target)):
        named = np.flatnonzero(rng.random(len(graph.entities)) < 0.9)
        names = [
            _noisy(parts, *luck)
            for parts, luck in zip(world[_numbers(graph)[named]], rng.random((len(named), 2)), strict=True)
        ]
        entities, count = (
            pa.concat_arrays([graph.entities.texts.take(named), graph.entities.texts]),
            len(graph.entities),
        )
        columns = entities, ["name"] * len(named) + ["status"] * count, names + ["active"] * count
        pq.write_table(pa.table(list(columns), ["entity", "attribute", "value"]), folder / f"{side}.names.parquet")


def _numbers(graph: Graph) -> np.ndarray:
    """Each entity's number in the world, from a label such as `source:e12`."""
    return pc.cast(pc.utf8_slice_codeunits(graph.entities.texts, len("source:e")), pa.int64()).to_numpy()


def _noisy(parts: np.ndarray, kind: float, where: float) -> str:
    words = [word for word in parts if word]
    if kind < 0.15:
        words[0] = f"{words[0][0]}."
    elif kind < 0.3:
        words.reverse()
    name = " ".join(words).title()
    place = int(where * len(name))
    return name[:place] + name[place + 1 :] if kind > 0.7 else name
