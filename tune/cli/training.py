"""`kagan train`."""

import json
import logging
import tempfile
import time
import uuid
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kagan.data.load import load_dataset
from kagan.files.write import write_matches
from kagan.methods import DEFAULT_METHOD, method_class
from kagan.result import as_seen_by, conclude, planned_for, start, summarise
from kagan.storage import write_text
from tracking.records import Heading, State, TrialRecord
from tracking.registry import Validation, register
from tracking.session import tracked
from tracking.store import code_version
from tune.cli.console import say, show_scores
from tune.cli.inputs import announce, check_folder, dataset_flags, read_options, setting_changes
from tune.cli.progress import train_with_progress
from tune.state.folder import RUNS
from tune.state.plan import TrialSpec, fingerprints, run_tags

_log = logging.getLogger(__name__)


def train(flags: Namespace) -> dict[str, Any]:
    began, name = time.monotonic(), flags.method or DEFAULT_METHOD
    settings = method_class(name).configure(setting_changes(flags), flags.preset)
    if flags.out:
        check_folder(flags.out)
    whole = as_seen_by(
        name,
        load_dataset(flags.dataset, fold=flags.fold, options=read_options(flags), evidence=flags.evidence),
        settings,
    )
    dataset, settings = planned_for(whole.with_labels(flags.labels), settings, setting_changes(flags))
    spec = TrialSpec(
        method=name, settings=settings.flat(), seed=flags.seed or 0, labels=flags.labels, evidence=dataset.evidence
    )
    announce(dataset)
    method, key = start(name, dataset, settings, spec.seed), uuid.uuid4().hex[:12]
    heading = Heading(
        key,
        f"{name}-{key[:6]}",
        "train",
        dataset.name,
        spec.params(),
        run_tags(fingerprints(whole), code_version(), spec.evidence),
    )
    with tracked(heading) as recorder:

        def record(state: State = "running") -> None:
            recorder.record(TrialRecord(0, state, spec.params(), history=[asdict(step) for step in method.history]))

        try:
            train_with_progress(method, record)
            result = conclude(name, method, dataset)
        except Exception:
            record("failed")
            raise
        record("complete")
        summary = {
            "dataset": dataset.name,
            "method": name,
            "run_id": recorder.run_id,
            **summarise(result),
            "config": spec.settings,
        }
        folder = (flags.out or _own_folder(heading.name)).absolute()
        result.model.save(folder)
        write_text(folder / "result.json", json.dumps(summary, indent=1))
        _log.info("The model is saved in %s", folder)
        if flags.out:
            write_matches(result.model.match(), folder / "matches.tsv")
            write_matches(result.model.match_relations(), folder / "matches.relations.tsv", relations=True)
        validation = Validation(summary["score"], dataset.validation_fingerprint, method.outcomes().tolist())
        recorder.flush()
        recorder.insist(lambda: recorder.log_outcome(recorder.run_id, summary))
        uri = recorder.insist(lambda: register(recorder.client, dataset.name, recorder.run_id, folder, validation))
    show_scores(summary)
    say(f"Registered as {uri}. To ship it: kagan promote {dataset_flags(flags)}")
    return summary | {"model_uri": uri, "model_folder": str(folder), "seconds": time.monotonic() - began}


def _own_folder(name: str) -> Path:
    """With a store elsewhere, a training may run in a folder that takes no writes."""
    try:
        (RUNS / name).mkdir(parents=True)
    except OSError:
        return Path(tempfile.mkdtemp(prefix=f"{name}-"))
    return RUNS / name
