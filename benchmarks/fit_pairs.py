"""Fit the weights by which pairs are judged: `python benchmarks/fit_pairs.py [--out FILE] [--held-out DIR]`."""

import argparse
import json
import logging
import multiprocessing
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from training_pools import KINDS, PoolDraw, pool_draws

from kagan.clustering.copies import Copies
from kagan.data.dataset import Dataset
from kagan.deciding.pairwise import networks
from kagan.deciding.pairwise.evidence import PairEvidence
from kagan.deciding.pairwise.judging import is_possible, second_signals
from kagan.deciding.pairwise.networks import Network, PairJudge, PairWeights
from kagan.deciding.pairwise.pools import pool_evidence
from kagan.deciding.pairwise.two_sides import two_sided_evidence
from kagan.deciding.signals import CONSTANT, Signals
from kagan.runtime.threads import limit_threads
from kagan.store.atomic import write_text
from kagan.store.cache import NoCache
from kagan.training.training import Training
from kagan.values.settings import ValuesSettings

# Families are left out in these groups. The made-up pools never are.
HELD_OUT = (
    ("people", "DBP-FB"),
    ("names", "SRPRS"),
    ("places", "products", "citations"),
    ("organisations", "films", "payments", "DBP15K"),
)
# It was chosen by the log loss on the groups that were left out, as were two networks in turn rather than three.
_DECAY = 6e-4
# Set by hand: a network is the mean of several, since on unlike data each errs in its own way.
_MEMBERS, _UNITS = 3, 8
_EPOCHS, _LEAST_STEPS, _BATCH, _RATE = 8, 200, 1024, 0.02
# About this many pairs of each task are fitted to.
_ROWS_A_TASK = 500
# A task weighs the square root of its number of records, up to this many, and a made-up one this much beside others.
_FULL_SIZE, _MADE_UP = 200, 0.5
# It is added to each signal's spread, so that one which hardly varies gets no huge weight.
_LEAST_SPREAD = 0.05


@dataclass(frozen=True, eq=False)
class Example:
    """A task's evidence and its truth. `worth` is how much each pair counts."""

    family: str
    evidence: PairEvidence
    signals: Signals
    grades: np.ndarray
    is_right: np.ndarray
    worth: np.ndarray

    @classmethod
    def of(cls, draw: PoolDraw) -> "Example | None":
        dataset, entities = draw.task()
        if not (evidence := dataset.visible and _evidence(dataset)):
            return None
        parts, ends = list(evidence.parts()), entities[evidence.candidates.ends]
        signals = {name: np.concatenate([own[name] for own, _ in parts], dtype=np.float16) for name in parts[0][0]}
        # The pairs of a large entity are many, and would outweigh all others.
        worth = np.maximum(np.bincount(entities)[ends].max(axis=1) - 1, 1) ** -0.5 / len(entities)
        worth *= min(len(entities), _FULL_SIZE) ** 0.5 * (_MADE_UP if draw.family == "made-up" else 1)
        grades = np.concatenate([fields.grades for _, fields in parts])
        return cls(draw.family, replace(evidence, matcher=None), signals, grades, ends[:, 0] == ends[:, 1], worth)

    def sample(self, first: Network | None = None) -> tuple[Signals, np.ndarray, np.ndarray]:
        """Some pairs' signals, truth and weights. With a `first` network, they are for the second one."""
        signals, rows = self.signals, np.arange(len(self.worth))
        if first:
            guesses = first.log_odds(first.sums(signals))
            rows = np.flatnonzero(is_possible(guesses))
            if not len(rows):
                return {}, self.is_right[rows], self.worth[rows]
            signals = {name: own[rows] for name, own in signals.items()} | second_signals(
                self.evidence, self.grades, guesses
            )
        # Plain strangers are many and teach little, so fewer of them are drawn.
        closeness = signals["cosine"].astype(float) * signals["share of the best cosine, higher"]
        wanted = self.worth[rows] * np.where(self.is_right[rows], 1, 0.02 + 2 * closeness**2)
        drawn_with = np.minimum(wanted * _ROWS_A_TASK / wanted.sum(), 1)
        is_drawn = np.random.default_rng(0).random(len(rows)) < drawn_with
        weights = (self.worth[rows] / drawn_with)[is_drawn]
        return {name: own[is_drawn] for name, own in signals.items()}, self.is_right[rows][is_drawn], weights


def _prepare_worker() -> None:
    limit_threads(1)
    logging.disable(logging.WARNING)


def _evidence(dataset: Dataset) -> PairEvidence | None:
    if dataset.source.files:
        return pool_evidence(Copies.of(dataset.task).set_aside(dataset.task), ValuesSettings(), NoCache())
    training, dataset = Training.requested(preset="fast").planned(dataset)
    run = training.start(dataset, NoCache())
    while not run.done:
        run.step()
    trained = run.trained()
    return trained.values and two_sided_evidence(dataset.task, trained.values, trained.best.tally, ValuesSettings())


