"""`kagan evaluate`."""

import logging
from argparse import Namespace
from dataclasses import asdict
from typing import Any

from kagan.evaluation import reference
from kagan.evaluation.cluster_files import ClusterEvaluation
from tune.cli.console import decimal, percent, say, show_clusters, show_table
from tune.cli.inputs import read_options

_log = logging.getLogger(__name__)


def evaluate(flags: Namespace) -> dict[str, Any]:
    options = read_options(flags, reference.ROLES)
    found = reference.evaluate(
        flags.matches,
        flags.reference,
        min_score=flags.min_score,
        options=options,
        plot=flags.plot,
        cardinality=flags.cardinality,
    )
    for note in found.notes:
        _log.warning("%s", note)
    if isinstance(found, ClusterEvaluation):
        show_clusters(asdict(found))
        return asdict(found)
    cut, which = found.best_min_score, "matches" if (flags.cardinality or "").endswith("many") else "best matches"
    show_table(
        ["measure", "value", "of"],
        [
            ["Hits@1", percent(found.hits_at_1), f"the reference's {found.sources:,} sources"],
            ["precision", percent(found.precision), f"{found.kept:,} {which} scored {flags.min_score:g} or more"],
            ["recall", percent(found.recall), f"the reference's {found.pairs:,} pairs"],
            ["F1", percent(found.f1), ""],
            ["best F1", percent(found.best_f1), "" if cut is None else f"the {which} scored {cut} or more"],
            ["calibration error", decimal(found.calibration_error), f"all {which}, in ten bins of score"],
        ],
    )
    if flags.plot:
        say(f"Wrote {flags.plot}")
    return asdict(found) | {"min_score": flags.min_score}
