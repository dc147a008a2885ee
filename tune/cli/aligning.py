"""`kagan align`."""

import time
from argparse import Namespace
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Any

from kagan.errors import InputError
from kagan.files.excel import MOST_ROWS
from kagan.files.write import (
    asserts_its_rows,
    beside,
    check_destination,
    holds_names,
    rows_written,
    table_beside,
)
from kagan.matching.changes import KINDS
from kagan.matching.showing import check_showable
from kagan.model import Model
from kagan.runtime.progress import working
from tune.cli.console import say
from tune.cli.fitting import given_files, input_paths, shown_model_for, training_of
from tune.cli.inputs import announce, read_options
from tune.cli.outputs import check_outputs, saving, write_best, write_changes, write_suspects

_SCORES = ("evidence", "valid", "estimate", "stages", "columns", "attributes", "warnings", "suspects")


def align(flags: Namespace) -> dict[str, Any]:
    began, relations_out = time.monotonic(), flags.relations_out or beside(flags.out, "relations")
    suspects_out, changes_out = (table_beside(flags.out, infix) for infix in ("suspects", "changes"))
    _check_flags(flags, [flags.out, relations_out, *[changes_out] * flags.update])
    requested = training_of(flags, update=flags.update)
    training, dataset = requested.for_files(given_files(flags), read_options(flags), flags.evidence)
    announce(dataset)
    if (
        check_destination(flags.out) == ".xlsx"
        and len(dataset.source.structure.named) * (flags.top_k or 1) >= MOST_ROWS
    ):
        raise InputError(f"{flags.out} could not hold the matches: a sheet has {MOST_ROWS:,} rows. Use .csv.")
    check_showable(flags.show, dataset.source, dataset.target)
    model, summary = shown_model_for(training, dataset)
    with working("Writing the matches"), saving(model, flags):
        limits = {"min_score": flags.min_score or 0.0, "predicates": flags.predicates}
        show = "names" if holds_names(flags.out) else flags.show
        matches = model.match(
            **limits, top_k=flags.top_k, one_to_one=flags.one_to_one, precision=flags.precision, show=show
        )
        written, notes = write_best(matches, flags.out, flags.min_score)
        sure = int((matches["score"].to_numpy() >= 0.9).sum())
        say(f"Wrote {written:,} entity matches to {flags.out} ({sure:,} score 0.9 or more).")
        expected = model.expected(rows_written(matches, flags.out, flags.min_score))
        say(expected.describe("that were written"))
        related = write_best(model.match_relations(**limits, top_k=flags.top_k or 1), relations_out, flags.min_score)[0]
        say(f"Wrote {related:,} relation and attribute matches to {relations_out}.")
        outputs = {"matches": written, "out": str(flags.out), "relations_out": str(relations_out)}
        outputs["expected"] = asdict(expected)
        outputs["suspects_out"] = write_suspects(model, suspects_out, input_paths(flags))
        if flags.update and training.model:
            outputs |= _write_changes(flags, model, training.model, changes_out)
    scores = {key: summary[key] for key in _SCORES}
    ending = {"notes": [*summary["notes"], *notes], "seconds": time.monotonic() - began}
    return {"method": training.method, **outputs, **scores, **ending}


def _write_changes(flags: Namespace, model: Model, earlier: Model, path: Path) -> dict[str, Any]:
    changes = model.changes_since(earlier, min_score=flags.min_score or 0.0, one_to_one=flags.one_to_one)
    write_changes(changes, path, flags)
    counts = dict.fromkeys(KINDS, 0) | Counter(changes["change"].to_pylist())
    say(f"Wrote the changes to {path}: {', '.join(f'{count:,} {kind}' for kind, count in counts.items())}.")
    return {"changes": counts, "changes_out": str(path)}


def _check_flags(flags: Namespace, outputs: list[Path]) -> None:
    check_outputs(flags, outputs, input_paths(flags))
    if flags.one_to_one and (flags.top_k or 1) > 1:
        raise InputError("--one-to-one gives one target for each source, so it cannot go with --top-k.")
    if flags.show and asserts_its_rows(flags.out):
        raise InputError(f"{flags.out} has no place for what --show adds. Use .csv, .xlsx, .tsv or .parquet.")
