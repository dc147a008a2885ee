"""From flags to a model for two graphs: as it is, updated, or trained afresh."""

import logging
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from kagan.data.dataset import Dataset
from kagan.data.user_files import ROLES
from kagan.methods import DEFAULT_METHOD, method_class
from kagan.model import Model, answers_for
from kagan.progress import working
from kagan.result import as_seen_by, conclude, describe_model, planned_for, start, summarise
from kagan.resuming import resumed
from kagan.updating import is_up_to_date, method_and_settings, read_for
from tune.cli.console import show_scores
from tune.cli.inputs import read_options, setting_changes
from tune.cli.progress import train_with_progress

_log = logging.getLogger(__name__)


def open_model(place: str) -> Model:
    if ":/" not in place:
        return Model.load(place)
    from tracking.package import fetch_model

    return fetch_model(place)


def given_files(flags: Namespace, roles: Iterable[str] = ROLES) -> dict[str, Any]:
    """By role. There may be several of links."""
    return {role: path for role in roles if (path := getattr(flags, role, None))}


def input_paths(flags: Namespace) -> list[Path]:
    return [path for each in given_files(flags).values() for path in (each if isinstance(each, list) else [each])]


class Fitting:
    """`earlier` is the model of `--model`, if any."""

    def __init__(self, flags: Namespace) -> None:
        self._flags, self.earlier = flags, open_model(flags.model) if flags.model else None
        self.name, self._settings = method_and_settings(
            flags.method, flags.preset, setting_changes(flags), self.earlier
        )

    @working("Reading the graphs")
    def read(self, roles: Iterable[str] = ROLES) -> Dataset:
        flags = self._flags
        dataset = read_for(self.earlier, given_files(flags, roles), read_options(flags), flags.evidence)
        dataset = as_seen_by(self.name, dataset.with_labels(flags.labels), self._settings)
        if self.earlier is None:
            dataset, self._settings = planned_for(dataset, self._settings, setting_changes(flags))
        return dataset

    def model_for(self, dataset: Dataset, *, update: bool) -> tuple[Model, dict[str, Any]]:
        """The model, and its summary."""
        flags, earlier = self._flags, self.earlier
        is_alike = earlier and self._settings == method_class(self.name).stored(earlier.settings)
        is_plain = is_alike and flags.seed is None and flags.labels is None
        if earlier and is_plain and (is_up_to_date if update else answers_for)(earlier, dataset):
            _log.info("The model was trained on these graphs, so it answers as it is.")
            for warning in earlier.warnings:
                _log.warning("%s", warning)
            return earlier, {"valid": None, "estimate": None, "stages": [], **describe_model(earlier)}
        if earlier and update and self.name == DEFAULT_METHOD:
            _log.info("Updating the model.")
            train_with_progress(method := start(self.name, dataset, self._settings, flags.seed or 0, earlier))
            result = conclude(self.name, method, dataset)
        else:
            if earlier:
                _log.info(
                    "The graphs, links or flags are new to the model; training afresh from its method and settings."
                )
            with resumed(self.name, method := start(self.name, dataset, self._settings, flags.seed or 0)) as save:
                train_with_progress(method, save)
                result = conclude(self.name, method, dataset)
        show_scores(summary := summarise(result))
        return result.model, summary
