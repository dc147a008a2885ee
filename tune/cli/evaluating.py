"""`kagan evaluate`."""

import logging
from argparse import Namespace
from dataclasses import asdict
from typing import Any

from kagan.evaluation import reference
from tune.cli.console import decimal, percent, say, show_table
from tune.cli.inputs import read_options

_log = logging.getLogger(__name__)


def evaluate(flags: Namespace) -> dict[str, Any]:
    options = read_options(flags, reference.ROLES)
    found = reference.evaluate(
        flags.matches, flags.reference, min_score=flags.min_score, options=options, plot=flags.plot
    )
    for note in found.notes:
        _log.warning("%s", note)
    cut = found.best_min_score
    show_table(
        ["measure", "value", "of"],
        [
            ["Hits@1", percent(found.hits_at_1), f"the reference's {found.sources:,} sources"],
            ["precision", percent(found.precision), f"{found.kept:,} best matches scored {flags.min_score:g} or more"],
            ["recall", percent(found.recall), f"the reference's {found.pairs:,} pairs"],
            ["F1", percent(found.f1), ""],
            ["best F1", percent(found.best_f1), "" if cut is None else f"the best matches scored {cut} or more"],
            ["calibration error", decimal(found.calibration_error), "all best matches, in ten bins of score"],
        ],
    )
    if flags.plot:
        say(f"Wrote {flags.plot}")
    return asdict(found) | {"min_score": flags.min_score}
