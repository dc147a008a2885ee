"""Embed each graph on its own, and put its vectors in a standard position."""

from dataclasses import dataclass

import numpy as np

from kagan.data.dataset import Task
from kagan.data.graph import Structure
from kagan.embedding.epochs import Epochs
from kagan.embedding.models import EmbeddingModel, plugged_in
from kagan.embedding.settings import EmbeddingSettings
from kagan.errors import RunError
from kagan.runtime.arrays import Arrays, Floats, cached_rows, unit_rows
from kagan.runtime.progress import Ticker
from kagan.runtime.stamps import package_stamp
from kagan.runtime.threads import together
from kagan.store.cache import Job, stage_key
from kagan.store.used_stages import UsedStages

_CELLS_AT_ONCE = 1 << 23


@dataclass(frozen=True, eq=False)
class Embedding:
    """(entities, d) and (relations, d) vectors: standardised for mapping, and `raw` as they were trained."""

    entities: Floats
    relations: Floats
    raw_entities: Floats
    raw_relations: Floats


def embed_both(task: Task, settings: EmbeddingSettings, seed: int, stages: UsedStages) -> tuple[Embedding, Embedding]:
    """Standardised source and target embeddings, trained side by side or taken from the cache."""

    def embed(side: str, job: Job) -> Embedding:
        raw = stages.fetch(f"{side} embedding", job)
        return standardise(raw["entities"], raw["relations"], settings.whitening)

    ours, theirs = embedding_stages(task, settings, seed)
    source, target = together(lambda: embed("source", ours), lambda: embed("target", theirs))
    return source, target


def embedding_stages(task: Task, settings: EmbeddingSettings, seed: int) -> list[Job]:
    """The raw vectors of the source and of the target."""
    return [_stage(graph, side, settings, seed) for side, graph in enumerate((task.source, task.target))]


def _stage(graph: Structure, side: int, settings: EmbeddingSettings, seed: int) -> Job:
    def compute() -> Arrays:
        # The sides draw different numbers, or a graph aligned with itself would match by its random start.
        entities, relations = train(graph, settings, np.random.default_rng([seed, side + 2 * settings.draw]))
        return {"entities": entities, "relations": relations}

    recipe = settings.model_dump(exclude={"whitening"})
    if model := plugged_in(settings.model):
        recipe["source"] = package_stamp(model.__module__)
    return Job(stage_key("embedding", __file__, graph.fingerprint, recipe, seed, side), compute)


def train(graph: Structure, settings: EmbeddingSettings, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Raw entity and relation vectors. The same generator state gives the same result, bit for bit."""
    if model := plugged_in(settings.model):
        return _trained_by(model(), graph, settings, rng)
    is_product = settings.model == "distmult"
    # Translations grow best from near 0, where DistMult's products would have no gradient.
    entities = random_table(graph.n_entities, settings.dim, 0.3 if is_product else settings.first_length, rng)
    relations = random_table(
        graph.n_relations, settings.dim, settings.dim**0.5 if is_product else settings.first_length, rng
    )
    descend(graph, entities, relations, settings, rng)
    return entities, relations


def _trained_by(
    model: EmbeddingModel, graph: Structure, settings: EmbeddingSettings, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """What another package's model gives is checked here, because no kernel could say what was wrong with it."""
    entities, relations = (np.array(table, np.float32, order="C") for table in model.train(graph, settings, rng))
    wanted = (graph.n_entities, settings.dim), (graph.n_relations, settings.dim)
    if (shapes := (entities.shape, relations.shape)) != wanted:
        raise RunError(f"The embedding model {settings.model} gave tables of the shapes {shapes}, and not {wanted}.")
    _require_finite(entities, relations)
    return entities, relations


def descend(
    graph: Structure, entities: Floats, relations: Floats, settings: EmbeddingSettings, rng: np.random.Generator
) -> None:
    """Train both tables in place."""
    normals = unit_rows(random_table(len(relations), settings.dim, 1, rng))
    epochs = Epochs(graph.triples, range(graph.n_entities), settings)
    ticker = Ticker(f"Embedding {graph.n_entities:,} entities")
    for epoch in range(settings.epochs):
        epochs.run(entities, relations, normals, settings.lr * (1 - epoch / settings.epochs), rng)
        ticker.tick(epoch + 1, settings.epochs)
    _require_finite(entities, relations)


def _require_finite(entities: Floats, relations: Floats) -> None:
    if not np.isfinite(entities.sum() + relations.sum()):
        raise RunError("The embeddings diverged to NaN. Lower embedding.lr.")


def standardise(raw_entities: Floats, raw_relations: Floats, whitening: float) -> Embedding:
    """Centre, whiten and normalise, so that two spaces differ by little more than a rotation.

    Relations get the entities' linear transform, which keeps a translation parallel to t - h.
    """
    entities = unit_rows(raw_entities)
    entities -= entities.mean(axis=0)
    variances, axes = np.linalg.eigh((entities.T @ entities).astype(np.float64))
    scales = np.maximum(variances / max(variances[-1], 1e-12), 1e-4) ** (-whitening / 2)
    transform = ((axes * scales) @ axes.T).astype(np.float32)
    for rows in cached_rows(len(entities), entities.shape[1], _CELLS_AT_ONCE):
        unit_rows(entities[rows] @ transform, entities[rows])
    return Embedding(entities, unit_rows(raw_relations @ transform), raw_entities, raw_relations)


def random_table(rows: int, dim: int, length: float, rng: np.random.Generator) -> Floats:
    """(rows, dim) normal vectors of about `length`, starting on a cache line so that wide loads do not straddle two."""
    buffer = np.empty(rows * dim + 16, np.float32)
    offset = -buffer.ctypes.data % 64 // 4
    table = buffer[offset : offset + rows * dim].reshape(rows, dim)
    rng.standard_normal(dtype=np.float32, out=table)
    table *= length / dim**0.5
    return table
