"""Small generated datasets, in memory and as the files that a user would have."""

from functools import cache

import numpy as np

from kagan.data.synthetic import generate
from kagan.methods import method_class
from kagan.store.cache import DiskCache
from kagan.training.training import Training

# Enough to exercise every stage of kagan and kagan-plus in a moment.
QUICK = {
    "embedding.dim": 32,
    "embedding.epochs": 30,
    "adversarial.rounds": 3,
    "adversarial.patience": 3,
    "adversarial.steps_per_round": 5,
    "adversarial.pretrain_steps": 5,
    "adversarial.batch_size": 32,
}


@cache
def small():
    return generate("small", 500, 4000, coverage=0.7)


def triple_rows(graph):
    return [(graph.entities[h], graph.relations[r], graph.entities[t]) for h, r, t in graph.structure.triples]


def pair_rows(dataset, pairs):
    return [(dataset.source.entities[s], dataset.target.entities[t]) for s, t in pairs]


def write_rows(path, rows, delimiter="\t"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(delimiter.join(row) + "\n" for row in rows), encoding="utf-8")
    return path


def write_folder(folder, dataset=None):
    dataset = dataset or small()
    write_rows(folder / "source.tsv", triple_rows(dataset.source))
    write_rows(folder / "target.tsv", triple_rows(dataset.target))
    write_rows(folder / "links.tsv", pair_rows(dataset, dataset.task.labelled))
    write_rows(folder / "test.tsv", pair_rows(dataset, dataset.test))
    return folder


def set_flags(settings):
    return [word for name, value in settings.items() for word in ("--set", f"{name}={value}")]


def start(name, dataset, settings, seed):
    return Training(name, settings, seed=seed).start(dataset)


def trained(run):
    while not run.done:
        run.step()
    return run


def restored_after_every_step(begin, checkpoint):
    run = begin()
    while not run.done:
        run.step()
        run.save(checkpoint)
        run = begin()
        run.restore(checkpoint)
    return run


def quick_settings(method):
    """Those of `QUICK`, and their like, that the method has."""
    known = method_class(method).defaults.flat()
    alike = {"dim": 32, "rounds": 4, "epochs_per_round": 20, "mapping.rounds": 4}
    return {name: value for name, value in (QUICK | alike).items() if name in known}


class OtherProcessorCache(DiskCache):
    """Its embeddings are not those that this machine would compute, although they are just as good."""

    def fetch(self, key, compute):
        def with_other_axes():
            return {name: np.roll(table, 1, axis=1) for name, table in compute().items()}

        return super().fetch(key, with_other_axes if key.startswith("embedding-") else compute)
