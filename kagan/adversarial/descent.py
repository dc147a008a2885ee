"""SGD and Adam without torch's optimiser classes, which import its compiler: that takes seconds in each process."""

from collections.abc import Iterable

import torch
from torch import Tensor
from torch.optim.adam import adam

_ADAM_SLOTS = "exp_avg", "exp_avg_sq", "step"


class Descent:
    """Adam if it has `betas`, and plain SGD otherwise. `slots` is Adam's state, under its names in checkpoints."""

    def __init__(self, weights: Iterable[Tensor], rate: float, betas: tuple[float, float] | None = None) -> None:
        self.rate, self._weights, self._betas = rate, list(weights), betas
        self.slots = {
            f"{index}/{name}": each.new_zeros(() if name == "step" else each.shape)
            for index, each in enumerate(self._weights if betas else [])
            for name in _ADAM_SLOTS
        }

    def descend(self, loss: Tensor) -> None:
        """One step. A weight that `loss` does not depend on stays as it is."""
        for each in self._weights:
            each.grad = None
        loss.backward()
        grads = {index: each.grad for index, each in enumerate(self._weights) if each.grad is not None}
        with torch.no_grad():
            self._step([self._weights[index] for index in grads], grads)

    def _step(self, weights: list[Tensor], grads: dict[int, Tensor]) -> None:
        if self._betas is None:
            for weight, grad in zip(weights, grads.values(), strict=True):
                weight.add_(grad, alpha=-self.rate)
            return
        means, squares, steps = ([self.slots[f"{index}/{name}"] for index in grads] for name in _ADAM_SLOTS)
        adam(
            weights,
            list(grads.values()),
            means,
            squares,
            [],
            steps,
            fused=True,
            lr=self.rate,
            beta1=self._betas[0],
            beta2=self._betas[1],
            eps=1e-8,
            weight_decay=0,
            amsgrad=False,
            maximize=False,
        )
