"""`kagan search`."""

import time
from argparse import Namespace
from typing import Any

from kagan.files.yaml_files import read_mapping
from tune.cli.console import say
from tune.cli.inputs import announce, read_options, resume_command, setting_changes
from tune.cli.progress import trial_progress
from tune.cli.running import resumable, run_request
from tune.cli.search_output import announce_plan, show_search
from tune.driving.requests import SearchRequest
from tune.driving.search import open_search


def search(flags: Namespace) -> dict[str, Any]:
    began = time.monotonic()
    request = SearchRequest(
        dataset=flags.dataset,
        fold=flags.fold,
        options=read_options(flags),
        evidence=flags.evidence,
        labels=flags.labels,
        method=flags.method,
        preset=flags.preset,
        settings=setting_changes(flags),
        space=read_mapping(flags.space) if flags.space else None,
        seed=flags.seed,
        metric=flags.metric,
        folds=flags.folds,
        sampler=flags.sampler,
        pruner=flags.pruner,
        warm_start=flags.warm_start,
        trials=flags.trials,
        time_budget=flags.time_budget,
        promote=flags.promote,
        register=flags.register,
        address=flags.address,
        detach=flags.detach,
        running=run_request(flags),
    )
    with open_search(request) as opened:
        plan = opened.plan
        announce(opened.dataset.with_labels(plan.spec(0, {}).labels))
        announce_plan(plan)
        with resumable(plan.name):
            summary = opened.run(trial_progress)
    if summary.get("detached"):
        say(f"It is running on the cluster. To attach: {resume_command(plan.name, without=['--detach'])}")
        return summary
    show_search(opened.records(), summary, flags)
    return summary | {"seconds": time.monotonic() - began}
