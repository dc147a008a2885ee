"""What every method and embedding model must do, kagan's own included, checked on small generated graphs."""

import json
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from kagan.data.dataset import Dataset
from kagan.data.synthetic import generate
from kagan.embedding.pretrain import train
from kagan.embedding.settings import EmbeddingSettings
from kagan.evaluation.ranking import evaluate
from kagan.methods import method_class
from kagan.methods.recipe import MEMBERS
from kagan.methods.run import Run
from kagan.methods.starting import new_run
from kagan.model import Model
from kagan.runtime.arrays import unit_rows
from kagan.runtime.threads import in_threads
from kagan.settings import Choice
from kagan.similarity.scorer import Scorer
from kagan.store.cache import DiskCache
from kagan.store.digest import content_hash
from kagan.training.choices import Choices
from kagan.training.result import conclude

# Chance is a Hits@1 of 0.002 on these graphs. What learns must be above this, and what has nothing to learn under it.
_CLEARLY_ABOVE_CHANCE = 0.05
# The cosines of two sets of random vectors correlate by 0.003 or so.
_LEAST_AGREEMENT = 0.02


def check_method(name: str, settings: Mapping[str, Any] | None = None) -> None:
    """Raise `AssertionError`, with the cause, unless the method `name` can be searched, resumed, joined and saved.

    It is trained four times on graphs of 500 entities. `settings` may make that quicker.
    """
    _check_settings(name)
    dataset, configured = _small_graphs(), method_class(name).configure(settings)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def begin(data: Dataset = dataset) -> Run:
            return new_run(name, data.task, configured, seed=0, cache=DiskCache(folder / "cache"))

        unbroken = _completed(begin())
        _require(_outcome(_completed(begin())) == _outcome(unbroken), "Two runs differ: draw all from `self.seed`.")
        _require(
            _outcome(_restored_after_every_step(begin, folder / "checkpoint")) == _outcome(unbroken),
            "A run that is restored from its checkpoint differs: `state` must give all that the next step needs.",
        )
        model = conclude(name, unbroken, dataset).model
        model.save(folder)
        _require(Model.load(folder).match(top_k=3) == model.match(top_k=3), "A saved model gives other answers.")
        hits = _test_hits(unbroken.trained().scorer, dataset)
        _require(hits > _CLEARLY_ABOVE_CHANCE, f"It learns next to nothing: Hits@1 is {hits:.3f}.")
        bait = _equal_ids_and_nothing_else(dataset)
        hits = _test_hits(_completed(begin(bait)).trained().scorer, bait)
        _require(hits < _CLEARLY_ABOVE_CHANCE, f"It matches by ids: Hits@1 is {hits:.3f} between unrelated graphs.")


def check_embedding(name: str, settings: Mapping[str, Any] | None = None) -> None:
    """Raise `AssertionError`, with the cause, unless the model `name` gives repeatable vectors that follow the graph.

    `settings` are those of the group `embedding`, such as `{"dim": 32}`.
    """
    graph, configured = _small_graphs().task.source, EmbeddingSettings().updated({**(settings or {}), "model": name})

    def embed(seed: int) -> tuple[np.ndarray, np.ndarray]:
        return train(graph, configured, np.random.default_rng(seed))

    together = in_threads(embed, range(2), threads=2)
    _require(all(map(np.array_equal, embed(0), together[0])), "Two trainings differ: draw all from `rng`.")
    vectors = (unit_rows(entities) for entities, _ in together)
    agreement = stats.pearsonr(*((each @ each.T)[np.triu_indices(len(each), 1)] for each in vectors)).statistic
    _require(agreement > _LEAST_AGREEMENT, f"Its vectors are noise: two seeds' cosines correlate by {agreement:.3f}.")


def _check_settings(name: str) -> None:
    method = method_class(name)
    defaults = method.defaults.flat()
    reserved = defaults.keys() & {MEMBERS, *Choices.model_fields}
    _require(not reserved, f"A recipe has its own use for the names {', '.join(sorted(reserved))}.")
    stored = json.loads(json.dumps(defaults, default=repr))
    _require(stored == defaults, "Each setting must be a number, a text or a boolean.")
    _require(bool(space := method.search_space(method.defaults)), "No setting has a `Range` or a `Choice` to search.")
    for setting, bounds in space.items():
        value = defaults[setting]
        is_within = value in bounds.values if isinstance(bounds, Choice) else bounds.low <= value <= bounds.high
        _require(is_within, f"The default of {setting} is outside its range.")


def _small_graphs() -> Dataset:
    return generate("small", 500, 4000, coverage=0.7)


def _equal_ids_and_nothing_else(dataset: Dataset) -> Dataset:
    """Matching entities have the same id here, but the target's edges are rewired."""
    source = dataset.source
    triples = source.structure.triples.copy()
    triples[:, [0, 2]] = np.random.default_rng(0).permutation(len(source.entities))[triples[:, [0, 2]]]
    target = replace(source, structure=replace(source.structure, triples=triples))
    pairs = np.stack([np.arange(len(source.entities))] * 2, axis=1)
    return Dataset.build("bait", source, target, pairs[::3], test=pairs[1::3])


def _completed(run: Run) -> Run:
    while not run.done:
        run.step()
    return run


def _restored_after_every_step(begin: Callable[[], Run], checkpoint: Path) -> Run:
    run = begin()
    while not run.done:
        run.step()
        run.save(checkpoint)
        (run := begin()).restore(checkpoint)
    return run


def _outcome(run: Run) -> tuple[object, ...]:
    return [step.curves for step in run.history.steps], run.history.stages, content_hash(run.finish().to_arrays())


def _test_hits(scorer: Scorer, dataset: Dataset) -> float:
    metrics = evaluate(scorer, dataset.test)
    return metrics.hits_at_1 if metrics else 0.0


def _require(holds: bool, otherwise: str) -> None:
    """Unlike `assert`, this also holds under `python -O`."""
    if not holds:
        raise AssertionError(otherwise)
