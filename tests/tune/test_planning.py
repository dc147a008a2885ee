"""A search is planned for the known pairs that its trials will see."""

import pytest

from kagan.data.synthetic import generate
from tune.clusters.config import Cluster
from tune.driving.planning import plan_search
from tune.driving.requests import SearchRequest

DATASET = generate("planned", 1500, 9000, coverage=0.5)


def plan_of(saved=None, **asked):
    return plan_search(SearchRequest("planned", **asked), "name", DATASET, Cluster(), saved, None)[0]


@pytest.mark.parametrize(("labels", "stage"), [(None, "procrustes"), (30, "turns"), (0, "turns")])
def test_the_phases_and_the_space_follow_a_limit_on_the_labels(labels, stage):
    plan = plan_of(labels=labels)
    stages = plan.base.configured().stages(plan.base.seen(DATASET).task)
    assert stages[plan.phases[1].step - 1] == stage and stages[plan.phases[2].step - 1] == "adversarial"
    assert ("turns.weight" in plan.space) == (stage == "turns")


@pytest.mark.parametrize("labels", [30, 120])
def test_agreement_replaces_no_metric_that_was_asked_for_or_stored(labels):
    assert plan_of(labels=labels).base.metric == "agreement"
    assert plan_of(labels=labels, folds=2).base.metric == "mrr"
    assert plan_of(plan_of(labels=labels, metric="mrr")).base.metric == "mrr"
