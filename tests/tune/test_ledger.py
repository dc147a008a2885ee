import numpy as np
import optuna
import pytest

from kagan.errors import InputError
from kagan.methods import method_class
from kagan.settings import within
from tracking.location import sqlite_uri
from tune.state.ledger import Ledger
from tune.state.phases import planned, with_first_tries
from tune.state.plan import Plan, TrialSpec
from tune.state.space import default_space, parse_space

METHOD = method_class("kagan")
SPACE = default_space(METHOD, METHOD.defaults, ())
PLAN = Plan(
    name="a",
    dataset="small",
    fingerprints={},
    trials=12,
    base=TrialSpec(method="kagan", settings=METHOD.defaults.flat(), seed=0),
    space=SPACE,
)


def steps(*scores):
    return [{"step": step, "score": score, "current": score} for step, score in enumerate(scores, 1)]


def phased(trials=24):
    """The default search of kagan-plus."""
    method = method_class("kagan-plus")
    space, base = default_space(method, method.defaults, ()), method.defaults.flat()
    phases = planned(method.phases(method.defaults, None), space, trials)
    spec = TrialSpec(method="kagan-plus", settings=base, seed=0)
    return PLAN.model_copy(update={"base": spec, "space": space, "phases": phases, "trials": trials, "joins": True})


def run_out(ledger, scores):
    """`scores` gives the steps of a trial from its settings."""
    while ledger.has_work():
        trial = ledger.start()
        history, state = steps(*scores(trial.chosen)), "complete"
        for count in range(1, len(history)):
            if ledger.add_steps(trial.number, history[:count], 1):
                state = "pruned"
                break
        else:
            ledger.add_steps(trial.number, history, 1)
        ledger.end(trial.number, state)
    return ledger.records()


@pytest.mark.parametrize("name", ["kagan", "kagan-plus"])
def test_the_default_space_has_the_papers_choices(name):
    space = default_space(method_class(name), method_class(name).defaults, ())
    assert space["embedding.dim"] == [64, 128, 256, 512] and space["adversarial.reward"] == [
        "x",
        "log",
        "logit",
        "odds",
    ]
    assert space.keys() >= set(within("adversarial", "eta alignment_lr discriminator_lr estimator_lr fakes"))


def test_a_search_starts_at_the_defaults_and_the_portfolio_and_builds_each_stage_on_the_best_before(tmp_path):
    def voting(record):
        return {name: value for name, value in record.chosen.items() if name.startswith("voting.")}

    def scores(chosen):
        return np.cumsum([chosen[name] for name in ("voting.norm_power", "join.weight", "adversarial.eta")]).tolist()

    plan = phased()
    records = run_out(Ledger(tmp_path / "study.db", plan), scores)
    assert [record.phase for record in records] == ["voting"] * 12 + ["embedding"] * 8 + ["adversarial"] * 4
    assert records[0].chosen.items() <= plan.base.settings.items() and records[0].state == "complete"
    assert [record.own for record in records[1:7]] == plan.phases[0].portfolio
    best_first = sorted(records[:12], key=lambda record: -record.chosen["voting.norm_power"])
    assert list(map(voting, records[12:20])) == list(map(voting, best_first[:8]))
    leader = max((r for r in records[:20] if len(r.history) > 1), key=lambda record: record.history[1]["current"])
    assert {name for name, value in records[20].chosen.items() if value != leader.chosen[name]} <= set(
        records[20].tuned
    )
    assert {len(record.history) for record in records if record.state == "pruned"} == {1, 2}


@pytest.mark.parametrize("seed", range(4))
def test_no_point_is_run_twice_and_a_finite_space_ends_the_search(seed, tmp_path):
    space = {"embedding.dim": [64, 128, 256], "adversarial.draws": {"low": 1, "high": 2 + seed}}
    plan = PLAN.model_copy(update={"space": space, "trials": 40, "base": PLAN.base.model_copy(update={"seed": seed})})
    records = run_out(Ledger(tmp_path / "study.db", plan), lambda chosen: [chosen["embedding.dim"]])
    assert sorted(tuple(record.chosen.values()) for record in records) == [
        (dim, draws) for dim in (64, 128, 256) for draws in range(1, 3 + seed)
    ]


