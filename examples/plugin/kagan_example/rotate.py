"""RotatE (Sun et al. 2019): an entity is a complex vector, and a relation rotates each of its coordinates."""

import numpy as np
import torch
from torch.nn import functional

from kagan import InputError
from kagan.plugins import EmbeddingModel, EmbeddingSettings, Structure

_TRIPLES_A_BATCH = 2048
# `embedding.lr` is a rate for plain SGD, and Adam needs a smaller one.
_ADAM_SCALE = 0.3


class RotatE(EmbeddingModel):
    """It uses the settings `dim`, `epochs`, `lr`, `margin` and `negatives`, and trains on the hardest negative."""

    def train(
        self, graph: Structure, settings: EmbeddingSettings, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        if settings.dim % 2:
            raise InputError(f"RotatE needs an even embedding.dim, for real and imaginary parts, not {settings.dim}.")
        entities = _parameter(rng.normal(0, settings.dim**-0.5, (graph.n_entities, settings.dim)))
        # Rotations that start small keep neighbours near each other, and so the two graphs' spaces alike.
        phases = _parameter(rng.normal(0, 0.1, (graph.n_relations, settings.dim // 2)))
        optimizer = torch.optim.Adam([entities, phases])

        def distances(triples: np.ndarray) -> torch.Tensor:
            heads, relations, tails = torch.from_numpy(triples).unbind(-1)
            rotated = rotate(functional.embedding(heads, entities), functional.embedding(relations, phases))
            return (rotated - functional.embedding(tails, entities)).norm(dim=-1)

        for epoch in range(settings.epochs):
            optimizer.param_groups[0]["lr"] = _ADAM_SCALE * settings.lr * (1 - epoch / settings.epochs)
            shuffled = rng.permutation(graph.triples).astype(np.int64)
            for batch in np.array_split(shuffled, 1 + len(shuffled) // _TRIPLES_A_BATCH):
                corrupted = _corrupted(batch, settings.negatives, graph.n_entities, rng)
                with torch.no_grad():
                    hardest = corrupted[distances(corrupted).argmin(dim=0).numpy(), np.arange(len(batch))]
                optimizer.zero_grad()
                functional.relu(settings.margin + distances(batch) - distances(hardest)).sum().backward()
                optimizer.step()
                entities.data = functional.normalize(entities.data)
        return entities.detach().numpy(), torch.cat([phases.cos(), phases.sin()], dim=1).detach().numpy()


def rotate(vectors: torch.Tensor, phases: torch.Tensor) -> torch.Tensor:
    """Complex `vectors`, stored as their real and then their imaginary parts, times exp(i · `phases`)."""
    (real, imaginary), cosines, sines = vectors.chunk(2, dim=-1), phases.cos(), phases.sin()
    return torch.cat([real * cosines - imaginary * sines, real * sines + imaginary * cosines], dim=-1)


def _corrupted(triples: np.ndarray, count: int, n_entities: int, rng: np.random.Generator) -> np.ndarray:
    """(count, triples, 3) copies, each with a random entity for its head or its tail."""
    copies, shape = np.tile(triples, (count, 1, 1)), (count, len(triples), 1)
    np.put_along_axis(copies, 2 * rng.integers(2, size=shape), rng.integers(n_entities, size=shape), axis=2)
    return copies


def _parameter(values: np.ndarray) -> torch.nn.Parameter:
    return torch.nn.Parameter(torch.tensor(values, dtype=torch.float32))
