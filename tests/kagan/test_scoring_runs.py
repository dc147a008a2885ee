"""Metrics, cross-validation, and the interval of a difference between methods."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import f1_score

import kagan
from kagan.errors import InputError
from kagan.evaluation.criterion import f1_outcomes
from kagan.evaluation.gain import Gain
from kagan.evaluation.replicates import Difference
from kagan.methods import method_class
from kagan.methods.starting import new_run
from kagan.store.cache import DiskCache
from samples import QUICK, quick_settings, restored_after_every_step, small, trained, write_folder

rngs = st.integers(0, 10**6).map(np.random.default_rng)


def begin(name, task, changes=None, **options):
    settings = method_class(name).configure(quick_settings(name) | (changes or {}))
    return new_run(name, task, settings, seed=0, cache=DiskCache(), **options)


def f1_of(is_right, is_kept):
    """A kept wrong match is both a false pair and a missed true one."""
    n_false = (is_kept & ~is_right).sum()
    return f1_score([1] * len(is_right) + [0] * n_false, [*(is_right & is_kept), *[1] * n_false], zero_division=0)


@given(rngs)
def test_the_outcomes_of_f1_have_scikit_learns_f1_as_their_mean(rng):
    is_right, is_kept = rng.random((2, 20)) < rng.random((2, 1))
    assert f1_outcomes(is_right, is_kept).mean() == pytest.approx(f1_of(is_right, is_kept))


def test_they_vary_as_f1_does_between_resamples():
    rng = np.random.default_rng(0)
    is_right, is_kept = rng.random((2, 300)) < [[0.7], [0.6]]
    resampled = [f1_of(is_right[rows], is_kept[rows]) for rows in rng.integers(300, size=(400, 300))]
    assert stats.sem(f1_outcomes(is_right, is_kept)) == pytest.approx(np.std(resampled), rel=0.1)


@pytest.mark.parametrize("metric", ["hits_at_1", "f1"])
def test_the_metric_picks_the_step_and_belongs_to_the_checkpoint(metric, tmp_path):
    run = trained(begin("kagan", small().task, metric=metric))
    assert run.history.best.score == max(step.curves[f"valid_{metric}"] for step in run.history.steps)
    (sources, answers), model = small().valid.T, run.trained()
    targets, scores = model.scorer.top(sources, 8)
    is_kept = model.decisions().chances(sources, scores)[:, 0] >= 0.5 if metric == "f1" else sources >= 0
    assert run.history.best.score == pytest.approx(f1_of(targets[:, 0] == answers, is_kept))
    run.save(tmp_path / "checkpoint")
    with pytest.raises(InputError, match="another method, data, seed or settings"):
        begin("kagan", small().task).restore(tmp_path / "checkpoint")


def test_a_recipe_may_state_its_method_seed_labels_metric_and_end(tmp_path):
    stated = {"method": "kagan", "seed": 3, "labels": 110, "metric": "hits_at_1", "stop_after": 1}
    result = kagan.train(folder := write_folder(tmp_path), settings=QUICK | stated)
    plain = kagan.train(folder, method="kagan", seed=3, labels=110, settings=QUICK)
    assert [(stage.score, stage.valid) for stage in result.stages] == [(result.valid.hits_at_1, plain.stages[0].valid)]
    with pytest.raises(InputError, match="for the method kagan, and not for uwt"):
        kagan.train(folder, method="uwt", settings=stated)


@given(rngs, st.integers(2, 6))
def test_each_known_pair_is_held_out_once_with_all_of_its_sources_pairs_unless_it_is_an_answer(rng, count):
    pairs = np.unique(np.stack([np.arange(40) % 20, rng.integers(30, size=40)], axis=1).astype(np.int32), axis=0)
    task = replace(small().task, seeds=pairs[3:], valid=pairs[:3], asked=np.array([1, 2], np.int32))
    folds = task.folds(count)
    held_out = sorted(pair for fold in folds for pair in fold.valid.tolist())
    assert held_out == [pair for pair in pairs.tolist() if pair[0] not in (1, 2)]
    for fold in folds:
        assert len(fold.valid) and not np.isin(fold.valid[:, 0], fold.seeds[:, 0]).any()
        assert fold.labelled.tolist() == task.labelled.tolist()


def test_a_held_out_fold_takes_the_place_of_the_test_pairs_and_is_not_in_the_task():
    rest = small().holding_out(1, 3)
    assert rest.test.tolist() == small().task.folds(3)[1].valid.tolist()
    assert not np.isin(rest.test[:, 0], rest.task.labelled[:, 0]).any()
    with pytest.raises(InputError, match="5 folds need at least as many sources"):
        small().with_labels(4).task.folds(5)


@pytest.mark.parametrize("name", ["kagan", "kagan-plus", "bootea"])
def test_cross_validation_pools_what_each_fold_scores_alone_and_survives_being_restored(name, tmp_path):
    task = small().with_labels(50).task
    pooled = trained(begin(name, task, folds=3))
    alone = [begin(name, fold) for fold in task.folds(3)]
    for step in pooled.history.steps:
        scores = [run.step().current for run in alone]
        assert step.current == pytest.approx(np.average(scores, weights=[len(run.method.task.valid) for run in alone]))
    assert len(pooled.outcomes()) == 50
    assert pooled.outcomes().mean() == pooled.history.best.score == pooled.history.best.valid.mrr
    broken = restored_after_every_step(lambda: begin(name, task, folds=3), tmp_path / "checkpoint")
    assert [step.curves for step in broken.history.steps] == [step.curves for step in pooled.history.steps]


def test_with_one_seed_and_noisy_runs_the_interval_is_scipys_t_interval_over_the_folds():
    rng = np.random.default_rng(0)
    folds = [rng.normal(rng.normal(), 0.1, (1, 50)) for _ in range(5)]
    gain, expected = Difference.of(folds).gain(), stats.ttest_1samp([fold.mean() for fold in folds], 0)
    assert (gain.low, gain.high) == pytest.approx(tuple(expected.confidence_interval()))


@pytest.mark.parametrize(("folds", "seeds"), [(5, 1), (2, 1), (3, 4), (1, 6)])
@pytest.mark.parametrize(("of_seeds", "of_pairs", "of_both"), [(0.05, 0, 0.2), (0, 0.3, 0), (0.02, 0.3, 0.2)])
def test_the_interval_holds_the_truth_whether_seeds_or_pairs_make_the_noise(folds, seeds, of_seeds, of_pairs, of_both):
    rng = np.random.default_rng(0)

    def fold():
        return sum(map(rng.normal, [0, 0, 0], (of_seeds, of_pairs, of_both), ((seeds, 1), (1, 60), (seeds, 60))))

    misses = [not Difference.of([fold() for _ in range(folds)]).gain().within_noise for _ in range(300)]
    assert np.mean(misses) <= 0.08


def test_a_clear_gain_is_found_and_equal_results_give_none():
    rng = np.random.default_rng(0)
    datasets = [Difference.of([rng.normal(shift, 0.2, (2, 200)) for _ in range(5)]) for shift in (0.02, 0.06)]
    gain = Difference.mean_of(datasets).gain()
    assert 0 < gain.low < 0.04 < gain.high < 0.06 and gain.confidence > 0.99
    assert Difference.of([np.zeros((2, 9))] * 3).gain() == Gain(0, 0, 0, 0, within_noise=True)