def fit_network(samples: list[tuple[Signals, np.ndarray, np.ndarray]]) -> Network:
    """By Adam, on standardised signals. Rows are drawn by the root of their weight, and then count by that again."""
    samples = [each for each in samples if len(each[1])]
    names = [name for name in samples[0][0] if name != CONSTANT]
    table = np.concatenate([np.array([signals[name] for name in names], np.float32).T for signals, _, _ in samples])
    outcomes, weights = (np.concatenate([each[place] for each in samples]) for place in (1, 2))
    centres, spreads, roots = table.mean(axis=0), table.std(axis=0) + _LEAST_SPREAD, np.sqrt(weights)
    steps = max(_EPOCHS * (1 + len(table) // _BATCH), _LEAST_STEPS)
    drawn = np.random.default_rng(0).choice(len(table), steps * _BATCH, p=roots / roots.sum())
    scaled, truth, counts = (
        torch.tensor(each, dtype=torch.float32)
        for each in ((table - centres) / spreads, outcomes, roots / roots[drawn].mean())
    )
    torch.manual_seed(0)
    inputs = torch.nn.Linear(len(names), _MEMBERS * (1 + _UNITS))
    outputs = torch.nn.Linear(_UNITS, _MEMBERS, bias=False)
    optimiser = torch.optim.Adam([*inputs.parameters(), outputs.weight])
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, total_steps=steps)
    for rows in torch.tensor(drawn).split(_BATCH):
        sums = inputs(scaled[rows])
        log_odds = sums[:, :_MEMBERS] + (sums[:, _MEMBERS:].relu().view(-1, _MEMBERS, _UNITS) * outputs.weight).sum(2)
        wanted = truth[rows, None].expand_as(log_odds)
        loss = _MEMBERS * torch.nn.functional.binary_cross_entropy_with_logits(log_odds, wanted, counts[rows, None])
        optimiser.zero_grad()
        (loss + _DECAY * (inputs.weight.square().sum() + outputs.weight.square().sum())).backward()
        optimiser.step()
        schedule.step()
    fitted = inputs.weight.detach().double().numpy() / spreads
    by_name = {**dict(zip(names, fitted.T, strict=True)), CONSTANT: inputs.bias.detach().numpy() - fitted @ centres}
    means = {name: np.append(own[:_MEMBERS].mean(), own[_MEMBERS:]) for name, own in by_name.items()}
    rounded = {name: (own.round(3) + 0.0).tolist() for name, own in means.items()}
    return Network(
        inputs=rounded, outputs=(outputs.weight.detach().double().numpy().ravel() / _MEMBERS).round(3).tolist()
    )


def fit_judges(examples: list[Example], without: Collection[tuple[str, ...]]) -> dict[tuple[str, ...], PairJudge]:
    """A judge without each of these groups of families. The second network learns from guesses that were blind."""
    samples = [each.sample() for each in examples]

    def fitted(group: tuple[str, ...]) -> Network:
        return fit_network([own for own, each in zip(samples, examples, strict=True) if each.family not in group])

    first = {group: fitted(group) for group in ((), *HELD_OUT)}
    samples = [each.sample(first[group_of(each.family)]) for each in examples]
    return {group: PairJudge(first=first[group], second=fitted(group)) for group in without}


def group_of(family: str) -> tuple[str, ...]:
    return next((group for group in HELD_OUT if family in group), ())


def held_out_file(folder: Path, family: str) -> Path:
    return folder / f"without-{group_of(family)[0]}.json"


def write_weights(files: dict[tuple[str, ...], Path]) -> None:
    """Each file gets the weights that were fitted without its group of families."""
    judges = {}
    with multiprocessing.get_context("spawn").Pool(initializer=_prepare_worker) as pool:
        for kind in KINDS:
            judges[kind] = fit_judges(list(filter(None, pool.imap(Example.of, pool_draws(kind), chunksize=4))), files)
    for group, path in files.items():
        text = json.dumps(PairWeights(**{kind: own[group] for kind, own in judges.items()}).model_dump())
        write_text(path, text.replace('], "', '],\n"').replace('{"', '{\n"') + "\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--out", type=Path, default=Path(networks.__file__).with_name("weights.json"), help="default: kagan's own"
    )
    parser.add_argument(
        "--held-out", type=Path, metavar="DIR", help="also write the weights without each group of families"
    )
    flags = parser.parse_args()
    torch.set_num_threads(1)
    write_weights(
        {(): flags.out} | {group: held_out_file(flags.held_out, group[0]) for group in HELD_OUT if flags.held_out}
    )
