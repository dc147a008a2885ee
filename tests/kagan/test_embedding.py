import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch

from kagan.data.dataset import NO_PAIRS, Task
from kagan.embedding import joint, kernel
from kagan.embedding.pretrain import embed_both, standardise, train
from kagan.embedding.scoring import MODELS
from kagan.embedding.settings import EmbeddingSettings
from kagan.runtime.arrays import unit_rows
from kagan.store.cache import DiskCache
from kagan.store.used_stages import UsedStages
from samples import small

RATE = 0.01
PACES = np.linspace(0.4, 1, 6, dtype=np.float32), np.linspace(1, 0.3, 6, dtype=np.float32)


def energy(model, entities, relations, normals, h, r, t):
    if model == "distmult":
        return -(entities[h] * relations[r] * entities[t]).sum(-1)
    gap = entities[h] - entities[t]
    if model == "transh":
        gap = gap - (gap * normals[r]).sum(-1, keepdim=True) * normals[r]
    return (gap + relations[r]).norm(dim=-1)


def tables(seed, length):
    rng = np.random.default_rng(seed)
    return [unit_rows(rng.normal(size=(6, 19))) * np.float32(scale) for scale in (length, length, 1)]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(6))
def test_an_update_is_autograds_step_on_the_hardest_negative(model, seed):
    arrays = tables(seed, 0.5)
    leaves = [torch.tensor(array, requires_grad=True) for array in arrays]
    rivals = [energy(model, *leaves, *triple) for triple in ((0, 1, 3), (4, 1, 2), (5, 1, 2))]
    loss = 3 + energy(model, *leaves, 0, 1, 2) - min(rivals)
    loss.backward()
    expected = [
        array - RATE * pace[:, None] * (0 if leaf.grad is None else leaf.grad.numpy())
        for array, leaf, pace in zip(arrays, leaves, (*PACES, np.ones(6)), strict=True)
    ]

    triples, negatives = np.array([[0, 1, 2]], np.int32), np.array([[2 * 3 + 1, 2 * 4, 2 * 5]], np.int32)
    reported = kernel.train_epoch(MODELS[model], *arrays, triples, negatives, np.float32(3), np.float32(RATE), PACES)

    assert reported == pytest.approx(loss.item(), abs=1e-5)
    for actual, wanted in zip(arrays, [*expected[:2], unit_rows(expected[2])], strict=True):
        np.testing.assert_allclose(actual, wanted, atol=1e-6)


def test_a_triple_that_clears_the_margin_changes_nothing():
    entities, relations, normals = tables(0, 0.5)
    entities[2] = entities[0] + relations[1]
    before = entities.copy()
    triples, negatives = np.array([[0, 1, 2]], np.int32), np.array([[7]], np.int32)
    margin, rate = np.float32(0.1), np.float32(1)
    assert kernel.train_epoch(0, entities, relations, normals, triples, negatives, margin, rate, PACES) == 0
    np.testing.assert_array_equal(entities, before)


def test_the_limit_loss_pulls_as_autograd_does():
    entities, relations, _ = tables(0, 1)
    leaves = [torch.tensor(array, requires_grad=True) for array in (entities, relations)]
    energy("transe", *leaves, None, 0, 1, 2).square().backward()
    near, rates = np.zeros((6, 1), np.int32), (np.float32(RATE), np.float32(0))
    joint.limit_epoch(entities, relations, np.array([[0, 1, 2]], np.int32), near, 0, (0.0, 1.0), rates, np.uint64(1))
    for actual, leaf in zip((entities, relations), leaves, strict=True):
        np.testing.assert_allclose(actual, unit_rows((leaf - RATE * leaf.grad).detach().numpy()), atol=1e-6)


def test_corruptions_stay_within_the_graph_of_their_triples():
    triples = small().source.structure.triples + np.array([1000, 0, 1000], np.int32)
    entities = kernel.draw_negatives(triples, (1000, 1600), 4, (0.3, 0.3), np.uint64(1)) >> 1
    assert (entities.min(), entities.max()) == (1000, 1599)


def test_relations_that_the_seeds_use_alike_share_a_vector():
    graph = small().source.structure
    renamed = replace(graph, triples=graph.triples * np.int32([1, -1, 1]) + np.int32([0, graph.n_relations - 1, 0]))
    task = Task(graph, renamed, np.stack([np.arange(graph.n_entities)] * 2, axis=1), NO_PAIRS)
    ours, theirs = np.split(joint.JointGraph.of(task, 0.5).triples[:, 1], 2)
    np.testing.assert_array_equal(theirs, ours)
    assert joint.JointGraph.of(task, 1).triples[len(ours) :, 1].min() >= graph.n_relations


def test_shuffling_keeps_every_triple():
    graph = small().source.structure
    shuffled = kernel.shuffle_in_runs(*kernel.group_by_relation(graph.triples, graph.n_relations), np.uint64(5))
    assert not np.array_equal(shuffled, graph.triples)
    assert sorted(shuffled.tolist()) == graph.triples.tolist()


@pytest.mark.parametrize("model", MODELS)
def test_training_is_deterministic_and_fits_the_graph(model):
    graph, settings = small().source.structure, EmbeddingSettings(model=model, dim=32, epochs=40)
    first, again, other = (train(graph, settings, np.random.default_rng(seed)) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first[0], again[0])
    assert not np.array_equal(first[0], other[0])
    assert np.linalg.norm(first[0], axis=1).max() <= 1.0001
    h, r, t = torch.tensor(graph.triples).long().T
    # TransH's normals are not kept, so it is judged as a plain translation.
    vectors = "transe" if model == "transh" else model, *map(torch.tensor, first), None
    assert (energy(*vectors, h, r, t) < energy(*vectors, h, r, t.roll(999))).float().mean() > 0.85


def test_a_graph_aligned_with_itself_gets_two_unrelated_spaces(tmp_path):
    graph = small().source.structure
    task = Task(graph, graph, NO_PAIRS, NO_PAIRS)
    source, target = embed_both(task, EmbeddingSettings(dim=32, epochs=5), 0, UsedStages(DiskCache(tmp_path)))
    assert abs((source.entities * target.entities).sum(axis=1).mean()) < 0.2


def test_full_whitening_evens_out_the_variances():
    raw = (np.random.default_rng(0).normal(size=(4000, 8)) * np.geomspace(1, 4, 8) + 1).astype(np.float32)
    spread = [np.linalg.cond(np.cov(standardise(raw, raw, power).entities.T)) for power in (0, 1)]
    assert spread[0] > 5 and spread[1] < 1.5


def test_kernels_refuse_to_run_interpreted():
    command, environment = (
        [sys.executable, "-c", "import kagan.runtime.compiled"],
        os.environ | {"NUMBA_DISABLE_JIT": "1"},
    )
    assert "Unset NUMBA_DISABLE_JIT" in subprocess.run(command, env=environment, capture_output=True, text=True).stderr
