"""What the report says of the settings and of the winner, on trials whose scores are known."""

import numpy as np
import pytest

from tracking.importance import gain_in_phase, importances
from tracking.records import Heading, TrialRecord
from tracking.story import why_it_won

NAMES = "abcde"


def heading(**phases):
    return Heading("key", "name", "search", "data", {}, {}, phases=phases or {"": 0})


def trial(number, chosen, scores, phase="", tuned=(), parent=0, state="complete"):
    steps = zip(("voting", "map"), scores, np.maximum.accumulate(scores).tolist(), strict=False)
    history = [{"stage": stage, "current": own, "score": kept} for stage, own, kept in steps]
    changed = {name: chosen[name] for name in tuned or chosen} if number else {}
    return TrialRecord(number, state, chosen, chosen, history, "", phase, tuned, parent if number else None, changed)


def drawn(rng, count, score):
    points = [dict(zip(NAMES, [*rng.random(4).tolist(), "xyz"[rng.integers(3)]], strict=True)) for _ in range(count)]
    return [trial(number, point, [score(point)]) for number, point in enumerate(points)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("name", "effect"), [("c", lambda value: -((value - 0.3) ** 2)), ("e", lambda value: value == "y")]
)
def test_the_one_setting_that_matters_comes_first_and_the_others_get_next_to_nothing(name, effect, seed):
    rng = np.random.default_rng(seed)
    (found,) = importances(
        heading(), drawn(rng, 24, lambda point: 0.8 + 0.01 * effect(point[name]) + rng.normal(0, 1e-4))
    )
    first, *others = found.importances.items()
    assert first[0] == name and first[1] > 0.5 and max(share for _, share in others) < 0.05


@pytest.mark.parametrize("seed", range(4))
def test_a_setting_that_only_goes_with_the_one_that_matters_gets_nothing(seed):
    rng = np.random.default_rng(seed)
    points = [{"a": a, "b": a + rng.normal(0, 0.1), "c": rng.random(), "d": rng.random()} for a in rng.random(20)]
    (found,) = importances(heading(), [trial(n, point, [point["a"]]) for n, point in enumerate(points)])
    assert found.importances["a"] > 0.8 and found.importances["b"] == 0


@pytest.mark.parametrize("seed", range(4))
def test_two_settings_that_matter_together_both_keep_their_shares(seed):
    (found,) = importances(heading(), drawn(np.random.default_rng(seed), 40, lambda point: point["a"] * point["b"]))
    assert min(found.importances["a"], found.importances["b"]) > 0.1


def test_too_few_trials_pure_noise_and_no_effect_are_each_said():
    rng = np.random.default_rng(0)
    (few,) = importances(heading(), drawn(rng, 7, lambda point: point["a"]))
    assert few.importances is None and "too few trials" in few.note and "at least 8" in few.note
    (noise,) = importances(heading(), drawn(rng, 30, lambda point: rng.random()))
    assert "No setting stands out" in noise.note and max(noise.importances.values()) < 0.2
    (flat,) = importances(heading(), drawn(rng, 30, lambda point: 0.5))
    assert "No setting made a difference" in flat.note and not any(flat.importances.values())


def test_what_a_trial_inherited_or_threw_away_is_not_put_down_to_its_own_settings():
    """Later trials have higher values of `b` and better parents, and their own stage is never kept."""
    rng, phases = np.random.default_rng(0), heading(votes=1, maps=2)
    votes = [trial(n, {"a": n / 10, "b": 0}, [0.5 + n / 100], "votes", ["a"], state="pruned") for n in range(10)]
    maps = [
        trial(10 + n, {"a": n / 10, "b": n}, [votes[n].score, rng.random() / 2], "maps", ["b"], parent=n)
        for n in range(10)
    ]
    first, second = importances(phases, votes + maps)
    assert list(first.importances) == ["a"] and first.importances["a"] > 0.8
    assert second.importances == {"b": 0.0}


def test_the_story_follows_the_winner_from_the_base_settings_through_its_real_stages():
    phases = heading(votes=1, maps=2)
    records = [
        trial(0, {"a": 1, "b": 1}, [0.5, 0.65], "votes", ["a"]),
        trial(1, {"a": 2, "b": 1}, [0.6], "votes", ["a"], state="pruned"),
        trial(2, {"a": 2, "b": 3}, [0.6, 0.75], "maps", ["b"], parent=1),
    ]
    assert [gain_in_phase(phases, records, each) for each in records] == [None, pytest.approx(0.1), pytest.approx(0.15)]
    assert why_it_won(phases, records, {"score": 0.77, "joined": [{}, {}]}) == [
        "The best trial is 2, with 0.7500, against 0.6500 for trial 0, which has the base settings.",
        "Trial 1 built on trial 0, and changed a from 1 to 2. That gained 0.1000 in the phase votes.",
        "Trial 2 built on trial 1, and changed b from 1 to 3. That gained 0.1500 in the phase maps.",
        "In trial 2, voting reached 0.6000; map added +0.1500.",
        "Joining 2 trials added +0.0200, for 0.7700.",
    ]
