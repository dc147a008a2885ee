"""Algorithm 1 of the paper."""

from collections import defaultdict
from statistics import fmean

import numpy as np
import torch
from torch import Tensor

from kagan.adversarial import critics, torch_state
from kagan.adversarial.descent import Descent
from kagan.adversarial.policy import AlignmentFunction, Draw
from kagan.adversarial.settings import AdversarialSettings
from kagan.data.dataset import Task
from kagan.embedding.pretrain import Embedding
from kagan.runtime.arrays import Floats
from kagan.store.cache import Cache

# Added to both counts, so that a rare entity's shortfall stays moderate.
_PRIOR_COUNT = 2


class AdversarialLoop:
    """Fine-tunes the (d, d) map `theta`, which starts both the entity and the relation function."""

    def __init__(
        self,
        task: Task,
        source: Embedding,
        target: Embedding,
        theta: Floats,
        settings: AdversarialSettings,
        seed: int,
        cache: Cache,
        device: str = "cpu",
    ) -> None:
        def tensor(array: np.ndarray) -> Tensor:
            return torch.as_tensor(array, device=device)

        self.settings = settings
        self.generator = torch.Generator(device).manual_seed(seed)
        self.source_triples, self.target_triples = tensor(task.source.triples), tensor(task.target.triples)
        self.source_degrees, self.target_degrees = tensor(task.source.degrees), tensor(task.target.degrees)
        start = tensor(theta), settings.eta, settings.shortlist, cache
        self.entities = AlignmentFunction(tensor(source.entities), tensor(target.entities), *start)
        self.relations = AlignmentFunction(tensor(source.relations), tensor(target.relations), *start)
        self.first_theta = tensor(theta).clone()
        shape = settings.hidden, settings.hints, self.generator
        self.discriminator = critics.Discriminator(tensor(target.raw_entities), tensor(target.raw_relations), *shape)
        self.estimator = critics.Estimator(len(theta), *shape)
        betas = (0.9, 0.999) if settings.optimizer == "adam" else None
        self.discriminator_optimizer = Descent(self.discriminator.parameters(), settings.pretrain_lr, betas)
        self.estimator_optimizer = Descent(self.estimator.parameters(), settings.pretrain_lr, betas)
        self.alignment_optimizer = Descent([self.entities.theta, self.relations.theta], settings.alignment_lr)
        self.parts = torch_state.Parts(self)
        self._curves: defaultdict[str, list[float]] = defaultdict(list)

    def run_round(self, *, first: bool) -> dict[str, float]:
        """One round of Algorithm 1, after pre-training if `first`. Returns the mean of each curve."""
        self.refresh()
        if first:
            self._pretrain()
        self._set_rates(self.settings.discriminator_lr, self.settings.estimator_lr)
        self._curves.clear()
        for _ in range(self.settings.steps_per_round):
            self.step()
        return {name: fmean(values) for name, values in self._curves.items()}

    def _pretrain(self) -> None:
        for _ in range(self.settings.pretrain_steps):
            if self.settings.reward != "none":
                self._update_discriminator(self._align_triples(1)[0][:, 0])
            if self.settings.mi_weight:
                self._update_estimator(self._align_entities())

    def step(self) -> None:
        """The body of the loop. One draw serves both a critic's update and the update that it guides."""
        if self.settings.reward != "none":
            aligned, log_p = self._align_triples(self.settings.draws)
            self._update_discriminator(aligned[:, 0])
            self._update_alignment(self._rewards(aligned), log_p, weight=1.0)
        if self.settings.mi_weight:
            draw = self._align_entities()
            information = critics.information_signal(*self._update_estimator(draw))
            self._update_alignment(information.view_as(draw.log_p), draw.log_p, weight=self.settings.mi_weight)

    def refresh(self) -> None:
        """Renew the shortlists, and the count of how far each target is under-used by aligned triples."""
        self.entities.refresh()
        self.relations.refresh()
        expected = self.entities.arrivals(self.source_degrees * (len(self.target_triples) / len(self.source_triples)))
        self.discriminator.shortfall = ((self.target_degrees + _PRIOR_COUNT) / (expected + _PRIOR_COUNT)).log()

    def _align_triples(self, draws: int) -> tuple[Tensor, Tensor]:
        """(n, draws, 3) target triples from p_θ for n source triples, and their (n, draws) log p."""
        triples = self._sample(self.source_triples)
        ends = self.entities.draw(torch.cat([triples[:, 0], triples[:, 2]]), draws, self.generator)
        links = self.relations.draw(triples[:, 1], draws, self.generator)
        (heads, tails), (head_log_p, tail_log_p) = ends.targets.chunk(2), ends.log_p.chunk(2)
        return torch.stack([heads, links.targets, tails], dim=2), head_log_p + links.log_p + tail_log_p

    def _align_entities(self) -> Draw:
        return self.entities.draw(self._below(len(self.entities.source)), min(2, self.settings.draws), self.generator)

    def _update_discriminator(self, aligned: Tensor) -> None:
        logits = self.discriminator(torch.cat([self._sample(self.target_triples), self._fakes(aligned)]))
        loss = critics.discriminator_loss(*logits.chunk(2))
        self.discriminator_optimizer.descend(loss)
        self._curves["discriminator_loss"].append(loss.item())

    def _fakes(self, aligned: Tensor) -> Tensor:
        if self.settings.fakes == "adversarial":
            return aligned
        corrupted = self._sample(self.target_triples)
        corrupted.scatter_(1, 2 * self._below(2)[:, None], self._below(len(self.entities.target))[:, None])
        half = len(aligned) // 2
        return corrupted if self.settings.fakes == "random" else torch.cat([aligned[:half], corrupted[half:]])

    @torch.no_grad()
    def _rewards(self, aligned: Tensor) -> Tensor:
        rewards = critics.reward(self.settings.reward, self.discriminator(aligned.flatten(0, 1)))
        self._curves["reward"].append(rewards.mean().item())
        return rewards.view(aligned.shape[:2])

    def _update_estimator(self, draw: Draw) -> tuple[Tensor, Tensor]:
        """One step up the bound. Returns T on the drawn pairs, and on their targets with other sources."""
        sources = torch.cat([draw.sources, self._below(len(self.entities.source))])
        # T sees sources through the starting map, so that its hint compares like with like.
        mapped = self.entities.source.index_select(0, sources) @ self.first_theta
        source_vectors = mapped.repeat_interleave(draw.targets.shape[1], dim=0)
        target_vectors = self.entities.target.index_select(0, draw.targets.ravel().repeat(2))
        joint, independent = self.estimator(source_vectors, target_vectors).chunk(2)
        bound = critics.information_bound(joint, independent)
        self.estimator_optimizer.descend(-bound)
        self._curves["mutual_information"].append(bound.item())
        return joint.detach(), independent.detach()

    def _update_alignment(self, signal: Tensor, log_p: Tensor, weight: float) -> None:
        self.alignment_optimizer.descend(weight * critics.reinforce_loss(signal, log_p, rescale=self.settings.rescale))

    def _below(self, count: int) -> Tensor:
        return torch.randint(count, (self.settings.batch_size,), generator=self.generator, device=self.generator.device)

    def _sample(self, triples: Tensor) -> Tensor:
        return triples[self._below(len(triples))].long()

    def _set_rates(self, discriminator: float, estimator: float) -> None:
        self.discriminator_optimizer.rate = discriminator
        self.estimator_optimizer.rate = estimator

    def theta(self) -> Floats:
        """A copy of θ_e."""
        return self.entities.theta.detach().cpu().numpy().copy()