@pytest.mark.parametrize("seed", range(3))
def test_without_phases_trials_are_pruned_as_by_optunas_successive_halving(seed, tmp_path):
    curves = np.random.default_rng(seed).random((12, 11)).tolist()
    study = optuna.create_study(direction="maximize", pruner=optuna.pruners.SuccessiveHalvingPruner(1, 3))
    expected = []
    for curve in curves:
        trial = study.ask()
        stops = (trial.report(value, step) or trial.should_prune() for step, value in enumerate(curve[:-1], 1))
        expected.append(next((step for step, stop in enumerate(stops, 1) if stop), len(curve)))
        study.tell(trial, 0)
    remaining = iter(curves)
    records = run_out(Ledger(tmp_path / "study.db", PLAN), lambda chosen: next(remaining))
    assert [len(record.history) for record in records] == expected


@pytest.mark.parametrize("name", ["median", "hyperband", "none"])
def test_optunas_own_pruners_stop_the_trials_that_they_would_in_a_study_of_their_own(name, tmp_path):
    curves = np.random.default_rng(0).random((12, 10)).tolist()
    pruners = optuna.pruners
    pruner = {"median": pruners.MedianPruner, "hyperband": pruners.HyperbandPruner, "none": pruners.NopPruner}[name]()
    study, expected = optuna.create_study(study_name="kagan ", direction="maximize", pruner=pruner), []
    for curve in curves:
        trial = study.ask()
        stops = (trial.report(value, step) or trial.should_prune() for step, value in enumerate(curve, 1))
        expected.append(next((step for step, stop in enumerate(stops, 1) if stop), len(curve)))
        study.tell(trial, *((curve[-1],) if expected[-1] == len(curve) else (None, optuna.trial.TrialState.PRUNED)))
    remaining, plan = iter(curves), PLAN.model_copy(update={"pruner": name})
    records = run_out(Ledger(tmp_path / "study.db", plan), lambda chosen: next(remaining))
    assert [len(record.history) for record in records] == expected and (min(expected) < 10) == (name != "none")


def test_each_sampler_draws_its_own_points_and_those_that_learn_close_in_on_the_best(tmp_path):
    space, distances = {"adversarial.eta": {"low": 1.0, "high": 100.0, "log": False}}, {}
    for name in ("random", "tpe", "gp"):
        plan = PLAN.model_copy(update={"space": space, "sampler": name, "trials": 16})
        records = run_out(Ledger(tmp_path / name, plan), lambda chosen: [100 - abs(chosen["adversarial.eta"] - 70)])
        distances[name] = np.median([100 - record.score for record in records[8:]])
    assert max(distances["tpe"], distances["gp"]) < distances["random"] and distances["tpe"] != distances["gp"]


def test_a_space_of_methods_draws_for_each_only_its_own_settings_and_prunes_none_against_another(tmp_path):
    bases = [
        TrialSpec(method=name, settings=method_class(name).defaults.flat(), seed=0) for name in ("kagan", "mtranse")
    ]
    written = {"method": ["kagan", "mtranse"], "adversarial.eta": [10, 20, 30], "dim": [16, 32]}
    space = parse_space(written, *(base.configured() for base in bases))
    plan = PLAN.model_copy(update={"space": space, "other_bases": bases[1:]})
    records = run_out(Ledger(tmp_path / "study.db", plan), lambda chosen: [float("dim" in chosen)] * 3)
    assert sorted(tuple(record.chosen.values()) for record in records) == [
        *(("kagan", eta) for eta in (10, 20, 30)),
        *(("mtranse", dim) for dim in (16, 32)),
    ]
    assert {record.state for record in records} == {"complete"}
    assert all(("dim" in record.params) == (record.params["method"] == "mtranse") for record in records)


def test_a_warm_start_comes_after_the_defaults_and_later_phases_build_on_it(tmp_path):
    plan, points = phased(12), [{"voting.norm_power": 0.49, "embedding.dim": 64}, {"join.weight": 2.0}]
    plan = plan.model_copy(update={"phases": with_first_tries(plan.phases, plan.space, points, 12)})
    records = run_out(Ledger(tmp_path / "study.db", plan), lambda chosen: [chosen["voting.norm_power"]] * 3)
    assert [record.changed for record in records[:3]] == [{}, *points] and len(records) == 12
    assert list(dict.fromkeys(record.phase for record in records)) == [
        "warm start",
        "voting",
        "embedding",
        "adversarial",
    ]
    assert (records[3].parent, records[3].chosen["embedding.dim"]) == (1, 64)


