"""The two networks that judge an alignment, and the learning signals taken from them."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from kagan.adversarial.settings import Reward

# x / (1 - x) is exp(logit); uncapped, one confident triple would overflow or own the batch.
_MAX_LOG_ODDS = 10.0
# Where a batch's pairs can be told apart perfectly, an unbounded T grows without end. Any T gives a bound.
_MAX_STATISTIC = 4.0
# Brings the hints to about unit spread, so that one learning rate suits their weights too.
_HINT_SCALE = 5.0


def two_layers(inputs: int, hidden: int, generator: torch.Generator) -> nn.Sequential:
    """A scalar network with one LeakyReLU layer, initialised from `generator` and not from global state."""
    layers = nn.Linear(inputs, hidden, device=generator.device), nn.Linear(hidden, 1, device=generator.device)
    for layer in layers:
        bound = layer.in_features**-0.5
        nn.init.uniform_(layer.weight, -bound, bound, generator=generator)
        nn.init.zeros_(layer.bias)
    return nn.Sequential(layers[0], nn.LeakyReLU(0.2), layers[1], nn.Flatten(0))


class Discriminator(nn.Module):
    """The logit of D(h, r, t) = σ(f(h) + f(t) + g(h, r, t)), for (n, 3) triples of target ids.

    With `hints`, f and g each have a linear term in figures that a small network is slow to discover:
    f in `shortfall`, and g in the triple's TransE gap and DistMult product.
    """

    def __init__(self, entities: Tensor, relations: Tensor, hidden: int, hints: bool, generator: torch.Generator):
        super().__init__()
        self.entities, self.relations, self.hints = entities, relations, hints
        self.f = two_layers(entities.shape[1], hidden, generator)
        self.g = two_layers(3 * entities.shape[1], hidden, generator)
        # (entities,) log p_data(e) / p_θ(e). It is the best possible f on its own, so its weight starts at 1.
        self.shortfall = entities.new_zeros(len(entities))
        self.hint_weights = nn.Parameter(entities.new_tensor([1.0, 0.0, 0.0]))

    def forward(self, triples: Tensor) -> Tensor:
        heads, links, tails = triples.unbind(dim=1)
        h, t = functional.embedding(heads, self.entities), functional.embedding(tails, self.entities)
        r = functional.embedding(links, self.relations)
        logits = self.f(h) + self.f(t) + self.g(torch.cat([h, r, t], dim=1))
        if not self.hints:
            return logits
        gap, product = (h + r).sub_(t).norm(dim=1), (h * r).mul_(t).sum(dim=1)
        hints = [self.shortfall[heads] + self.shortfall[tails], _HINT_SCALE * (1 - gap), _HINT_SCALE * product]
        return logits + torch.stack(hints, dim=1) @ self.hint_weights


class Estimator(nn.Module):
    """MINE's statistic T(e_s, e_t), from two (n, d) vectors. With `hints` it also sees their inner product."""

    def __init__(self, dim: int, hidden: int, hints: bool, generator: torch.Generator) -> None:
        super().__init__()
        self.hints = hints
        self.t = two_layers(2 * dim + hints, hidden, generator)

    def forward(self, source: Tensor, target: Tensor) -> Tensor:
        hint = [_HINT_SCALE * (source * target).sum(dim=1, keepdim=True)] if self.hints else []
        return _MAX_STATISTIC * torch.tanh(self.t(torch.cat([source, target, *hint], dim=1)) / _MAX_STATISTIC)


def discriminator_loss(real: Tensor, fake: Tensor) -> Tensor:
    """-E log D(real) - E log(1 - D(fake)), from logits."""
    return functional.softplus(-real).mean() + functional.softplus(fake).mean()


def reward(kind: Reward, logits: Tensor) -> Tensor:
    """R(D) from D's logits, finite wherever they are."""
    match kind:
        case "x":
            return torch.sigmoid(logits)
        case "log":
            return functional.logsigmoid(logits)
        case "logit":
            return logits
        case "odds":
            return logits.clamp(max=_MAX_LOG_ODDS).exp()
        case "none":
            return torch.zeros_like(logits)


def information_bound(joint: Tensor, independent: Tensor) -> Tensor:
    """The Donsker-Varadhan bound E[T] - log E[exp T], from T on joint and on independent pairs."""
    return joint.mean() - torch.logsumexp(independent, dim=0) + math.log(len(independent))


def information_signal(joint: Tensor, independent: Tensor) -> Tensor:
    """(n,) weights w such that mean(w · ∇ log p) is the paper's estimate of the bound's gradient."""
    return joint - len(independent) * torch.softmax(independent, dim=0)


def reinforce_loss(signal: Tensor, log_p: Tensor, *, rescale: bool) -> Tensor:
    """A loss whose gradient estimates -E[signal · ∇ log p], from (n, k) draws: k for each of n inputs.

    With k > 1 each draw is judged against the mean of its input's other draws, which adds no bias and
    removes most of the variance. `rescale` divides by the spread, so one rate suits every reward.
    """
    draws = signal.shape[1]
    if draws > 1:
        signal = (signal - signal.mean(dim=1, keepdim=True)) * draws / (draws - 1)
    if rescale:
        signal = signal / (signal.square().mean().sqrt() + 1e-8)
    return -(signal.detach() * log_p).mean()
