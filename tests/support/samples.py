"""Small generated datasets, in memory and as the files that a user would have."""

from functools import cache

from kagan.data.synthetic import generate
from kagan.methods import method_class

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


def trained(method):
    while not method.done:
        method.step()
    return method


def restored_after_every_step(begin, checkpoint):
    method = begin()
    while not method.done:
        method.step()
        method.save(checkpoint)
        method = begin()
        method.restore(checkpoint)
    return method


def quick_settings(method):
    """Those of `QUICK`, and their like, that the method has."""
    known = method_class(method).defaults.flat()
    alike = {"dim": 32, "rounds": 4, "epochs_per_round": 20, "mapping.rounds": 4}
    return {name: value for name, value in (QUICK | alike).items() if name in known}
