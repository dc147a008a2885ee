"""`kagan resolve`."""

import time
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from kagan.clustering.merged_files import check_merged_destination
from kagan.clustering.numbering import KINDS
from kagan.data.load import pool_files
from kagan.files.write import check_table_destination, table_beside, write_matches
from kagan.runtime.progress import working
from tune.cli.console import say
from tune.cli.fitting import shown_model_for, training_of
from tune.cli.inputs import announce, pool_options_of
from tune.cli.outputs import check_outputs, saving, write_changes, write_suspects

_DOUBTFUL_BELOW = 0.9
_SUMMARY = ("evidence", "valid", "stages", "columns", "attributes", "suspects", "notes")


def resolve(flags: Namespace) -> dict[str, Any]:
    began, files = time.monotonic(), pool_files(flags.files, flags.links or [])
    inputs = files.paths
    check_table_destination(flags.out)
    if flags.merged:
        check_merged_destination(flags.merged)
    changes_out = table_beside(flags.out, "changes")
    check_outputs(flags, [flags.out, *filter(None, [flags.merged]), *[changes_out] * flags.update], inputs)
    requested = training_of(flags, update=flags.update)
    training, dataset = requested.for_files(files, pool_options_of(flags, files, requested.model), flags.evidence)
    announce(dataset)
    model, summary = shown_model_for(training, dataset)
    with working("Writing the clusters"), saving(model, flags):
        write_matches(clusters := model.clusters(), flags.out)
        outputs = _counted(clusters, flags.out) | {
            "out": str(flags.out),
            "merged_out": flags.merged and str(flags.merged),
        }
        if flags.merged:
            model.write_merged(flags.merged)
            say(f"Wrote the merged entities to {flags.merged}.")
        outputs["suspects_out"] = write_suspects(model, table_beside(flags.out, "suspects"), inputs)
        if flags.update and training.model:
            outputs |= _write_changes(model.changes_since(training.model), changes_out, flags)
    return {**outputs, **{key: summary[key] for key in _SUMMARY}, "seconds": time.monotonic() - began}


def _counted(clusters: pa.Table, path: Path) -> dict[str, Any]:
    sizes = np.unique(clusters["cluster"].to_numpy(), return_counts=True)[1]
    largest, doubtful = int(sizes.max(initial=0)), int((clusters["score"].to_numpy() < _DOUBTFUL_BELOW).sum())
    say(f"Wrote {len(clusters):,} records in {len(sizes):,} clusters to {path}.")
    say(
        f"{(sizes > 1).sum():,} clusters have several records, and the largest has {largest:,}. "
        f"{doubtful:,} records score under {_DOUBTFUL_BELOW}."
    )
    return {"records": len(clusters), "clusters": len(sizes), "largest": largest, "doubtful": doubtful}


def _write_changes(changes: pa.Table, path: Path, flags: Namespace) -> dict[str, Any]:
    write_changes(changes, path, flags)
    rows = changes.to_pylist()
    about = {kind: "cluster" if kind in ("merged", "new") else "old_cluster" for kind in KINDS}
    counts = {kind: len({row[column] for row in rows if row["change"] == kind}) for kind, column in about.items()}
    say(f"Wrote the changes to {path}: {', '.join(f'{count:,} {kind}' for kind, count in counts.items())}.")
    return {"changes": counts, "changes_out": str(path)}
