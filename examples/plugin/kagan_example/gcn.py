"""A graph convolutional network over both graphs, after the structure channel of GCN-Align (Wang et al. 2018).

It departs from that paper in three ways. The two entities of a seed share their input vector, every layer's output is
part of the final vector, and the loss is a softmax over cosines, which needs no negatives to be drawn.
"""

from functools import cached_property
from typing import Annotated

import numpy as np
import torch
from pydantic import Field
from torch.nn import functional

from kagan.plugins import Choice, History, Method, Proposal, Range, Scorer, Settings

_SEEDS_A_BATCH = 1024


class GcnSettings(Settings):
    dim: Annotated[int, Choice((64, 128, 256))] = Field(default=128, ge=2)
    """Length of each layer's vectors."""
    layers: Annotated[int, Choice((1, 2, 3))] = Field(default=2, ge=1)
    """How many edges away an entity looks."""
    lr: Annotated[float, Range(0.002, 0.1, log=True)] = Field(default=0.02, gt=0)
    """Adam's rate."""
    temperature: Annotated[float, Range(0.03, 0.3, log=True)] = Field(default=0.1, gt=0)
    """Of the softmax over a seed's rivals."""
    rounds: int = Field(default=5, ge=1)
    """Steps, each of which is scored and checkpointed."""
    updates: int = Field(default=20, ge=1)
    """Batches of seeds in each round."""


class Gcn(Method[GcnSettings, Scorer]):
    """Its model at each step is simply the `Scorer` of its vectors."""

    defaults = GcnSettings()
    snapshot_type = Scorer
    dim_setting = "dim"
    needs_seeds = True

    @property
    def max_steps(self) -> int:
        return self.settings.rounds

    def advance(self, history: History, best: Scorer | None) -> Proposal[Scorer]:
        # Randomness that follows from the seed and the step needs no place in a checkpoint.
        rng, seeds = np.random.default_rng([self.seed, len(history.steps)]), self.task.seeds
        for _ in range(self.settings.updates):
            loss = self._loss(torch.tensor(rng.permutation(seeds)[:_SEEDS_A_BATCH], dtype=torch.long))
            self._optimizer.zero_grad()
            loss.backward()
            self._optimizer.step()
        source, target = (vectors.detach().numpy() for vectors in self._vectors())
        return Proposal("gcn", Scorer.from_vectors(source, target), {"loss": loss.item()})

    def scorer(self, snapshot: Scorer) -> Scorer:
        return snapshot

    def state(self, history: History) -> dict[str, np.ndarray]:
        tensors = {"inputs": self._inputs, **self._optimizer.state[self._inputs]}
        return {name: tensor.detach().numpy() for name, tensor in tensors.items()}

    def load_state(self, state: dict[str, np.ndarray]) -> None:
        tensors = {name: torch.tensor(array) for name, array in state.items()}
        self._inputs.data = tensors.pop("inputs")
        self._optimizer.state[self._inputs] = tensors

    def _loss(self, seeds: torch.Tensor) -> torch.Tensor:
        """Each end of a seed must pick the other among the batch."""
        source, target = self._vectors()
        logits = source.index_select(0, seeds[:, 0]) @ target.index_select(0, seeds[:, 1]).T / self.settings.temperature
        right = torch.arange(len(seeds))
        return functional.cross_entropy(logits, right) + functional.cross_entropy(logits.T, right)

    def _vectors(self) -> tuple[torch.Tensor, torch.Tensor]:
        """The unit vectors of the sources and of the targets."""
        layer, outputs = self._inputs.index_select(0, self._input_rows), []
        for _ in range(self.settings.layers):
            layer = torch.tanh(self._adjacency @ layer)
            outputs.append(functional.normalize(layer))
        vectors = functional.normalize(torch.cat(outputs, dim=1))
        return vectors[: self.task.source.n_entities], vectors[self.task.source.n_entities :]

    @cached_property
    def _input_rows(self) -> torch.Tensor:
        """Sources are numbered first, and then targets. A seed's target takes its source's row."""
        offset, seeds = self.task.source.n_entities, self.task.seeds
        rows = np.arange(offset + self.task.target.n_entities)
        rows[offset + seeds[:, 1]] = seeds[:, 0]
        return torch.from_numpy(rows)

    @cached_property
    def _inputs(self) -> torch.nn.Parameter:
        """Only the seeds start with a direction, because any other entity's would be noise to its counterpart."""
        inputs, anchors = np.zeros((len(self._input_rows), self.settings.dim), np.float32), self.task.seeds[:, 0]
        inputs[anchors] = np.random.default_rng(self.seed).normal(size=(len(anchors), self.settings.dim))
        return torch.nn.Parameter(torch.from_numpy(inputs))

    @cached_property
    def _optimizer(self) -> torch.optim.Adam:
        return torch.optim.Adam([self._inputs], self.settings.lr)

    @cached_property
    def _adjacency(self) -> torch.Tensor:
        """D^-1/2 A D^-1/2 of both graphs side by side, whose edges run both ways."""
        source, target = self.task.source, self.task.target
        edges = np.concatenate([source.triples[:, [0, 2]], target.triples[:, [0, 2]] + source.n_entities])
        edges, size = np.unique(np.concatenate([edges, edges[:, ::-1]]), axis=0), len(self._input_rows)
        weights = np.bincount(edges[:, 0], minlength=size)[edges].prod(axis=1, dtype=np.float32) ** -0.5
        return torch.sparse_coo_tensor(edges.T, weights, (size, size), check_invariants=True).coalesce()
