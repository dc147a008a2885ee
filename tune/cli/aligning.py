"""`kagan align`."""

import logging
import time
from argparse import Namespace
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pyarrow as pa

from kagan.errors import InputError
from kagan.files.excel import MOST_ROWS
from kagan.files.write import (
    LEAST_ASSERTED,
    asserts_its_rows,
    beside,
    check_destination,
    rows_written,
    table_beside,
    write_matches,
)
from kagan.matching.changes import KINDS
from kagan.matching.showing import check_showable
from kagan.model import Model
from kagan.runtime.progress import working
from tune.cli.console import say
from tune.cli.fitting import given_files, input_paths, shown_model_for, training_of
from tune.cli.inputs import announce, check_folder, read_options

_SCORES = ("evidence", "valid", "estimate", "stages", "columns", "attributes", "warnings", "suspects")
_log = logging.getLogger(__name__)


def align(flags: Namespace) -> dict[str, Any]:
    began, relations_out = time.monotonic(), flags.relations_out or beside(flags.out, "relations")
    suspects_out, changes_out = (table_beside(flags.out, infix) for infix in ("suspects", "changes"))
    _check_flags(flags, [flags.out, relations_out, *[changes_out] * flags.update])
    requested = training_of(flags, update=flags.update)
    training, dataset = requested.for_files(given_files(flags), read_options(flags), flags.evidence)
    announce(dataset)
    if check_destination(flags.out) == ".xlsx" and len(dataset.source.structure.named) * flags.top_k >= MOST_ROWS:
        raise InputError(f"{flags.out} could not hold the matches: a sheet has {MOST_ROWS:,} rows. Use .csv.")
    check_showable(flags.show, dataset.source, dataset.target)
    model, summary = shown_model_for(training, dataset)
    with working("Writing the matches"):
        limits = {name: getattr(flags, name) for name in ("top_k", "min_score", "one_to_one", "precision")}
        matches = model.match(**limits, show=flags.show)
        if flags.save_model:
            model.save(flags.save_model)
        written, notes = _write(matches, flags.out, relations=False)
        sure = int((matches["score"].to_numpy() >= 0.9).sum())
        say(f"Wrote {written:,} entity matches to {flags.out} ({sure:,} score 0.9 or more).")
        say((expected := model.expected(rows_written(matches, flags.out))).describe("that were written"))
        relations = model.match_relations(top_k=flags.top_k, min_score=flags.min_score)
        related = _write(relations, relations_out, relations=True)[0]
        say(f"Wrote {related:,} relation and attribute matches to {relations_out}.")
        outputs = {"matches": written, "out": str(flags.out), "relations_out": str(relations_out)}
        outputs["expected"] = asdict(expected)
        outputs["suspects_out"] = _write_suspects(model, suspects_out, input_paths(flags))
        if flags.update and training.model:
            outputs |= _write_changes(flags, model, training.model, changes_out)
    scores = {key: summary[key] for key in _SCORES}
    ending = {"notes": [*dataset.notes, *notes], "seconds": time.monotonic() - began}
    return {"method": training.method, **outputs, **scores, **ending}


def _write(matches: pa.Table, path: Path, *, relations: bool) -> tuple[int, list[str]]:
    """How many rows were written, and a note if any were left out."""
    written = write_matches(matches, path, relations=relations)
    left_out = int((matches["rank"].to_numpy() == 1).sum()) - written
    if left_out <= 0:
        return written, []
    note = f"{path}: {left_out:,} matches have no evidence (they score under {LEAST_ASSERTED}), and are left out."
    _log.warning("%s", note)
    return written, [note]


def _write_suspects(model: Model, path: Path, inputs: list[Path]) -> str | None:
    """A list from an earlier run is emptied when there are none."""
    suspects = model.suspects()
    if not (len(suspects) or path.exists()) or path.resolve() in {other.resolve() for other in inputs}:
        return None
    write_matches(suspects, path)
    say(f"Wrote {len(suspects):,} known pairs that look wrong to {path}.")
    return str(path)


def _write_changes(flags: Namespace, model: Model, earlier: Model, path: Path) -> dict[str, Any]:
    write_matches(changes := model.changes_since(earlier, min_score=flags.min_score, one_to_one=flags.one_to_one), path)
    counts = dict.fromkeys(KINDS, 0) | Counter(changes["change"].to_pylist())
    say(f"Wrote the changes to {path}: {', '.join(f'{count:,} {kind}' for kind, count in counts.items())}.")
    return {"changes": counts, "changes_out": str(path)}


def _check_flags(flags: Namespace, outputs: list[Path]) -> None:
    for index, path in enumerate(outputs):
        check_destination(path)
        if path.resolve() in {other.resolve() for other in input_paths(flags) + outputs[:index]}:
            raise InputError(f"Writing {path} would overwrite another file of this command. Choose another name.")
    if flags.save_model:
        check_folder(flags.save_model)
    if flags.one_to_one and flags.top_k > 1:
        raise InputError("--one-to-one gives one target for each source, so it cannot go with --top-k.")
    if flags.show and asserts_its_rows(flags.out):
        raise InputError(f"{flags.out} has no place for what --show adds. Use .csv, .xlsx, .tsv or .parquet.")
    if flags.update and not flags.model:
        raise InputError("--update needs the --model to start from.")
