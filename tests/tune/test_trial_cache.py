"""What a trial does while another computes a stage that it needs."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from harness import PATIENCE, wait_until
from kagan.errors import RunError
from kagan.methods import method_class
from kagan.runtime.threads import thread_count
from kagan.store.cache import DiskCache, Job
from samples import small
from tune.state.phases import planned
from tune.state.plan import Plan, TrialSpec
from tune.state.space import default_space
from tune.trials.trial_cache import TrialCache


def test_a_waiting_trial_computes_the_stages_ahead_and_then_lends_its_cores(tmp_path):
    computed, has_begun, own_threads = [], threading.Event(), thread_count()

    def ahead(name):
        def compute():
            computed.append(name)
            if name == "diverging":
                raise RunError(name)
            return {}

        return Job(name, compute)

    def shared():
        has_begun.set()
        wait_until(lambda: thread_count() == own_threads + 3)
        computed.append("shared")
        return {"a": np.arange(4)}

    (disk := DiskCache(tmp_path)).store("done", {})
    first, second = (TrialCache(disk, None, lambda: map(ahead, ["done", "diverging", "next"]), 3) for _ in range(2))
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(first.fetch, "shared", shared)
        assert has_begun.wait(PATIENCE)
        assert second.fetch("shared", shared)["a"].tolist() == coming.result()["a"].tolist()
    assert computed == ["diverging", "next", "shared"] and disk.load("next") == {}
    assert thread_count() == own_threads and not list(tmp_path.glob("*.offer"))


def test_the_default_search_foresees_the_embeddings_of_its_portfolio():
    method, task = method_class("kagan-plus"), small().task
    space, base = default_space(method, method.defaults, (), task), method.defaults.flat()
    plan = Plan(
        name="ahead",
        dataset="small",
        fingerprints={},
        trials=24,
        base=TrialSpec(method="kagan-plus", settings=base, seed=0),
        space=space,
        phases=planned(method.phases(method.defaults, task), space, 24),
    )

    def draws_after(number):
        return [draw for spec in plan.foreseen(number) if (draw := spec.settings["embedding.draw"])]

    assert (draws_after(0), draws_after(13), draws_after(20)) == ([1, 2, 3, 4, 5], [3, 4, 5], [])
