"""`kagan reproduce`."""

from argparse import Namespace
from typing import Any

from kagan.errors import RunError
from tune.cli.console import say, show_table
from tune.cli.inputs import announce, read_options, setting_changes
from tune.cli.progress import trial_progress
from tune.cli.running import resumable, run_request
from tune.grids.planning import Grid
from tune.reproduction.reproduction import Reproduction, ReproductionRequest
from tune.reproduction.tables import COLUMNS


def reproduce(flags: Namespace) -> dict[str, Any]:
    data = flags.dataset or (), flags.fold, read_options(flags)
    request = ReproductionRequest(flags.experiment, *data, flags.seeds, setting_changes(flags), run_request(flags))
    reproduction = Reproduction.of(request)
    if flags.dry_run:
        return _list_runs(reproduction.grids)
    with reproduction.opened() as opened:
        with resumable(opened.path.name):
            outcomes = reproduction.outcomes(opened.run(trial_progress, announce))
        files = reproduction.write(outcomes, opened.path)
    say(
        f"\n{reproduction.experiment.title}: mean ± standard deviation on the test pairs, against all targets\n", "bold"
    )
    show_table(COLUMNS, (outcome.cells() for outcome in outcomes))
    say(f"Tables and plots are in {opened.path}")
    if failures := sum(outcome.failures for outcome in outcomes):
        raise RunError(
            f"{failures} runs failed and are left out of the means. Their MLflow tag kagan.message says why."
        )
    return {
        "name": opened.path.name,
        "rows": [outcome.as_dict() for outcome in outcomes],
        "files": list(map(str, files)),
    }


def _list_runs(grids: list[Grid]) -> dict[str, Any]:
    runs = [
        {"dataset": grid.dataset.name, "row": cell.row, **cell.spec.model_dump()}
        for grid in grids
        for cell in grid.cells
    ]
    columns = ("dataset", "row", "method", "labels", "seed")
    show_table(columns, ([run[column] for column in columns] for run in runs))
    say(f"{len(runs)} runs.")
    return {"runs": runs}
