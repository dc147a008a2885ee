"""The alignment function p(t | s) ∝ exp(-η |θ v_s - v_t|²), for entities or for relations."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional

from kagan.errors import RunError
from kagan.matching.neighbours import nearest

# With the full softmax, this many targets of each source stand in for it when arrivals are counted.
_NEARLY_ALL = 16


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

    def __init__(self, source: Tensor, target: Tensor, theta: Tensor, eta: float, shortlist: int) -> None:
        super().__init__()
        self.source, self.target, self.eta, self.shortlist = source, target, eta, shortlist
        self.theta = nn.Parameter(theta.clone())

    @torch.no_grad()
    def refresh(self) -> None:
        """Find each source's nearest targets under the present θ."""
        mapped = (self.source @ self.theta).cpu().numpy()
        found = nearest(mapped, self.target.cpu().numpy(), self.shortlist or _NEARLY_ALL)
        self._nearest = torch.from_numpy(found.ids).to(self.target.device, torch.int64)
        self._chances = torch.softmax(
            2 * self.eta * torch.from_numpy(found.scores).to(self.target.device), dim=1
        )

    def arrivals(self, weights: Tensor) -> Tensor:
        """(targets,) Σ_s weights[s] · p(t | s), as of the last `refresh`."""
        flow = self._chances * weights[:, None]
        return torch.bincount(self._nearest.ravel(), flow.ravel(), minlength=len(self.target))

    def draw(self, sources: Tensor, count: int, generator: torch.Generator) -> Draw:
        """`count` independent targets for each of the (n,) sources."""
        mapped = 2 * self.eta * self.source.index_select(0, sources) @ self.theta
        if self.shortlist:
            candidates = self._nearest[sources]
            logits = (mapped[:, None] * functional.embedding(candidates, self.target)).sum(dim=2)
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