def test_the_study_has_the_kept_score_of_a_pruned_trial_and_the_leader_is_told_from_the_rest(tmp_path):
    ledger = Ledger(tmp_path / "study.db", PLAN)
    for best, last, leads in ((0.5, 0.5, True), (0.4, 0.1, False), (0.5, 0.1, False), (0.6, 0.1, True)):
        number, history = ledger.start().number, steps(best, last)
        history[1]["score"] = best
        assert ledger.add_steps(number, history, 2) == bool(number) and ledger.leads(number) == leads
        ledger.end(number, "complete" if leads else "pruned")
    study = optuna.load_study(study_name="a", storage=sqlite_uri(tmp_path / "study.db"))
    assert [trial.value for trial in study.trials] == [0.5, 0.4, 0.5, 0.6] and study.best_trial.number == 3
    assert Ledger(tmp_path / "study.db", PLAN).records() == ledger.records()


def test_a_trial_that_an_earlier_release_was_killed_in_the_making_of_is_finished(tmp_path):
    point = Ledger(tmp_path / "other.db", PLAN).start().chosen
    study = optuna.create_study(study_name="a", storage=sqlite_uri(tmp_path / "study.db"), direction="maximize")
    study.enqueue_trial(point)
    study.ask().suggest_categorical("embedding.dim", SPACE["embedding.dim"])
    (ledger := Ledger(tmp_path / "study.db", PLAN)).interrupt()
    assert ledger.start().chosen == point == study.trials[0].params and len(study.trials) == 1


@pytest.mark.parametrize("pruner", ["halving", "median"])
def test_a_ledger_reopened_for_every_trial_samples_and_prunes_as_an_unbroken_one(pruner, tmp_path):
    plan = PLAN.model_copy(update={"pruner": pruner})

    def search(file, reopen):
        ledger = Ledger(file, plan)
        while ledger.has_work():
            trial = ledger.start()
            if reopen:
                ledger = Ledger(file, plan)
                ledger.interrupt()
                assert ledger.start() == trial
            is_behind = ledger.add_steps(trial.number, steps(0, trial.chosen["adversarial.eta"]), 2)
            ledger.end(trial.number, "pruned" if is_behind else "complete")
        return ledger.records()

    unbroken = search(tmp_path / "one.db", reopen=False)
    assert search(tmp_path / "two.db", reopen=True) == unbroken
    assert len({str(record.chosen) for record in unbroken}) == 12
    assert {record.state for record in unbroken} == {"complete", "pruned"}


def test_steps_that_arrive_together_each_meet_their_own_rung(tmp_path):
    ledger = Ledger(tmp_path / "study.db", PLAN)
    assert not ledger.add_steps(ledger.start().number, steps(0, 0.2, 0.9), 2)
    assert not ledger.add_steps(ledger.start().number, steps(0, 0.3), 2)
    assert ledger.add_steps(ledger.start().number, steps(0, 0.1, 0.95), 2)


def test_a_space_file_may_ask_for_a_settings_own_range():
    assert parse_space({"embedding.dim": "default"}, METHOD.defaults) == {"embedding.dim": SPACE["embedding.dim"]}


def test_a_space_file_may_nest_and_its_values_take_their_settings_types():
    written = {
        "adversarial": {"eta": {"low": 1, "high": "1e2", "log": True}, "draws": {"low": 1, "high": 4}},
        "embedding.dim": ["64", 64, 8],
    }
    space = parse_space(written, METHOD.defaults)
    assert space["embedding.dim"] == [64, 8] and space["adversarial.eta"] == {"low": 1, "high": 100, "log": True}
    assert [type(space[name]["low"]) for name in ("adversarial.eta", "adversarial.draws")] == [float, int]


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({}, "empty"),
        ({"eta": [1]}, "Did you mean adversarial.eta"),
        ({"adversarial.eta": 5}, "list of choices"),
        ({"adversarial.eta": [-1]}, "cannot be -1"),
        ({"adversarial.eta": {"low": 9, "high": 2}}, "low ≤ high"),
        ({"adversarial.mi_weight": {"low": 0, "high": 2, "log": True}}, "low > 0"),
    ],
)
def test_a_bad_space_is_refused(written, message):
    with pytest.raises(InputError, match=message):
        parse_space(written, METHOD.defaults)
