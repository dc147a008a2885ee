"""`kagan align` and `kagan explain`."""

import logging
import time
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pyarrow as pa

from kagan.data.dataset import Dataset
from kagan.data.load import dataset_name
from kagan.data.user_files import ROLES, read_dataset_files
from kagan.errors import InputError
from kagan.files.excel import MOST_ROWS
from kagan.files.write import LEAST_ASSERTED, beside, check_destination, write_matches
from kagan.matching.attributes import Comparison
from kagan.methods import DEFAULT_METHOD, method_class
from kagan.model import Model, answers_for, reads_edges_only
from kagan.progress import working
from kagan.result import as_seen_by, conclude, describe_model, planned_for, start, summarise
from kagan.resuming import resumed
from kagan.settings import Settings
from tracking.records import short_attribute, short_text
from tune.cli.console import decimal, say, show_scores, show_table
from tune.cli.inputs import announce, check_folder, read_options, setting_changes
from tune.cli.progress import train_with_progress

_SHOWN_NEIGHBOURS = 10
_log = logging.getLogger(__name__)


def align(flags: Namespace) -> dict[str, Any]:
    began = time.monotonic()
    files = {role: path for role in ROLES if (path := getattr(flags, role, None))}
    relations_out = flags.relations_out or beside(flags.out, "relations")
    _check_outputs(flags, [flags.out, relations_out], list(files.values()))
    model = _open_model(flags.model) if flags.model else None
    name, settings = _method_and_settings(flags, model)
    evidence = flags.evidence or (model.evidence if model else "all")
    edges_only = bool(model and reads_edges_only(model) and evidence == model.evidence)
    with working("Reading the graphs"):
        dataset = read_dataset_files("graphs", files, read_options(flags), edges_only=edges_only)
        dataset = as_seen_by(name, dataset.with_evidence(evidence).with_labels(flags.labels), settings)
    if model is None:
        dataset, settings = planned_for(dataset, settings, setting_changes(flags))
    announce(dataset)
    if check_destination(flags.out) == ".xlsx" and len(dataset.source.structure.named) * flags.top_k >= MOST_ROWS:
        raise InputError(f"{flags.out} could not hold the matches: a sheet has {MOST_ROWS:,} rows. Use .csv.")
    is_unchanged = model and settings == method_class(name).stored(model.settings)
    if model and is_unchanged and flags.seed is None and flags.labels is None and answers_for(model, dataset):
        _log.info("The model was trained on these graphs, so it answers as it is.")
        summary: dict[str, Any] = {"valid": None, "estimate": None, "stages": [], **describe_model(model)}
        for warning in model.warnings:
            _log.warning("%s", warning)
    else:
        if model:
            _log.info("The graphs, links or flags are new to the model; training afresh from its method and settings.")
        model, summary = _train(name, dataset, settings, flags.seed or 0)
    with working("Writing the matches"):
        matches = model.match(top_k=flags.top_k, min_score=flags.min_score, one_to_one=flags.one_to_one)
        relations = model.match_relations(top_k=flags.top_k, min_score=flags.min_score)
        if flags.save_model:
            model.save(flags.save_model)
        written, notes = _write(matches, flags.out, relations=False)
    sure = int((matches["score"].to_numpy() >= 0.9).sum())
    say(f"Wrote {written:,} entity matches to {flags.out} ({sure:,} score 0.9 or more).")
    written_relations, _ = _write(relations, relations_out, relations=True)
    say(f"Wrote {written_relations:,} relation and attribute matches to {relations_out}.")
    outputs = {
        "matches": written,
        "out": str(flags.out),
        "relations_out": str(relations_out),
        "notes": [*dataset.notes, *notes],
    }
    scores = {key: summary[key] for key in ("evidence", "valid", "estimate", "stages", "attributes", "warnings")}
    return {"method": name, **outputs, **scores, "seconds": time.monotonic() - began}


def _write(matches: pa.Table, path: Path, *, relations: bool) -> tuple[int, list[str]]:
    """How many rows were written, and a note if any were left out."""
    written = write_matches(matches, path, relations=relations)
    left_out = int((matches["rank"].to_numpy() == 1).sum()) - written
    if left_out <= 0:
        return written, []
    note = f"{path}: {left_out:,} matches have no evidence (they score under {LEAST_ASSERTED}), and are left out."
    _log.warning("%s", note)
    return written, [note]


def _check_outputs(flags: Namespace, outputs: list[Path], inputs: list[Path]) -> None:
    for index, path in enumerate(outputs):
        check_destination(path)
        if path.resolve() in {other.resolve() for other in inputs + outputs[:index]}:
            raise InputError(f"Writing {path} would overwrite another file of this command. Choose another name.")
    if flags.save_model:
        check_folder(flags.save_model)
    if flags.one_to_one and flags.top_k > 1:
        raise InputError("--one-to-one gives one target for each source, so it cannot go with --top-k.")


def _method_and_settings(flags: Namespace, model: Model | None) -> tuple[str, Settings]:
    if model is None:
        name = flags.method or DEFAULT_METHOD
        return name, method_class(name).configure(setting_changes(flags), flags.preset)
    if flags.preset or flags.method not in (None, model.method):
        raise InputError(
            f"--model brings its own method ({model.method}) and settings; only --set and --config change them."
        )
    return model.method, method_class(model.method).stored(model.settings).updated(setting_changes(flags))


def _train(name: str, dataset: Dataset, settings: Settings, seed: int) -> tuple[Model, dict[str, Any]]:
    method = start(name, dataset, settings, seed)
    with resumed(name, method) as save_checkpoint:
        train_with_progress(method, save_checkpoint)
        result = conclude(name, method, dataset)
    show_scores(summary := summarise(result))
    return result.model, summary


def _open_model(place: str) -> Model:
    if ":/" not in place:
        return Model.load(place)
    from tracking.package import fetch_model

    return fetch_model(place)


def explain(flags: Namespace) -> dict[str, Any]:
    place = flags.model
    if place is None:
        from tracking.registry import current_uri
        from tracking.store import open_store

        place = current_uri(open_store(create=False), flags.dataset and dataset_name(flags.dataset, flags.fold))
    candidates = _open_model(place).explain(flags.label, top_k=flags.top_k)
    for rank, candidate in enumerate(candidates, 1):
        say(
            f"{rank}. {candidate.target}  (score {candidate.score:.4f}, {len(candidate.support)} matched neighbours)",
            "bold",
        )
        if candidate.values:
            show_table(["", "source", "target", "likeness"], map(_comparison_cells, candidate.values))
        if shown := candidate.support[:_SHOWN_NEIGHBOURS]:
            rows = ([" · ".join(s.source_triple), " · ".join(s.target_triple), decimal(s.score)] for s in shown)
            show_table(["source triple", "target triple", "neighbours' score"], rows)
    return {"source": flags.label, "model": place, "candidates": [asdict(candidate) for candidate in candidates]}


def _comparison_cells(values: Comparison) -> list[str]:
    sides = (values.source_attribute, values.source_value), (values.target_attribute, values.target_value)
    cells = (f"{short_attribute(attribute)}: {short_text(text)}" for attribute, text in sides)
    return ["agrees" if values.agrees else "differs", *cells, f"{values.similarity:.2f}"]
