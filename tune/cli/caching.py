"""`kagan cache`."""

import math
from argparse import Namespace
from datetime import datetime
from typing import Any

from rich.filesize import decimal

from kagan.runtime.folders import cache_folder
from kagan.store.cache_folder import KINDS, entries, trim
from tune.cli.console import say, show_table


def cache(flags: Namespace) -> dict[str, Any]:
    root = cache_folder().absolute()
    limits = [math.inf if limit is None else limit for limit in (flags.max_size, flags.older_than)]
    removed, left = trim(root, *limits), entries(root)
    kinds = {kind: [entry for entry in left if entry.kind == kind] for kind in KINDS}
    sizes = {kind: sum(entry.size for entry in own) for kind, own in kinds.items()}
    show_table(
        ["holds", "files", "size", "least recently used"],
        (
            [kind, len(own), decimal(sizes[kind]), f"{datetime.fromtimestamp(own[0].last_use):%Y-%m-%d}" if own else ""]
            for kind, own in kinds.items()
        ),
    )
    freed, in_use = sum(entry.size for entry in removed), sum(entry.size for entry in left if entry.is_in_use)
    say(f"{root} holds {decimal(sum(sizes.values()))}.")
    if min(limits) < math.inf:
        say(f"Removed {len(removed)} files of {decimal(freed)}.")
    else:
        say("To trim it, add --max-size or --older-than.")
    if in_use:
        say(f"Running work is using {decimal(in_use)}, which is never removed.")
    return {
        "folder": str(root),
        "bytes": sum(sizes.values()),
        "kinds": {kind: {"files": len(own), "bytes": sizes[kind]} for kind, own in kinds.items()},
        "bytes_in_use": in_use,
        "bytes_removed": freed,
    }
