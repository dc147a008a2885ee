"""Taking a search from wherever it stands to a scored winner. Every part can be cut short and run again."""

import logging
import shutil
import time
from collections import Counter
from typing import TYPE_CHECKING

from kagan.data.dataset import Dataset
from kagan.errors import InputError, RunError
from tracking.records import TrialListener, TrialRecord, ranked
from tune.clusters.connection import connected
from tune.driving.shipping import Shipper, contenders
from tune.state.folder import SearchFolder
from tune.state.ledger import Ledger
from tune.state.plan import Plan, RunOptions
from tune.state.shared_storage import SharedStorage

if TYPE_CHECKING:
    from tune.trials.trainable import Workplace

KEPT_CHECKPOINTS = 3
_STUDY_COPY = "study.db"
# A study of up to these bytes is copied after every trial. Copying a larger one takes this share of the time at most.
_SMALL_STUDY, _COPYING_SHARE = 1 << 20, 0.02
_log = logging.getLogger(__name__)


class Driver:
    """The caller holds the folder's lock. `listener` hears of every trial, the earlier ones first."""

    def __init__(
        self, folder: SearchFolder, plan: Plan, dataset: Dataset, options: RunOptions, listener: TrialListener
    ) -> None:
        self.folder, self.plan, self.dataset, self.options, self._listener = (folder, plan, dataset, options, listener)
        self._place = (plan.storage, f"{plan.name}-{plan.key}") if plan.storage else (str(folder.path), ".")
        self.storage, self._next_copy = SharedStorage(*self._place), 0.0
        plan.load_plugins()
        if plan.storage:
            self._open_storage()
        self.ledger = Ledger(folder.study, plan)
        self.ledger.interrupt()
        for record in self.ledger.records():
            listener(record)

    def _open_storage(self) -> None:
        try:
            self.storage.remove(self.storage.leave_marker())
        except OSError as error:
            raise InputError(f"Cannot write to --storage {self.plan.storage}: {error}") from error
        if not self.folder.study.exists() and self.storage.has(_STUDY_COPY):
            _log.info("This machine has lost the study; taking its copy from the storage.")
            self.storage.get(_STUDY_COPY, self.folder.study)

    def search(self) -> None:
        """Run the open trials, then choose what to ship, score it on the test pairs and save it."""
        if self.ledger.has_work():
            with connected():
                self.run_trials(self.workplace())
        records = self.ledger.records()
        if not ranked(records):
            raise RunError(no_winner(records))
        Shipper(self.folder, self.plan, self.dataset, self.storage, records).ship()
        self._collect(records)

    def workplace(self) -> "Workplace":
        from tune.trials.engine import prepare

        return prepare(self.plan, self.dataset, self.options, self._place)

    def run_trials(self, workplace: "Workplace") -> None:
        from tune.trials.engine import run_trials

        try:
            run_trials(self.ledger, workplace, self.options, self.on_trial)
            if self._next_copy:
                self._copy_study()
        finally:
            self.ledger.interrupt()

    def on_trial(self, record: TrialRecord) -> None:
        """All that the driver does when a trial's record changes, besides writing the ledger."""
        self._listener(record)
        if record.is_over and self.plan.storage and time.monotonic() >= self._next_copy:
            self._copy_study()
        if record.is_over and self.plan.base:
            records = self.ledger.records()
            best_first = ranked(records)
            wanted = best_first[:KEPT_CHECKPOINTS] + [other for other in records if not other.is_over]
            wanted += [records[0], *contenders(best_first)] if self.plan.joins else []
            self.storage.keep_only({other.number for other in wanted})

    def _copy_study(self) -> None:
        """A study that takes long to copy is copied less often, so that the trials do not wait for it."""
        began = time.monotonic()
        self.storage.put(self.folder.study, _STUDY_COPY)
        seconds = time.monotonic() - began
        self._next_copy = began + seconds / _COPYING_SHARE if self.folder.study.stat().st_size > _SMALL_STUDY else 0

    def _collect(self, records: list[TrialRecord]) -> None:
        """Leave the best trials' checkpoints and the shipped model, and no others."""
        best = ranked(records)[:KEPT_CHECKPOINTS]
        self.storage.keep_only({record.number for record in best})
        wanted = {self.folder.kept_checkpoint(record.number): record.number for record in best}
        for file, number in wanted.items():
            if not file.exists():
                self.storage.copy_newest(number, file)
        model = self.folder.model_folder(self.folder.shipped(records) or best[0].number)
        for entry in model.parent.iterdir():
            if entry.is_dir() and entry != model:
                shutil.rmtree(entry)
            elif entry.suffix == ".npz" and entry not in wanted:
                entry.unlink()


def no_winner(records: list[TrialRecord]) -> str:
    causes = Counter(record.message for record in records if record.state == "failed")
    if not causes:
        return "No trial ran to its end. Run more with --resume and a higher --trials."
    cause, count = causes.most_common(1)[0]
    failed = (
        f"All {len(records)} trials" if causes.total() == len(records) else f"No trial completed, and {causes.total()}"
    )
    return f"{failed} failed, {count} of them because: {cause}"
