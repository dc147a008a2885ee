"""Fit the deciding stage's weights: `python benchmarks/fit_deciding.py [--out FILE] [--without FAMILY]`."""

import argparse
import json
import multiprocessing
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import special
from training_tasks import GRAPHS, Draw, StructureDraw, draws, structure_draws

from kagan.data.dataset import NO_PAIRS, Dataset
from kagan.deciding import weights as shipped
from kagan.deciding.adapting import adapted_signals
from kagan.deciding.evidence import Evidence
from kagan.deciding.signals import CONSTANT
from kagan.deciding.structure import EdgeEvidence
from kagan.deciding.weights import SHIPPED, Regressions, first_inputs, load_weights, weighted_sum
from kagan.methods.finishing import Trained
from kagan.runtime.arrays import pair_keys
from kagan.runtime.threads import limit_threads
from kagan.store.atomic import write_text
from kagan.store.cache import DiskCache
from kagan.training.training import Training

# About this many matches of each task are fitted to.
_ROWS_A_TASK = 250
# A task weighs the square root of its number of sources, up to this many.
_FULL_SIZE = 100
# The ridge on the standardised weights. It was chosen by the log loss on families that were left out in turn.
_RIDGE = 8e-4
# Made-up tasks count this much beside public ones. And since there are few graphs, tables count a little for them too.
_MADE_UP = 0.4
_TABLES_BESIDE_GRAPHS = 0.05
# It is added to each signal's spread, so that one which hardly varies gets no huge weight.
_LEAST_SPREAD = 0.05


def _trained(dataset: Dataset, preset: str | None, cache: DiskCache) -> Trained:
    training, dataset = Training.requested(preset=preset).planned(dataset)
    run = training.start(dataset, cache)
    while not run.done:
        run.step()
    return run.trained()


@dataclass(frozen=True, eq=False)
class Example:
    """A task's evidence and its truth. The `rows` are a sample of its matches, and stand for all by `weights`."""

    family: str
    evidence: Evidence
    is_right: np.ndarray
    has_counterpart: np.ndarray
    rows: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, family: str, dataset: Dataset, cache: DiskCache) -> "Example | None":
        """None if the values earn no weight. Embeddings are left out, as they are slow and only add to the votes."""
        trained = _trained(dataset, "fast", cache)
        method, matcher = trained.method, trained.values
        matching = method.matching(trained.best, trained.scorer, NO_PAIRS)
        if not (evidence := matcher and matching.evidence(method.task, matcher, method.settings.voting)):
            return None
        best = evidence.best
        is_right = np.isin(pair_keys(best.sources, best.targets), pair_keys(*dataset.test.T))
        # Plainly wrong matches are many and teach little, so fewer of them are drawn.
        leads = evidence.signals["score, lead over the nearer rival"] > 0.1
        worth = np.where(is_right, 4 if is_right.mean() < 0.15 else 1, np.where(leads, 3, 0.25))
        drawn_with = np.minimum(worth * _ROWS_A_TASK / worth.sum(), 1)
        rows = np.flatnonzero(np.random.default_rng(0).random(len(worth)) < drawn_with)
        weights = min(len(worth), _FULL_SIZE) ** 0.5 / len(worth) / drawn_with[rows]
        return cls(family, evidence, is_right, np.isin(best.sources, dataset.test[:, 0]), rows, weights)

    def signals(self) -> dict:
        return first_inputs(self.evidence)

    def sampled(self, signals: Mapping) -> np.ndarray:
        return np.stack([np.broadcast_to(each, len(self.is_right))[self.rows] for each in signals.values()], axis=1)


@dataclass(frozen=True, eq=False)
class StructureExample:
    """The signals of a sample of the open sources' best matches, in a task with no values, and their truth."""

    family: str
    signals: dict[str, np.ndarray]
    is_right: np.ndarray
    has_counterpart: np.ndarray

    @classmethod
    def of(cls, draw: StructureDraw, cache: DiskCache) -> "StructureExample | None":
        if not (dataset := draw.dataset()).task.has_edges:
            return None
        trained, task = _trained(dataset, None if draw.has_embeddings else "fast", cache), dataset.task
        guess = trained.method.first_guess(trained.best, trained.scorer)
        evidence = EdgeEvidence.gather(task, trained.best.tally, trained.scorer, task.seeds, guess)
        rows = np.random.default_rng(0).permutation(np.setdiff1d(task.source.named, task.labelled[:, 0]))
        rows = rows[: 2 * _ROWS_A_TASK]
        is_right = np.isin(pair_keys(rows, evidence.targets[rows]), pair_keys(*dataset.test.T))
        signals = {name: values[rows] for name, values in evidence.signals.items()}
        return cls(draw.family, signals, is_right, np.isin(rows, dataset.test[:, 0]))


