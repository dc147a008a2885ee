"""The adversarial step of unsupervised word translation: make mapped vectors look like target vectors."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from kagan.adversarial import torch_state
from kagan.adversarial.critics import two_layers
from kagan.adversarial.descent import Descent
from kagan.adversarial.settings import VectorGanSettings
from kagan.runtime.arrays import Floats

_SMOOTHING = 0.2
_INPUT_DROPOUT = 0.1
_ORTHOGONALITY = 0.01


class VectorGan:
    """Learns a nearly orthogonal (d, d) map from (n, d) `source` and (m, d) `target` unit vectors."""

    def __init__(self, source: Floats, target: Floats, settings: VectorGanSettings, seed: int, device: str) -> None:
        self.settings, dim = settings, source.shape[1]
        self.source, self.target = (torch.tensor(side, device=device) * dim**0.5 for side in (source, target))
        self.generator = torch.Generator(device).manual_seed(seed)
        self.map = nn.ParameterList([torch.eye(dim, device=device)])
        self.discriminator = two_layers(dim, settings.hidden, self.generator)
        self.map_optimizer = Descent(self.map.parameters(), settings.map_lr)
        self.discriminator_optimizer = Descent(self.discriminator.parameters(), settings.discriminator_lr, (0.5, 0.99))
        self.parts = torch_state.Parts(self)

    def run_round(self) -> dict[str, float]:
        theta, total = self.map[0], 0.0
        for _ in range(self.settings.steps_per_round):
            mapped = self._sample(self.source) @ theta
            loss = self._loss(mapped.detach(), _SMOOTHING) + self._loss(self._sample(self.target), 1 - _SMOOTHING)
            self.discriminator_optimizer.descend(loss)
            self.map_optimizer.descend(self._loss(mapped, 1 - _SMOOTHING))
            with torch.no_grad():
                theta += _ORTHOGONALITY * (theta - theta @ theta.T @ theta)
            total += loss.item()
        return {"discriminator_loss": total / self.settings.steps_per_round}

    def theta(self) -> Floats:
        return self.map[0].detach().cpu().numpy().copy()

    def _sample(self, vectors: Tensor) -> Tensor:
        shape = self.settings.batch_size, vectors.shape[1]
        rows = torch.randint(len(vectors), shape[:1], generator=self.generator, device=vectors.device)
        return vectors[rows] * (torch.rand(shape, generator=self.generator, device=vectors.device) > _INPUT_DROPOUT)

    def _loss(self, vectors: Tensor, label: float) -> Tensor:
        logits = self.discriminator(vectors)
        return functional.binary_cross_entropy_with_logits(logits, torch.full_like(logits, label))
