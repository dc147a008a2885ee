import threading

from kagan.data.adjacency import Adjacency
from kagan.data.load import load_dataset
from kagan.runtime.threads import in_threads


def test_two_graphs_are_indexed_side_by_side_and_only_once(monkeypatch):
    task, build, meeting = load_dataset("demo").task, Adjacency.of, threading.Barrier(2, timeout=20)
    monkeypatch.setattr(Adjacency, "of", lambda *parts: (meeting.wait(), build(*parts))[1])
    first, second = in_threads(lambda graph: graph.adjacency, (task.source, task.target), threads=2)
    assert first is task.source.adjacency and second is task.target.adjacency and first is not second
