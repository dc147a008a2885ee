"""`kagan lookup` and `kagan serve`."""

import logging
import os
import secrets
import time
from argparse import Namespace
from typing import Any

from kagan.lookup.reading import ROLES
from kagan.lookup.tables import listed, report_of
from tracking import serving
from tune.cli.console import say, wait_for_ctrl_c
from tune.cli.explaining import chosen_model
from tune.cli.fitting import open_model
from tune.cli.inputs import read_options
from tune.cli.outputs import check_output, write_best

_log = logging.getLogger(__name__)


def lookup(flags: Namespace) -> dict[str, Any]:
    began = time.monotonic()
    check_output(flags.out, filter(None, (flags.records, flags.edges)))
    model = open_model(place := chosen_model(flags))
    limits = {"top_k": flags.top_k, "min_score": flags.min_score or 0.0}
    matches = model.match_records(flags.records, edges=flags.edges, **limits, options=read_options(flags, ROLES))
    written, report = write_best(matches, flags.out, flags.min_score)[0], report_of(matches)
    best = matches["score"].to_numpy()[matches["rank"].to_numpy() == 1]
    say(f"Wrote {written:,} matches to {flags.out}.")
    say(f"Of {report['records']:,} records, {len(best):,} have a match; {(best >= 0.9).sum():,} score 0.9 or more.")
    if report["used"]:
        say(f"The model used {listed(report['used'])}.")
    outputs = {"model": place, "matches": written, "out": str(flags.out), "answered": len(best)}
    return outputs | report | {"seconds": time.monotonic() - began}


def serve(flags: Namespace) -> dict[str, Any]:
    token = os.environ.get("KAGAN_SERVE_TOKEN") or (secrets.token_urlsafe(24) if flags.token else None)
    place = chosen_model(flags)
    server = serving.serve(place, host=flags.host, port=flags.port, token=token, min_score=flags.min_score)
    say(f"Serving {server.title} at {server.url}", "bold")
    say(f"Add that URL to OpenRefine. A match scores {flags.min_score:g} or more. Ctrl-C ends the service.")
    if not token:
        _log.warning("Any page in your browser, or anyone who reaches the port, can read the targets. See --token.")
    return {"url": server.url, "model": place, "min_score": flags.min_score, "then": wait_for_ctrl_c}
