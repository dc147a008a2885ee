"""Progress while work goes on: a live bar on a terminal, and a line for each event everywhere."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta
from typing import TYPE_CHECKING

from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from kagan.runtime.progress import working
from tracking.records import TrialListener, TrialRecord, short_settings
from tune.cli.console import messages
from tune.driving.requests import UNLIMITED_TRIALS

if TYPE_CHECKING:
    from kagan.methods.run import Run

_log = logging.getLogger(__name__)


def _bar() -> Progress:
    columns = (SpinnerColumn(), BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    return Progress(*columns, console=messages, transient=True, disable=not messages.is_terminal, refresh_per_second=4)


@contextmanager
def trial_progress(total: int, time_budget: float | None) -> Iterator[TrialListener]:
    """Yields a listener. Trials that were over before this call count as done, but not towards the pace."""
    records: dict[int, TrialRecord] = {}
    began, ended_here = 0.0, 0
    of_total = "" if total == UNLIMITED_TRIALS else f"/{total}"

    def time_left(done: int) -> str:
        spent = time.monotonic() - began
        estimates = [spent / ended_here * (total - done)] if ended_here else []
        estimates += [max(time_budget - spent, 0)] if time_budget and began else []
        return f"{timedelta(seconds=round(min(estimates)))} left" if estimates else "estimating time left"

    def listen(record: TrialRecord) -> None:
        nonlocal began, ended_here
        was_running = record.number in records and records[record.number].state == "running"
        records[record.number] = record
        began = began or (time.monotonic() if record.state == "running" else 0)
        done = sum(other.is_over for other in records.values())
        best = max((other.score for other in records.values() if other.score is not None), default=None)
        if was_running and record.is_over:
            ended_here += 1
            outcome = record.message if record.score is None else f"{record.score:.4f}"
            _log.info(
                f"[{done}{of_total}, {time_left(done)}] trial {record.number} {record.state}: "
                f"{outcome}  {short_settings(record.own, 6)}"
            )
        elif was_running and record.state == "interrupted":
            _log.info("Trial %d was interrupted at step %d.", record.number, len(record.history))
        running = sum(other.state == "running" for other in records.values())
        leader = "" if best is None else f" · best {best:.4f}"
        bar.update(
            task, completed=done, description=f"{done}{of_total} trials · {running} running{leader} · {time_left(done)}"
        )

    with _bar() as bar:
        task = bar.add_task("starting", total=total if of_total else None)
        with nullcontext() if messages.is_terminal else working(lambda: f"Searching ({bar.tasks[0].description})"):
            yield listen


@contextmanager
def step_progress() -> Iterator[Callable[["Run"], None]]:
    """Yields the listener of one training. It first hears of the run before any step of this process."""

    def listen(run: "Run") -> None:
        if not bar.tasks:
            bar.add_task("training", total=run.method.max_steps, completed=run.steps)
            return
        step = run.history.steps[-1]
        measure = "validation MRR" if len(run.method.task.valid) else "label-free agreement"
        _log.info("[%d/%d] %s: %s %.4f", step.step, run.method.max_steps, step.stage, measure, step.current)
        bar.advance(bar.task_ids[0])

    with _bar() as bar:
        yield listen
