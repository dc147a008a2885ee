"""Joined models, their recipes, and telling a gain from noise."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

import kagan
from kagan.data.catalog import load_named
from kagan.deciding.calibration import Calibration
from kagan.deciding.decisions import Decisions
from kagan.errors import InputError
from kagan.evaluation.gain import Gain
from kagan.matching.joining import JOINED_CALIBRATION, balanced, chance_scorer, mixed, opinion, select
from kagan.methods import METHODS, method_class
from kagan.methods.recipe import overridden, runs_of
from kagan.runtime.arrays import unit_rows
from kagan.similarity.scorer import Scorer
from kagan.training.result import conclude
from kagan.training.training import Training
from samples import QUICK, pair_rows, quick_settings, restored_after_every_step, small, start, trained

rngs = st.integers(0, 10**6).map(np.random.default_rng)
MEMBERS = [
    {"weight": 2, "settings": {"voting.norm_prior": 1.0}},
    {"weight": 1, "settings": {"voting.temperature": 0.08}, "until": "voting"},
]


def some_chances(rng):
    """Each row leaves something for "none of them"."""
    return rng.dirichlet(np.ones(7), 9)[:, :6] * (rng.random((9, 6)) < 0.7)


def begin(changes, name="kagan-plus"):
    return start(name, small(), method_class(name).configure(changes), 0)


@given(rngs)
def test_a_joined_models_scores_are_the_weighted_mean_of_its_members_chances(rng):
    members, weights = [some_chances(rng) for _ in range(3)], [*rng.integers(1, 4, 2), 0]
    vectors = unit_rows(rng.normal(size=(9, 4))), unit_rows(rng.normal(size=(6, 4)))
    scorer = chance_scorer(mixed(list(map(sparse.csr_array, members)), weights), *vectors)
    targets, scores = scorer.top(np.arange(9), 6)
    expected = np.take_along_axis(np.average(members, axis=0, weights=weights), targets, axis=1)
    np.testing.assert_allclose(JOINED_CALIBRATION.chances(scores), expected, atol=1e-4)


def test_a_source_with_next_to_no_chance_keeps_the_order_of_its_candidates():
    scorer = Scorer.from_sparse(sparse.csr_array(np.array([[0, 5, 9, 7]], np.float32)))
    joined = chance_scorer(opinion(scorer, Decisions(Calibration(3, 37))), scorer.source, scorer.target)
    targets, scores = joined.top(np.array([0]), 4)
    assert targets.tolist() == [[2, 3, 1, 0]] and JOINED_CALIBRATION.chances(scores).max() < 1e-7


@given(rngs)
def test_balancing_keeps_each_sources_total(rng):
    chances = some_chances(rng)
    np.testing.assert_allclose(balanced(sparse.csr_array(chances)).sum(axis=1), chances.sum(axis=1), atol=1e-6)


def test_balancing_sends_a_doubtful_source_to_the_target_that_is_free():
    assert balanced(sparse.csr_array([[0.95, 0], [0.5, 0.45]])).argmax(axis=1).tolist() == [0, 1]


def test_selection_adds_a_model_that_errs_elsewhere_and_leaves_out_one_that_knows_nothing():
    first_half = np.arange(400) < 200
    right = np.array([0.9 * first_half, 0.9 * first_half, 0.8 * ~first_half, np.full(400, 0.01)])

    def score(picks):
        return float((picks @ right / picks.sum() > 0.2).mean())

    picks = select(right[:, ::2], score, to_beat=0.5)
    assert picks[2] > 0 and score(picks) == 1
    assert picks[3] <= picks[:3].min()
    assert select(right, score, to_beat=1) is None


@pytest.mark.parametrize("name", METHODS)
def test_every_methods_runs_can_be_joined_and_never_lose_to_their_best(name):
    dim = next(key for key in quick_settings(name) if key.endswith("dim"))
    members = [{"weight": 1, "settings": {dim: size}} for size in (24, 32)]
    joined = trained(begin(quick_settings(name) | {"members": members}, name))
    alone = [trained(begin(quick_settings(name) | {dim: size}, name)).history.best.score for size in (24, 32)]
    assert [step.stage for step in joined.history.steps] == ["member", "member", "joined", "balanced"]
    assert joined.history.best.score >= max(alone) - 0.01
    assert joined.outcomes().mean() == pytest.approx(joined.history.best.score)


@pytest.mark.parametrize("labels", [0, None])
def test_a_mixture_that_scores_a_little_lower_is_kept_only_without_validation_pairs(labels):
    recipe = method_class("kagan-plus").configure({"members": MEMBERS}, "fast")
    run = start("kagan-plus", small().with_labels(labels), recipe, 0)
    while run.steps < len(MEMBERS):
        run.step()
    run.history = replace(run.history, stages=(replace(run.history.best, score=1.01 * run.history.best.score),))
    assert (trained(run).history.best.name == "member") == (labels is None)


@pytest.mark.parametrize(
    ("metric", "share", "is_kept"), [("agreement", 0.94, True), ("agreement", 0.85, False), ("mrr", 0.94, False)]
)
def test_a_mixture_may_score_further_behind_where_each_target_counts_once(monkeypatch, metric, share, is_kept):
    recipe = method_class("kagan-plus").configure({"members": MEMBERS}, "fast")
    run = Training("kagan-plus", recipe, metric=metric).start(small().with_labels(0))
    while run.steps < len(MEMBERS):
        run.step()
    outcomes = np.array([share * run.history.best.score])
    monkeypatch.setattr("kagan.evaluation.criterion.label_free_outcomes", lambda *_, **__: outcomes)
    assert (trained(run).history.best.name != "member") == is_kept


def test_two_small_losses_do_not_add_up_to_more_than_the_allowance(monkeypatch):
    recipe = method_class("kagan-plus").configure({"members": MEMBERS}, "fast")
    run = start("kagan-plus", small().with_labels(0), recipe, 0)
    while run.steps < len(MEMBERS):
        run.step()
    scores = iter(run.history.best.score * np.array([[0.99], [0.98]]))
    monkeypatch.setattr("kagan.evaluation.criterion.label_free_outcomes", lambda *_, **__: next(scores))
    assert trained(run).history.best.name == "joined"


def test_a_joined_run_restored_after_every_step_ends_as_an_unbroken_one(tmp_path):
    recipe = QUICK | {"members": MEMBERS}
    unbroken, broken = trained(begin(recipe)), restored_after_every_step(lambda: begin(recipe), tmp_path / "checkpoint")
    np.testing.assert_equal(broken.finish().to_arrays(), unbroken.finish().to_arrays())


def test_a_joined_model_saves_explains_and_carries_its_recipe(tmp_path):
    model = conclude("kagan-plus", trained(begin(QUICK | {"members": MEMBERS})), small()).model
    model.save(tmp_path)
    loaded, (asked, answer) = kagan.Model.load(tmp_path), pair_rows(small(), small().test)[0]
    assert loaded.match(top_k=2) == model.match(top_k=2) and loaded.settings["members"] == MEMBERS
    best = loaded.explain(asked)[0]
    assert best.target == answer and best.support


def test_a_joined_models_scores_are_honest():
    demo = load_named("demo")
    model = kagan.train("demo", preset="fast", settings={"members": MEMBERS}).model
    answers = dict(pair_rows(demo, np.concatenate([demo.test, demo.task.labelled])))
    known = {source for source, _ in pair_rows(demo, demo.task.labelled)}
    sure = [row for row in model.match(min_score=0.9).to_pylist() if row["source"] not in known]
    assert len(sure) > len(demo.test) / 3
    assert np.mean([answers.get(row["source"]) == row["target"] for row in sure]) >= 0.9


def test_a_later_change_holds_for_every_member():
    method, change = method_class("kagan-plus"), ("voting.norm_prior", 3)
    for recipe in (
        method.configure({"members": MEMBERS}).updated(dict([change])),
        method.configure(overridden({"members": MEMBERS}, *change)),
    ):
        assert [(run.voting.norm_prior, run.voting.temperature) for run in runs_of(recipe)] == [(3, 0.04), (3, 0.08)]


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ([], "empty list"),
        ("many", "valid tuple"),
        ([{"weight": 0}], "members.0.weight"),
        ([{"weight": 1, "settings": {"voting.norm": 1}}], "Did you mean voting.norm_"),
    ],
)
def test_a_bad_recipe_is_refused(members, message):
    with pytest.raises(InputError, match=message):
        method_class("kagan-plus").configure({"members": members})


@pytest.mark.parametrize("shift", [0, 0.005, 0.05])
def test_the_interval_is_scipys_paired_bootstrap(shift):
    rng = np.random.default_rng(1)
    theirs = rng.random(500)
    ours = theirs + rng.normal(shift, 0.1, 500)
    expected = stats.bootstrap((ours - theirs,), np.mean, method="percentile", rng=rng)
    gain, (low, high) = Gain.between(ours, theirs), expected.confidence_interval
    assert (gain.low, gain.high) == pytest.approx((low, high), abs=6e-4)
    assert gain.confidence == pytest.approx((expected.bootstrap_distribution > 0).mean(), abs=0.03)
    assert ("within noise" in gain.describe("it")) == gain.within_noise == (low < 0 < high)


def test_equal_models_give_no_confidence_in_a_gain():
    assert Gain.between(np.ones(9), np.ones(9)) == Gain(0, 0, 0, 0, within_noise=True)
