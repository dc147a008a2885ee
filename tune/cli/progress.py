"""Progress while work goes on: a live bar on a terminal, and a line for each event everywhere."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta
from typing import TYPE_CHECKING

from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from kagan.evaluation.criterion import score_title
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
    running, over = set[int](), set[int]()
    began, ended_here, best = 0.0, 0, -math.inf
    of_total = "" if total == UNLIMITED_TRIALS else f"/{total}"

    def time_left(done: int) -> str:
        spent = time.monotonic() - began
        estimates = [spent / ended_here * (total - done)] if ended_here else []
        estimates += [max(time_budget - spent, 0)] if time_budget and began else []
        return f"{timedelta(seconds=round(min(estimates)))} left" if estimates else "estimating time left"

    def listen(record: TrialRecord) -> None:
        nonlocal began, ended_here, best
        was_running = record.number in running
        (running.add if record.state == "running" else running.discard)(record.number)
        (over.add if record.is_over else over.discard)(record.number)
        began = began or (time.monotonic() if running else 0)
        done, best = len(over), best if record.score is None else max(best, record.score)
        if was_running and record.is_over:
            ended_here += 1
            outcome = record.message if record.score is None else f"{record.score:.4f}"
            _log.info(
                f"[{done}{of_total}, {time_left(done)}] trial {record.number} {record.state}: "
                f"{outcome}  {short_settings(record.changed or record.own, 6)}"
            )
        elif was_running and record.state == "interrupted":
            _log.info("Trial %d was interrupted at step %d.", record.number, len(record.history))
        leader = "" if best == -math.inf else f" · best {best:.4f}"
        bar.update(
            task,
            completed=done,
            description=f"{done}{of_total} trials · {len(running)} running{leader} · {time_left(done)}",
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
        measure = score_title(run.method.context.metric, is_validated=bool(len(run.method.task.valid)))
        _log.info("[%d/%d] %s: %s %.4f", step.step, run.method.max_steps, step.stage, measure, step.current)
        bar.advance(bar.task_ids[0])

    with _bar() as bar:
        yield listen
