"""What changes when graphs are large: memory plans, progress, mapped stages, and the estimate for all sources."""

import logging
import mmap
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special, stats

import kagan
from harness import wait_until
from kagan.data.bias import degree_bias
from kagan.data.dataset import Dataset, Task
from kagan.data.graph import Structure
from kagan.data.synthetic import generate
from kagan.evaluation.estimate import estimate_for_all
from kagan.matching import labelling
from kagan.matching.assignment import assign
from kagan.methods import method_class
from kagan.runtime import memory, progress
from kagan.store import cache
from kagan.training.planning import bytes_needed, plan_memory
from kagan.training.result import conclude
from samples import QUICK, small, start, trained, write_folder

GIB = 1 << 30
DEFAULTS = method_class("kagan-plus").defaults


def sized(entities):
    graph = Structure(entities, 40, np.broadcast_to(np.int32(0), (5 * entities, 3)))
    return Task(graph, graph, small().train, small().valid)


@pytest.mark.parametrize(
    ("entities", "gib", "fixed", "changes"),
    [
        (100_000, 16, (), {}),
        (1_000_000, 256, (), {"embedding.dim": 128}),
        (1_000_000, 256, ["embedding.dim"], {}),
        (100_000, 2.4, (), {"embedding.dim": 256}),
        (100_000, 1.05, (), {"join.embeddings": False}),
    ],
)
def test_a_run_is_planned_for_its_size_and_the_memory_and_says_what_was_chosen(entities, gib, fixed, changes):
    plan = plan_memory("kagan-plus", DEFAULTS, sized(entities), fixed, gib * GIB)
    assert plan.changes == changes and len(plan.notes) == bool(changes)
    assert all(f"{name}={value}".lower() in plan.notes[0] for name, value in changes.items())


def test_a_job_is_refused_only_if_no_plan_fits_or_the_user_has_fixed_what_would(tmp_path, monkeypatch):
    def align_within(size, **settings):
        monkeypatch.setattr(memory, "bytes_available", lambda: size)
        return kagan.train(write_folder(tmp_path / "small"), settings=settings)

    least = bytes_needed(
        "kagan-plus", DEFAULTS.updated({"join.embeddings": False, "voting.candidates": 8}), small().task
    )
    result = align_within(least)
    assert result.test.hits_at_1 > 0.9 and "join.embeddings=false, voting.candidates=8" in result.notes[-1]
    assert result.model.settings["voting.candidates"] == 8
    for size, settings in ((least - 1, {}), (least, {"embedding": {"dim": 512}})):
        with pytest.raises(kagan.InputError, match=r"needs about .* GiB .* entities with .* larger machine"):
            align_within(size, **settings)


def test_graphs_with_thousands_of_relations_align():
    dataset = generate("many", 3000, 30_000, coverage=0.7, relations=20_000)
    run = trained(start("kagan-plus", dataset, method_class("kagan-plus").configure(QUICK), 0))
    assert len(dataset.source.relations) > 5000 and conclude("kagan-plus", run, dataset).test.hits_at_1 > 0.9


