"""`kagan runs`, `report`, `ui`, `datasets` and `settings`."""

from argparse import Namespace
from typing import Any

from kagan.data.catalog import CATALOG, cached_path
from kagan.data.dataset import Dataset
from kagan.data.load import dataset_name, load_dataset
from kagan.errors import InputError
from kagan.methods import method_class
from tracking.location import is_server, tracking_uri
from tracking.masking import MASK, masked
from tune.cli.console import decimal, percent, say, show_table
from tune.cli.inputs import read_options
from tune.state.space import plain


def runs(flags: Namespace) -> dict[str, Any]:
    from tracking.leaderboard import leaderboard
    from tracking.store import open_store

    rows = leaderboard(
        open_store(create=False), flags.dataset and dataset_name(flags.dataset, flags.fold), flags.name, flags.limit
    )
    for dataset, evidence, measure in dict.fromkeys(map(_table_of, rows)):
        say(f"{dataset} (evidence: {evidence}), by {measure}", "bold")
        show_table(
            ["name", "trial", "method", "state", "score", "valid H@1", "test H@1", "alias", "changed"],
            (
                [
                    row["name"],
                    f"{len(row['joined'])} joined" if row["joined"] else row["trial"],
                    row["method"],
                    row["state"],
                    decimal(row["score"]),
                    percent(row["valid_hits_at_1"]),
                    percent(row["test_hits_at_1"]),
                    " ".join(row["aliases"]),
                    row["changed"],
                ]
                for row in rows
                if _table_of(row) == (dataset, evidence, measure)
            ),
        )
    if not rows:
        say("No runs match.")
    return {"runs": rows}


def _table_of(row: dict[str, Any]) -> tuple[str, str, str]:
    return row["dataset"], row["evidence"], row["measure"]


def report(flags: Namespace) -> dict[str, Any]:
    from tune.driving.archive import found_search
    from tune.driving.publishing import write_report
    from tune.state.folder import SearchFolder

    if flags.out and flags.out.is_dir():
        raise InputError(f"{flags.out} is a folder; give a file name.")
    with found_search(flags.name, flags.dataset and dataset_name(flags.dataset, flags.fold)) as folder:
        if (plan := folder.read_plan()) is None:
            raise InputError(f"{folder.path} has lost its plan.")
        path = write_report(folder, plan, flags.out or SearchFolder.named(flags.name or plan.name).report)
    say(f"Wrote {path}")
    return {"name": plan.name, "report": str(path)}


def ui(flags: Namespace) -> dict[str, Any]:
    from tracking.store import every, open_store
    from tracking.ui import serve
    from tracking.view import has_view, view_path

    uri, client = tracking_uri(), open_store(create=False)
    if is_server(uri):
        home = masked(uri).replace(f"{MASK}@", "").rstrip("/")
        say(f"The store is a tracking server, which has its own UI: {home}")
    else:
        home = f"http://{flags.host}:{flags.port}"
        say(f"Starting the MLflow UI at {home} (Ctrl-C stops it).")
    for experiment in every(client.search_experiments):
        if has_view(experiment.tags):
            say(f"Leaderboard of {experiment.name}: {home}/{view_path(experiment.experiment_id)}")
    return {} if is_server(uri) else serve(uri, flags.host, flags.port)


def datasets(flags: Namespace) -> dict[str, Any]:
    if not flags.names:
        listed = [
            {"name": name, "cached": cached_path(name).exists(), "credit": entry.credit}
            for name, entry in CATALOG.items()
        ]
        show_table(
            ["dataset", "cached", "from"],
            ([row["name"], "yes" if row["cached"] else "", row["credit"]] for row in listed),
        )
        say("`kagan datasets NAME` fetches and describes one.")
        return {"datasets": listed}
    return {
        "datasets": [
            _describe(load_dataset(name, fold=flags.fold, options=read_options(flags))) for name in flags.names
        ]
    }


def _describe(dataset: Dataset) -> dict[str, Any]:
    graphs = {
        side: {
            "entities": len(graph.structure.named),
            "relations": len(graph.relations),
            "triples": len(graph.structure.triples),
            "attributes": len(graph.attributes),
            "values": len(graph.values.rows),
        }
        for side, graph in (("source", dataset.source), ("target", dataset.target))
    }
    pairs = {"seeds": len(dataset.train), "valid": len(dataset.valid), "test": len(dataset.test)}
    show_table(
        [dataset.name, "entities", "relations", "triples", "attributes", "values"],
        ([side, *(f"{n:,}" for n in sizes.values())] for side, sizes in graphs.items()),
    )
    say(
        "\n".join(
            [
                "{seeds:,} seed, {valid:,} validation and {test:,} test pairs.".format(**pairs),
                f"Default evidence: {dataset.evidence}.",
                *dataset.notes,
                "",
            ]
        )
    )
    return {"name": dataset.name, **graphs, "pairs": pairs, "evidence": dataset.evidence, "notes": list(dataset.notes)}


def settings(flags: Namespace) -> dict[str, Any]:
    method = method_class(flags.method)
    ranges, space = method.defaults.ranges(), method.search_space(method.defaults)
    rows = [
        {
            "name": name,
            "default": value,
            "searched": plain(space[name]) if name in space else None,
            "range": plain(ranges[name]) if name in ranges else None,
            "meaning": field.description,
        }
        for name, value, field in method.defaults.fields()
    ]
    show_table(
        ["name", "default", "range", "searched", "meaning"],
        ([r["name"], r["default"], _bounds(r["range"]), "yes" if r["searched"] else "", r["meaning"]] for r in rows),
    )
    say(f"Presets: {', '.join(method.presets) or 'none'}.")
    return {"method": flags.method, "settings": rows, "presets": dict(method.presets)}


def _bounds(bounds: list[Any] | dict[str, Any] | None) -> str:
    if isinstance(bounds, dict):
        return f"{bounds['low']:g} to {bounds['high']:g}{', log' if bounds['log'] else ''}"
    return ", ".join(map(str, bounds or []))
