"""Compiling the kernels ahead, by small trainings that use them all: `python -m kagan.training.warm_up`."""

import logging
import tempfile
from pathlib import Path

from kagan.data.graph import Graph
from kagan.data.load import pool_files
from kagan.data.synthetic import generate
from kagan.files.options import ReadOptions
from kagan.model import Model, make_ready
from kagan.store.atomic import write_text
from kagan.store.cache import DiskCache
from kagan.training.training import Training


def compile_kernels() -> None:
    """Align a table with a graph in RDF, and two graphs by their edges; resolve the first two; and use each model."""
    dataset = generate("warm-up", 400, 2500, coverage=0.7)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        table, graph = (
            _write_table(dataset.source, folder / "table.csv"),
            _write_rdf(dataset.target, folder / "graph.ttl"),
        )
        for training, task in (
            Training.requested().for_files({"source": table, "target": graph}, {"source": ReadOptions(id="id")}, None),
            Training.requested().planned(dataset),
            Training.requested().for_files(pool_files([table, graph]), {table.name: ReadOptions(id="id")}, None),
        ):
            training.run(task, cache=DiskCache(folder / "stages")).model.save(folder)
            model = Model.load(folder)
            model.explain(model.match(one_to_one=True)["source"][0].as_py())
            model.suggest(1)
            make_ready(model)


def _name(label: str) -> str:
    """A made-up name, which an entity has in both graphs."""
    return " ".join(
        f"{letter}a{letter}o"
        for letter in label.partition(":e")[2].translate(str.maketrans("0123456789", "bdfgklmnpr"))
    )


def _write_table(graph: Graph, path: Path) -> Path:
    write_text(path, "id,name\n" + "".join(f"{row},{_name(label)}\n" for row, label in enumerate(graph.entities)))
    return path


def _write_rdf(graph: Graph, path: Path) -> Path:
    names = (f':e{entity} :name "{_name(label)}" .\n' for entity, label in enumerate(graph.entities))
    edges = (f":e{head} :r{relation} :e{tail} .\n" for head, relation, tail in graph.structure.triples.tolist())
    write_text(path, "".join(["@prefix : <http://example.org/> .\n", *names, *edges]))
    return path


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # Notes on the made-up data would puzzle whoever installs.
    compile_kernels()
