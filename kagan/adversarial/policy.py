"""The alignment function p(t | s) ∝ exp(-η |θ v_s - v_t|²), for entities or for relations."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional

from kagan.errors import RunError
from kagan.runtime.arrays import Floats
from kagan.similarity.neighbours import nearest, rescored
from kagan.store.cache import Cache, stage_key

_POOL = 32


@dataclass(frozen=True)
class Draw:
    """(n,) sources, the (n, k) targets drawn for them, and the (n, k) log p(t | s)."""

    sources: Tensor
    targets: Tensor
    log_p: Tensor


class AlignmentFunction(nn.Module):
    """`source` is (sources, d), `target` is (targets, d) unit vectors, and `theta` is (d, d).

    The softmax covers each source's `shortlist` nearest targets as of the last `refresh`; 0 covers all.
    With unit targets, -η |m - v|² is 2η m · v plus a constant that the softmax drops.
    """

    def __init__(self, source: Tensor, target: Tensor, theta: Tensor, eta: float, shortlist: int, cache: Cache) -> None:
        super().__init__()
        self.source, self.target, self.eta, self.shortlist = source, target, eta, shortlist
        self.theta = nn.Parameter(theta.clone())
        # θ moves little, so one search from its start, shared by all trials, finds every likely candidate.
        mapped, targets, size = self._mapped(), target.cpu().numpy(), max(_POOL, 2 * shortlist)
        key = stage_key("candidates", __file__, mapped, targets, size)
        self._pool = cache.fetch(key, lambda: {"ids": nearest(mapped, targets, size).ids})["ids"]

    def refresh(self) -> None:
        """Rank each source's candidates under the present θ."""
        found, kept = rescored(self._mapped(), self.target.cpu().numpy(), self._pool), self.shortlist or _POOL
        self._nearest = torch.tensor(found.ids[:, :kept], dtype=torch.int64, device=self.target.device)
        self._chances = torch.softmax(2 * self.eta * self.target.new_tensor(found.scores[:, :kept]), dim=1)

    def _mapped(self) -> Floats:
        return self.source.cpu().numpy() @ self.theta.detach().cpu().numpy()

    def arrivals(self, weights: Tensor) -> Tensor:
        """(targets,) Σ_s weights[s] · p(t | s), as of the last `refresh`."""
        flow = self._chances * weights[:, None]
        return torch.bincount(self._nearest.ravel(), flow.ravel(), minlength=len(self.target))

    def draw(self, sources: Tensor, count: int, generator: torch.Generator) -> Draw:
        """`count` independent targets for each of the (n,) sources."""
        mapped = 2 * self.eta * self.source.index_select(0, sources) @ self.theta
        if self.shortlist:
            candidates = self._nearest[sources]
            logits = (mapped[:, None] @ functional.embedding(candidates, self.target).mT)[:, 0]
        else:
            candidates = torch.arange(len(self.target), device=sources.device).expand(len(sources), -1)
            logits = mapped @ self.target.T
        log_p = torch.log_softmax(logits, dim=1)
        running = log_p.detach().exp().cumsum(dim=1)
        if not running[:, -1].isfinite().all():
            raise RunError("The alignment functions diverged to NaN. Lower the learning rates.")
        points = torch.rand(len(sources), count, generator=generator, device=sources.device)
        picks = torch.searchsorted(running, points * running[:, -1:])
        return Draw(sources, candidates.gather(1, picks), log_p.gather(1, picks))
