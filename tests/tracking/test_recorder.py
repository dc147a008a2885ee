from dataclasses import replace

import pytest

from kagan.errors import InputError, RunError
from tracking.recorder import Recorder
from tracking.records import Heading, TrialRecord, ranked
from tracking.session import tracked
from tracking.store import open_store

HEADING = Heading("key", "search", "search", "small", {"method": "kagan"}, {"kagan.code_version": "1"})


def record(state, scores, number=0):
    history = [
        {
            "step": i,
            "score": max(scores[:i]),
            "current": score,
            "curves": {"valid_mrr": score},
            "time": 100.0 + i,
            "host": "a",
        }
        for i, score in enumerate(scores, 1)
    ]
    return TrialRecord(number, state, {"eta": 5}, {"eta": 5}, history)


def tell(*records):
    recorder = Recorder(open_store(), HEADING)
    for each in records:
        recorder.record(each)
        recorder.flush()


def test_new_processes_carry_on_the_same_runs_and_repeat_nothing(client, workspace):
    tell(record("running", []), record("running", [0.2]), record("interrupted", [0.2]))
    assert workspace.runs("search")[1][0].info.status == "KILLED"
    tell(record("running", [0.2]))
    assert workspace.runs("search")[1][0].info.status == "RUNNING"
    for _ in range(2):
        tell(record("complete", [0.2, 0.5, 0.3]))
    _, (run,) = workspace.runs("search")
    curve = [(point.step, point.value) for point in client.get_metric_history(run.info.run_id, "valid_mrr")]
    assert sorted(curve) == [(1, 0.2), (2, 0.5), (3, 0.3)]
    assert (run.info.status, run.info.run_name, run.data.params) == ("FINISHED", "000 eta=5", {"eta": "5"})
    assert run.data.metrics["score"] == run.data.metrics["best_valid_mrr"] == 0.5


@pytest.mark.parametrize(("error", "status"), [(KeyboardInterrupt, "KILLED"), (ValueError, "FAILED")])
def test_the_parent_ends_as_the_work_did_and_no_child_stays_running(error, status, client, workspace):
    with pytest.raises(error), tracked(HEADING) as recorder:
        recorder.record(record("running", [0.2]))
        raise error
    parent, (child,) = workspace.runs("search")
    assert (parent.info.status, child.info.status) == (status, "KILLED")


def test_only_trials_that_have_ended_well_can_win_and_of_equals_a_complete_and_then_the_earlier_one_does():
    equals = [record("complete", [0.5], 7), record("pruned", [0.5], 1), record("complete", [0.5], 3)]
    others = [record(state, [0.9], 2) for state in ("failed", "running", "interrupted")]
    assert [each.number for each in ranked([*equals, *others, record("complete", [0.1])])] == [3, 7, 1, 0]


def test_a_deleted_run_comes_back_only_if_there_is_more_to_write_in_it(client, workspace):
    over = record("complete", [0.3], 1)
    tell(record("running", [0.2]), over)
    for run in workspace.runs("search")[1]:
        client.delete_run(run.info.run_id)
    tell(over, record("complete", [0.2, 0.4]))
    assert [(run.data.tags["kagan.trial"], run.info.status) for run in workspace.runs("search")[1]] == [
        ("0", "FINISHED")
    ]


def test_new_work_does_not_bring_back_a_deleted_experiment(client):
    tell()
    client.delete_experiment("1")
    with pytest.raises(InputError, match="mlflow experiments restore -x 1"):
        Recorder(client, replace(HEADING, key="another"))


def test_a_refusal_is_no_outage(client):
    with pytest.raises(RunError, match=r"did not take the results.*Invalid value"):
        tell(replace(record("running", [0.2]), params={"no?such*name": 1}))
