"""Aligning from a few known pairs: cautious voting, turns with the map, and the estimate of how well it went."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import special, stats
from scipy.linalg import orthogonal_procrustes

from kagan.data.dataset import NO_PAIRS, Dataset
from kagan.data.synthetic import generate
from kagan.deciding.validation import updated_by_validation
from kagan.evaluation.criterion import metric_for_search
from kagan.evaluation.ranking import evaluate
from kagan.mapping.procrustes import cross_fitted
from kagan.methods import method_class
from kagan.methods.recipe import MEMBERS
from kagan.training.result import conclude
from kagan.training.training import Training
from kagan.voting.rounds import Voting
from kagan.voting.scoring import VOTES_ALONE
from kagan.voting.settings import VotingSettings
from samples import QUICK, restored_after_every_step, small, start, trained

METHOD = method_class("kagan-plus")
UNTUNED = {"embedding.dim": 128, "adversarial.rounds": 0}


@cache
def dense():
    """Each graph has only a quarter of the world's many edges."""
    return generate("dense", 2000, 24_000, coverage=0.25)


def result_of(dataset, preset=None, **changes):
    run = trained(start("kagan-plus", dataset, METHOD.configure(UNTUNED | changes, preset), 0))
    return conclude("kagan-plus", run, dataset)


@pytest.mark.parametrize("seed", range(5))
def test_each_fold_is_mapped_as_scipy_maps_it_without_its_own_pairs(seed):
    rng = np.random.default_rng(seed)
    source, target = rng.normal(size=(2, 80, 6)).astype(np.float32)
    seeds, pairs = np.split(np.stack([rng.permutation(80), rng.permutation(80)], axis=1)[:60], [10])
    folds = rng.integers(3, size=80)
    mapped = cross_fitted(source, target, seeds, pairs, folds)
    for fold in range(3):
        given = np.concatenate([seeds, pairs[folds[pairs[:, 0]] != fold]])
        theta, _ = orthogonal_procrustes(source[given[:, 0]], target[given[:, 1]])
        np.testing.assert_allclose(mapped[folds == fold], source[folds == fold] @ theta, atol=1e-4)


def test_voting_is_cautious_only_where_the_graphs_have_few_edges_in_common():
    def hits(dataset, **changes):
        return result_of(dataset, "fast", **changes).test.hits_at_1

    few, plain = dense().with_labels(50), {"voting.cautious_below": 0}
    assert hits(few) > hits(few, **plain) + 0.05
    assert result_of(small(), "fast").model.match() == result_of(small(), "fast", **plain).model.match()


@pytest.mark.parametrize(("dim", "labels", "is_raised"), [(4, None, False), (128, None, True), (4, 250, True)])
def test_the_temperature_is_raised_only_beside_a_strong_map_or_before_turns(dim, labels, is_raised):
    def score_with_map(temperature):
        changes = {"embedding.dim": dim, "join.least_temperature": temperature}
        return result_of(dense().with_labels(labels), **changes).stages[1].score

    assert (score_with_map(0) != score_with_map(0.06)) == is_raised


def test_caution_leaves_alone_what_the_user_has_set():
    assert VotingSettings().cautious_changes().keys() - VotingSettings(norm_prior=3).cautious_changes().keys() == {
        "norm_prior"
    }


@pytest.mark.parametrize("is_swapped", [False, True])
def test_turns_gain_with_few_labels_and_the_estimate_is_near_the_truth(is_swapped):
    dataset = dense().with_labels(50)
    if is_swapped:
        dataset = Dataset.build("", dataset.target, dataset.source, dataset.train[:, ::-1], test=dataset.test[:, ::-1])
    result, without = result_of(dataset), result_of(dataset, **{"turns.few_seeds": 0})
    assert [stage.name for stage in result.stages] == [*(stage.name for stage in without.stages), "turns"]
    assert result.test.hits_at_1 > without.test.hits_at_1 + 0.02
    assert result.estimate.basis == "matches" and abs(result.estimate.hits_at_1 - result.test.hits_at_1) < 0.1
    assert result.estimate.low < result.test.hits_at_1 < result.estimate.high and not result.model.warnings


def test_a_bonus_reorders_the_candidates_and_makes_no_source_surer():
    task = small().with_labels(20).task
    voting = Voting(task.source, task.target, VotingSettings())
    tally = voting.start(task.seeds).pruned()
    sources = np.flatnonzero(tally.shares[:, 1] > 0)[:1]
    favoured = np.stack([sources, tally.candidates[sources, 1]], axis=1)
    moved = voting.reordered(tally, tally.shares_in((favoured, np.float32([3]))), VOTES_ALONE)
    assert tally.best_targets()[sources] != favoured[:, 1] == moved.best_targets()[sources]
    assert np.array_equal(moved.shares, tally.shares)
    before, after = (np.sort(np.where(each.shares > 0, each.candidates, -1)) for each in (tally, moved))
    assert np.array_equal(before, after)


@pytest.mark.parametrize("n_agreeing", [8, 38])
def test_a_few_validation_pairs_are_reported_but_cannot_overrule_the_turns(n_agreeing):
    dataset = dense().with_labels(50)
    run = start("kagan-plus", dataset, METHOD.configure(UNTUNED), 0)
    run.step()
    is_voted = run.trained().scorer.best(dataset.test[:, 0])[0] == dataset.test[:, 1]
    is_turned = trained(run).trained().scorer.best(dataset.test[:, 0])[0] == dataset.test[:, 1]
    unlucky = np.concatenate([dataset.test[is_voted & is_turned][:n_agreeing], dataset.test[is_voted & ~is_turned][:2]])
    first, *_, last = result_of(replace(dataset, valid=unlucky)).stages
    assert last.name == "turns" and last.kept and last.valid.hits_at_1 < first.valid.hits_at_1


