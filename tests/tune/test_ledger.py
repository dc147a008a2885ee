import pytest

from kagan.errors import InputError
from kagan.methods import method_class
from tune.state.ledger import Ledger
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


def test_the_default_space_is_the_papers_choices_and_starts_at_the_defaults(tmp_path):
    assert SPACE["embedding.dim"] == [64, 128, 256, 512] and SPACE["adversarial.reward"] == [
        "x",
        "log",
        "logit",
        "odds",
    ]
    assert {name.removeprefix("adversarial.") for name in SPACE} == {
        "embedding.dim",
        "eta",
        "reward",
        "alignment_lr",
        "discriminator_lr",
        "estimator_lr",
    }
    assert Ledger(tmp_path / "study.db", PLAN).start().chosen.items() <= METHOD.defaults.flat().items()


def test_a_ledger_reopened_for_every_trial_samples_and_prunes_as_an_unbroken_one(tmp_path):
    def search(file, reopen):
        ledger = Ledger(file, PLAN)
        while ledger.has_work():
            trial = ledger.start()
            if reopen:
                ledger = Ledger(file, PLAN)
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