def test_a_large_cached_array_is_mapped_from_its_file_and_damage_is_still_found(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_FORMAT", replace(cache._FORMAT, mapped_from=1000))
    arrays = {"few": np.arange(3), "many": np.arange(6000.0).reshape(-1, 6), "turned": np.arange(900).reshape(30, 30).T}
    stages = cache.DiskCache(tmp_path)
    found = stages.fetch("key", lambda: arrays)
    np.testing.assert_equal(found, arrays)
    assert [isinstance(array.base, mmap.mmap) for array in found.values()] == [False, True, True]
    found["many"][:] = 0
    np.testing.assert_equal(stages.load("key"), arrays)
    np.testing.assert_equal(np.load(tmp_path / "key.npz")["many"], arrays["many"])
    del found
    content = bytearray((tmp_path / "key.npz").read_bytes())
    content[20_000] ^= 1
    (tmp_path / "key.npz").write_bytes(content)
    assert stages.load("key") is None


def test_work_that_cannot_count_its_progress_is_named_while_it_lasts(monkeypatch, caplog):
    monkeypatch.setattr(progress, "_FIRST_AFTER", 0.01)
    monkeypatch.setattr(progress, "_next_line", 0)
    with caplog.at_level(logging.INFO), progress.working("Outer"):
        with progress.working("Inner"):
            wait_until(lambda: "Inner: 0:00:0" in caplog.text, pause=0.01)
        wait_until(lambda: caplog.messages[-1].startswith("Outer: "), pause=0.01)


def test_among_very_many_labels_a_mistyped_one_still_gets_its_likely_spelling(tmp_path, monkeypatch):
    monkeypatch.setattr(labelling, "_MOST_COMPARED", 10)
    monkeypatch.setattr(labelling, "_SHORTLISTED", 20)
    found = kagan.train(write_folder(tmp_path / "small"), preset="fast").model
    label = max(small().source.entities, key=lambda label: (len(label), label))
    for typed in (f"{label}x", label[1:]):
        with pytest.raises(kagan.InputError, match=f"Did you mean '{label}'"):
            found.match([typed])


def star_degrees(degrees):
    """A graph in which entity i has `degrees[i]` edges, to further entities that are blank."""
    heads = np.repeat(np.arange(len(degrees)), degrees)
    triples = np.stack([heads, 0 * heads, len(degrees) + np.arange(len(heads))], axis=1)
    return Structure(len(degrees) + len(heads), 1, triples, triples[:, 2])


@pytest.mark.parametrize("seed", range(5))
def test_the_estimate_finds_the_hits_of_all_sources_from_a_sample_of_the_well_connected(seed):
    rng = np.random.default_rng(seed)
    degrees = np.minimum(rng.zipf(1.7, 40_000), 100)
    is_found = rng.random(len(degrees)) < special.expit(1.2 * np.log1p(degrees) - 2)
    known = np.flatnonzero(rng.random(len(degrees)) < degrees / 100)
    graph, pairs = star_degrees(degrees), np.stack([known, known], axis=1)
    estimate, truth = (
        estimate_for_all(Task(graph, graph, pairs[::2], pairs[1::2]), is_found[known[1::2]]),
        np.delete(is_found, known).mean(),
    )
    assert is_found[known].mean() > truth + 0.25 and abs(estimate.hits_at_1 - truth) < 0.06
    assert estimate.low - 0.02 < truth < estimate.high + 0.02 and "flatters" in estimate.describe()
    fair = rng.permutation(len(degrees))[: rng.integers(5, 2000)]
    assert degree_bias(graph, fair) == 0


def test_the_degree_bias_follows_scipys_mann_whitney_statistic():
    rng = np.random.default_rng(0)
    degrees, known = np.concatenate([rng.poisson(6, 3000), rng.poisson(4, 9000)]), np.arange(3000)
    lead = stats.mannwhitneyu(degrees[:3000], degrees[3000:]).statistic / (3000 * 9000) - 0.5
    expected = (lead - 2 * (12_001 / (12 * 3000 * 9000)) ** 0.5 - 0.15) / 0.15
    assert 0.2 < degree_bias(star_degrees(degrees), known) == pytest.approx(expected, abs=1e-3)
    assert degree_bias(star_degrees(degrees), np.arange(3000, 12_000)) == pytest.approx(-expected, abs=1e-3)


def test_a_result_has_an_estimate_only_if_the_known_pairs_are_unlike_the_rest():
    fair = generate("sparse", 20_000, 45_000, coverage=0.6)
    pairs = np.concatenate([fair.task.labelled, fair.test])
    is_known = np.random.default_rng(0).random(len(pairs)) < (fair.source.structure.degrees[pairs[:, 0]] / 8) ** 2
    biased = Dataset.build("biased", fair.source, fair.target, pairs[is_known], test=pairs[~is_known])
    settings = method_class("kagan-plus").configure(preset="fast")
    unbiased, result = (conclude("", trained(start("kagan-plus", each, settings, 0)), each) for each in (fair, biased))
    truth = result.test.hits_at_1
    assert unbiased.estimate is None
    assert abs(result.estimate.hits_at_1 - truth) < (result.valid.hits_at_1 - truth) / 2


@pytest.mark.parametrize("seed", range(20))
def test_one_to_one_matching_reaches_scipys_optimum(seed):
    rng = np.random.default_rng(seed)
    n_sources, n_targets = rng.integers(8, 300, 2)
    candidates = np.array([rng.choice(n_targets, 5, replace=False) for _ in range(n_sources)])
    chances = (rng.random(candidates.shape) ** 2).round(1 + seed % 3 * 4)
    table = np.zeros((n_sources, n_targets))
    np.put_along_axis(table, candidates, chances, axis=1)
    targets, found = assign(candidates, chances)
    assert found.sum() == pytest.approx(table[optimize.linear_sum_assignment(table, maximize=True)].sum())
    assert np.bincount(targets[targets >= 0]).max() == 1
    np.testing.assert_array_equal(found, table[np.arange(n_sources), targets] * (targets >= 0))


@pytest.mark.parametrize(("dim", "stages"), [(4, ["voting"]), (256, ["voting", "procrustes"])])
def test_a_pilot_leaves_out_only_embeddings_that_would_add_nothing(dim, stages):
    dataset = generate("large", 10_000, 50_000)
    changes = {"embedding.dim": dim, "embedding.epochs": 30, "adversarial.rounds": 0, "join.pilot_from": 0}
    run = trained(start("kagan-plus", dataset, method_class("kagan-plus").configure(changes), 0))
    assert [stage.name for stage in run.history.stages if stage.kept] == stages
    assert ("source embedding" in run.checkpoint().used_stages) == ("procrustes" in stages)


def test_vectors_too_short_to_tell_the_entities_apart_weigh_less_and_are_not_fine_tuned():
    dataset = generate("large", 10_000, 50_000)

    def stages(**changes):
        settings = method_class("kagan-plus").configure(QUICK | {"embedding.dim": 16} | changes)
        return trained(start("kagan-plus", dataset, settings, 0)).history.stages

    (voted, guarded), (_, unguarded, *tuned) = stages(), stages(**{"join.least_closeness": 0})
    assert tuned and unguarded.score + 0.1 < voted.score < guarded.score + 0.02
