"""`kagan explain`."""

from argparse import Namespace
from dataclasses import asdict
from typing import Any

from kagan.data.load import dataset_name
from kagan.matching.attributes import Comparison
from kagan.matching.explanation import Uncompared
from tracking.records import short_attribute, short_text
from tune.cli.console import decimal, say, show_table
from tune.cli.fitting import open_model

_SHOWN_NEIGHBOURS = 10


def chosen_model(flags: Namespace) -> str:
    """`--model`; else the champion or challenger of `--dataset`, or the store's only one."""
    if flags.model is not None:
        return flags.model
    from tracking.registry import current_uri
    from tracking.store import open_store

    return current_uri(open_store(create=False), flags.dataset and dataset_name(flags.dataset, flags.fold))


def explain(flags: Namespace) -> dict[str, Any]:
    candidates = open_model(place := chosen_model(flags)).explain(flags.label, top_k=flags.top_k)
    for rank, candidate in enumerate(candidates, 1):
        say(
            f"{rank}. {candidate.target}  (score {candidate.score:.4f}, {len(candidate.support)} matched neighbours)",
            "bold",
        )
        if lines := [*map(_comparison_cells, candidate.values), *map(_uncompared_cells, candidate.uncompared)]:
            show_table(["", "source", "target", "likeness"], lines)
        if shown := candidate.support[:_SHOWN_NEIGHBOURS]:
            rows = ([" · ".join(s.source_triple), " · ".join(s.target_triple), decimal(s.score)] for s in shown)
            show_table(["source triple", "target triple", "neighbours' score"], rows)
    return {"source": flags.label, "model": place, "candidates": [asdict(candidate) for candidate in candidates]}


def _comparison_cells(values: Comparison) -> list[str]:
    sides = (values.source_attribute, values.source_value), (values.target_attribute, values.target_value)
    cells = (f"{short_attribute(attribute)}: {short_text(text)}" for attribute, text in sides)
    verdict = "agrees" if values.agrees else "conflicts" if values.is_conflict else "differs"
    return [verdict, *cells, f"{values.similarity:.2f}"]


def _uncompared_cells(held: Uncompared) -> list[str]:
    cell = f"{short_attribute(held.attribute)}: {short_text(held.value)}"
    return ["not compared", *(cell * (held.side == side) for side in ("source", "target")), ""]