def _example(draw: Draw) -> Example | StructureExample | None:
    limit_threads(1)
    with tempfile.TemporaryDirectory() as scratch:
        if isinstance(draw, StructureDraw):
            return StructureExample.of(draw, DiskCache(Path(scratch)))
        return Example.of(draw.family, draw.dataset(), DiskCache(Path(scratch)))


def gather(*, with_values: bool = True) -> list[Example | StructureExample]:
    tasks = [*structure_draws(), *(draws() if with_values else ())]
    with multiprocessing.get_context("spawn").Pool() as pool:
        return [example for example in pool.imap(_example, tasks, chunksize=4) if example]


def regression(names: Iterable[str], table: np.ndarray, outcomes: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    """A weighted logistic ridge regression, by Newton's method."""
    names, weights = list(names), weights / weights.sum()
    is_constant = np.array(names) == CONSTANT
    centres, spreads = table.mean(axis=0) * ~is_constant, np.where(is_constant, 1, table.std(axis=0) + _LEAST_SPREAD)
    scaled, ridge, fitted = (table - centres) / spreads, np.diag(2 * _RIDGE * ~is_constant), np.zeros(len(names))
    for _ in range(30):
        chances = special.expit(scaled @ fitted)
        gradient = scaled.T @ (weights * (chances - outcomes)) + ridge @ fitted
        curved = scaled * np.sqrt(weights * chances * (1 - chances))[:, None]
        fitted -= (step := np.linalg.solve(curved.T @ curved + ridge, gradient))
        if gradient @ step < 1e-7:
            break
    fitted = fitted / spreads - is_constant * (fitted / spreads @ centres)
    return {name: round(float(weight), 4) for name, weight in zip(names, fitted, strict=True)}


def fit(examples: list[Example], emphasis: Mapping[str, float]) -> Regressions:
    """The second regression sees the first one's guesses for a family that it has not seen, as it will in use.

    `emphasis` multiplies the weights of some families.
    """
    is_right, has_counterpart = (
        np.concatenate([getattr(each, name)[each.rows] for each in examples])
        for name in ("is_right", "has_counterpart")
    )
    weights = np.concatenate([each.weights * emphasis.get(each.family, 1) for each in examples])
    families = np.repeat([each.family for each in examples], [len(each.rows) for each in examples])
    names, table = examples[0].signals(), np.concatenate([each.sampled(each.signals()) for each in examples])
    blind = {
        family: regression(names, table[families != family], is_right[families != family], weights[families != family])
        for family in set(families)
    }
    first, further = regression(names, table, is_right, weights), []
    for each in examples:
        adapted = adapted_signals(each.evidence, weighted_sum(blind[each.family], each.signals()))
        further.append(each.sampled(adapted))
    names, table = [*names, *adapted], np.hstack([table, np.concatenate(further)])
    elsewhere = regression(names, table[~is_right], has_counterpart[~is_right], weights[~is_right])
    return Regressions(first=first, second=regression(names, table, is_right, weights), elsewhere=elsewhere)


def fit_structure(examples: list[StructureExample]) -> dict[str, dict[str, float]]:
    """The two regressions for tasks without values. Every task weighs the same."""
    names, sizes = examples[0].signals, np.array([len(each.is_right) for each in examples])
    table = np.concatenate([np.stack(list(each.signals.values()), axis=1) for each in examples])
    is_right = np.concatenate([each.is_right for each in examples])
    has_counterpart, weights = np.concatenate([each.has_counterpart for each in examples]), np.repeat(1 / sizes, sizes)
    return {
        "structure": regression(names, table, is_right, weights),
        "structure_elsewhere": regression(names, table[~is_right], has_counterpart[~is_right], weights[~is_right]),
    }


def write_weights(examples: list[Example | StructureExample], path: Path, without: str | None = None) -> None:
    """With no examples that have values, the shipped weights for those are kept."""
    kept = [each for each in examples if each.family != without]
    fitted = load_weights(SHIPPED).model_copy(
        update=fit_structure([each for each in kept if isinstance(each, StructureExample)])
    )
    if with_values := [each for each in kept if isinstance(each, Example)]:
        tables = [each for each in with_values if each.family not in GRAPHS]
        emphasis = {each.family: _TABLES_BESIDE_GRAPHS for each in tables}
        fitted = fitted.model_copy(
            update={"tables": fit(tables, {"made-up": _MADE_UP}), "graphs": fit(with_values, emphasis)}
        )
    write_text(path, json.dumps(fitted.model_dump(), indent=1) + "\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--out", type=Path, default=Path(shipped.__file__).with_suffix(".json"), help="default: kagan's own"
    )
    families = sorted({draw.family for draw in (*draws(), *structure_draws())})
    parser.add_argument("--without", choices=families, help="leave a family out")
    parser.add_argument("--structure-only", action="store_true", help="keep the shipped weights for values")
    flags = parser.parse_args()
    write_weights(gather(with_values=not flags.structure_only), flags.out, flags.without)
