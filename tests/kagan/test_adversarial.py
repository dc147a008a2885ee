import itertools
import math

import numpy as np
import pytest
import torch

from kagan.adversarial import critics
from kagan.adversarial.descent import Descent
from kagan.adversarial.loop import AdversarialLoop
from kagan.adversarial.settings import PAPER_VALUES, AdversarialSettings
from kagan.data.dataset import NO_PAIRS, Task
from kagan.data.graph import Structure
from kagan.embedding.pretrain import Embedding
from kagan.errors import RunError
from kagan.runtime.arrays import unit_rows
from kagan.store.cache import DiskCache

TRIPLES = np.array([[0, 0, 1], [1, 1, 2], [3, 0, 2], [0, 1, 3]], np.int32)


def tiny_loop(**changes):
    """Four entities and two relations a side. With a rate of 1, a step moves θ by exactly its gradient."""
    rng, graph = np.random.default_rng(0), Structure(4, 2, TRIPLES)
    sides = [Embedding(*[unit_rows(rng.normal(size=(n, 3))) for n in (4, 2)] * 2) for _ in range(2)]
    still = {"discriminator_lr": 0, "estimator_lr": 0, "pretrain_lr": 0, "alignment_lr": 1, "rescale": False}
    settings = AdversarialSettings(**{"eta": 0.7, "batch_size": 200_000, "hidden": 8, **still, **changes})
    loop = AdversarialLoop(
        Task(graph, graph, NO_PAIRS, NO_PAIRS), *sides, np.eye(3, dtype=np.float32), settings, 0, DiskCache()
    )
    with torch.no_grad():
        for weights in [*loop.discriminator.g.parameters(), *loop.estimator.parameters()]:
            weights *= 2.5
    loop.refresh()
    return loop


def paper_probabilities(function):
    """p(t | s) ∝ exp(-η |θ v_s - v_t|²), written out."""
    distances = ((function.source @ function.theta)[:, None] - function.target).square().sum(dim=2)
    return torch.softmax(-function.eta * distances, dim=1)


def assert_step_ascends(loop, objective, functions):
    exact = torch.autograd.grad(objective, [function.theta for function in functions])
    before = [function.theta.detach().clone() for function in functions]
    loop.step()
    for function, start, gradient in zip(functions, before, exact, strict=True):
        assert (function.theta - start - gradient).norm() < 0.1 * gradient.norm()


@pytest.mark.parametrize(
    ("reward", "draws", "shortlist"), [("x", 1, 0), ("x", 3, 4), ("log", 2, 0), ("logit", 2, 4), ("odds", 2, 4)]
)
def test_reinforce_matches_the_gradient_of_the_exact_expected_reward(reward, draws, shortlist):
    loop = tiny_loop(reward=reward, draws=draws, shortlist=shortlist, mi_weight=0)
    entity, relation = paper_probabilities(loop.entities), paper_probabilities(loop.relations)
    everything = torch.tensor(list(itertools.product(range(4), range(2), range(4))))
    x = torch.sigmoid(loop.discriminator(everything)).detach()
    rewards = {"x": x, "log": x.log(), "logit": (x / (1 - x)).log(), "odds": x / (1 - x)}[reward]
    h, r, t = everything.T
    expected = sum((entity[a, h] * relation[b, r] * entity[c, t]) @ rewards for a, b, c in TRIPLES) / len(TRIPLES)
    assert_step_ascends(loop, expected, [loop.entities, loop.relations])


@pytest.mark.parametrize("draws", [1, 2])
def test_the_information_gradient_matches_that_of_the_exact_bound(draws):
    loop = tiny_loop(reward="none", mi_weight=1, draws=draws, shortlist=0)
    chances = paper_probabilities(loop.entities)
    pairs = (loop.entities.source @ loop.first_theta).repeat_interleave(4, dim=0), loop.entities.target.repeat(4, 1)
    statistic = loop.estimator(*pairs).view(4, 4).detach()
    bound = (chances * statistic).sum() / 4 - (statistic.exp().mean(dim=0) @ chances.mean(dim=0)).log()
    assert_step_ascends(loop, bound, [loop.entities])


@pytest.mark.parametrize("correlation", [0.0, 0.8])
def test_mine_finds_the_mutual_information_of_two_gaussians(correlation):
    generator = torch.Generator().manual_seed(0)
    estimator = critics.Estimator(1, 64, False, generator)
    optimizer = Descent(estimator.parameters(), 0.01, (0.9, 0.999))

    def bound(count):
        x, noise, other = torch.randn(3, count, 1, generator=generator)
        y = correlation * x + math.sqrt(1 - correlation**2) * noise
        return critics.information_bound(estimator(x, y), estimator(other, y))

    for _ in range(400):
        optimizer.descend(-bound(512))
    assert bound(100_000).item() == pytest.approx(-math.log(1 - correlation**2) / 2, abs=0.04)


@pytest.mark.parametrize("kind", ["x", "log", "logit", "odds"])
def test_rewards_stay_finite_and_ordered_for_a_certain_discriminator(kind):
    rewards = critics.reward(kind, torch.tensor([-1e4, -5.0, 0.0, 5.0, 1e4]))
    assert rewards.isfinite().all() and (rewards.diff() > 0).all()


def test_the_papers_discriminator_is_a_sum_of_its_potentials():
    discriminator = tiny_loop(**PAPER_VALUES).discriminator
    h, r, t = discriminator.entities[:1], discriminator.relations[1:], discriminator.entities[2:3]
    expected = discriminator.f(h) + discriminator.f(t) + discriminator.g(torch.cat([h, r, t], dim=1))
    assert discriminator(torch.tensor([[0, 1, 2]])).item() == pytest.approx(expected.item())
    assert discriminator.f[0].out_features == 2048


@pytest.mark.parametrize(("fakes", "aligned_share"), [("adversarial", 1), ("both", 0.5), ("random", 0)])
def test_each_kind_of_fakes_has_its_share_of_aligned_triples(fakes, aligned_share):
    drawn = tiny_loop(fakes=fakes, batch_size=100)._fakes(torch.full((100, 3), -1))
    assert (drawn[:, 0] == -1).float().mean() == aligned_share
    for h, r, t in drawn[drawn[:, 0] >= 0].tolist():
        assert any(r == b and (h == a or t == c) for a, b, c in TRIPLES)


def test_divergence_is_an_error():
    loop = tiny_loop(batch_size=8, eta=1e39)
    with pytest.raises(RunError, match="NaN"):
        loop.run_round(first=False)


@pytest.mark.parametrize("betas", [None, (0.5, 0.99)])
def test_descent_takes_the_steps_of_torchs_optimisers(betas):
    start = torch.randn(3, 5, generator=torch.Generator().manual_seed(0))
    ours, theirs = ([row.clone().requires_grad_() for row in start] for _ in range(2))
    descent = Descent(ours, 0.1, betas)
    reference = torch.optim.Adam(theirs, 0.1, betas) if betas else torch.optim.SGD(theirs, 0.1)
    for step in range(9):
        descent.descend((ours[0] * ours[1 + step % 2]).sin().sum())
        reference.zero_grad()
        (theirs[0] * theirs[1 + step % 2]).sin().sum().backward()
        reference.step()
    torch.testing.assert_close(ours, theirs)