def test_agreement_scores_a_run_as_if_it_had_no_validation_pairs_and_reports_them_all_the_same():
    dataset = dense().with_labels(120)
    training = Training.requested(preset="fast", changes={"metric": "agreement"})
    (stage,) = (result := training.run(dataset)).stages
    (blind,) = training.run(replace(dataset, valid=NO_PAIRS)).stages
    assert stage.score == blind.score != stage.valid.mrr and blind.valid is None
    assert result.valid == Training.requested(preset="fast").run(dataset).valid


@pytest.mark.parametrize(("labels", "metric"), [(0, "agreement"), (50, "agreement"), (120, "agreement"), (260, "mrr")])
def test_a_search_goes_by_agreement_only_with_a_few_validation_pairs_or_none(labels, metric):
    assert metric_for_search(dense().with_labels(labels).task) == metric


def test_the_turns_are_left_out_where_the_graphs_have_most_edges_in_common():
    run = trained(start("kagan-plus", small().with_labels(20), METHOD.configure(UNTUNED), 0))
    assert run.history.steps[-1].stage == "turns" and run.history.steps[-1].curves["turns"] == 0


def test_many_labels_or_stored_settings_take_no_turns():
    few = dense().with_labels(50).task
    new = {"turns.few_seeds", "voting.cautious_below", "join.least_temperature", "join.least_recall"}
    stored = METHOD.stored({name: value for name, value in METHOD.defaults.flat().items() if name not in new})
    assert "turns" in METHOD.defaults.stages(few)
    assert "turns" not in METHOD.defaults.stages(dense().task) + stored.stages(few)
    assert (stored.voting.cautious_below, stored.join.least_temperature, stored.join.least_recall) == (0, 0, 0)


def test_a_run_with_turns_goes_on_from_each_checkpoint_to_the_same_model(tmp_path):
    dataset, settings = dense().with_labels(50), METHOD.configure(QUICK | UNTUNED | {"adversarial.rounds": 2})

    def begin():
        return start("kagan-plus", dataset, settings, 0)

    whole, broken = trained(begin()), restored_after_every_step(begin, tmp_path / "checkpoint.npz")
    assert whole.history.steps[2].curves["turns"] > 2 and whole.history.stages == broken.history.stages
    assert evaluate(whole.finish().entities, dataset.test) == evaluate(broken.finish().entities, dataset.test)


def test_a_search_tunes_the_turns_and_prunes_no_embedding_before_them():
    task = dense().with_labels(50).task
    _, embedding, adversarial = METHOD.phases(METHOD.defaults, task)
    stages = METHOD.defaults.stages(task)
    assert "turns.weight" in embedding.settings
    assert (stages[embedding.step - 1], stages[adversarial.step - 1]) == ("turns", "adversarial")


@pytest.mark.parametrize("labels", [5, 30, 150, None])
def test_a_poor_alignment_warns_however_many_labels_it_has(labels):
    result = result_of(generate("poor", 2000, 5000, coverage=0.15).with_labels(labels), "fast")
    (warning,) = result.model.warnings
    assert result.test.hits_at_1 < 0.25 and "probably" in warning
    assert labels is None or abs(result.estimate.hits_at_1 - result.test.hits_at_1) < 0.1


@pytest.mark.parametrize("n_found", [0, 5, 15])
def test_validation_moves_the_estimate_to_the_peak_of_its_posterior(n_found):
    task, grid = dense().with_labels(150).task, np.linspace(-5, 5, 20_001)
    best_targets = np.full(task.source.n_entities, task.target.n_entities)
    best_targets[task.valid[:n_found, 0]] = task.valid[:n_found, 1]
    posterior = stats.binom.pmf(n_found, 15, special.expit(grid)) * stats.norm.pdf(grid, special.logit(0.4), 0.6)
    peak = special.expit(grid[posterior.argmax()])
    assert updated_by_validation(task, 0.4, best_targets) == pytest.approx(peak, abs=1e-3)


@pytest.mark.parametrize("step", [1, -1])
def test_a_joined_model_has_the_highest_estimate_of_its_members(step):
    dataset, own = small().with_labels(20), [{"voting.temperature": each} for each in (0.03, 0.04)][::step]
    result = result_of(dataset, "fast", **{MEMBERS: [{"weight": 1, "settings": each} for each in own]})
    alone = [result_of(dataset, "fast", **each).estimate.hits_at_1 for each in own]
    assert min(alone) < result.estimate.hits_at_1 == pytest.approx(max(alone))
    assert abs(result.estimate.hits_at_1 - result.test.hits_at_1) < 0.1


@pytest.mark.parametrize(("source", "target"), [(0, 1), (1, 0)])
def test_turns_cope_with_a_graph_that_is_tiny_beside_the_other(source, target):
    graphs = generate("tiny", 40, 120, coverage=0.7).source, small().target
    result = result_of(Dataset.build("lopsided", graphs[source], graphs[target], []))
    assert result.stages[-1].name == "turns" and result.model.warnings
