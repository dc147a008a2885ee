"""The one way to train: from what was asked for, through its steps, to a result."""

import logging
from collections.abc import Callable, Collection, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

from kagan.data.dataset import Dataset
from kagan.data.pool_files import PoolFiles, pool_options, read_pool
from kagan.data.reading_rules import ReadingRules
from kagan.data.user_files import Options, are_one_file, options_by_role, read_dataset_files
from kagan.errors import InputError
from kagan.evaluation.criterion import DEFAULT_METRIC, Metric, metric_for_search
from kagan.files.read import Source
from kagan.methods import DEFAULT_METHOD, method_class
from kagan.methods.recipe import runs_of, shared_settings
from kagan.methods.run import Run
from kagan.methods.starting import new_run
from kagan.model import Model, answers_for, parts_of, with_graphs_of
from kagan.ontologies.revising import are_small_ontologies
from kagan.runtime.progress import working
from kagan.settings import Settings, flatten
from kagan.store.cache import Cache, DiskCache
from kagan.training.choices import Choices
from kagan.training.planning import plan_memory, runs_that_fit
from kagan.training.result import Result, conclude
from kagan.training.resuming import resumed
from kagan.training.updating import carried_over, for_update, is_up_to_date
from kagan.values.must_agree import with_rules

MAX_SEED = 2**32 - 1
_QUICK = "fast"
_ONE_FILE = (
    "The source is the target, so every record will match itself. `kagan resolve` finds the duplicates in one file."
)
StepListener = Callable[[Run], None]
"""It is called before a run's first step, and after each step."""

_log = logging.getLogger(__name__)


def _unheard(run: Run) -> None:
    """The listener of a caller who has none."""


@dataclass(frozen=True)
class Training:
    """A `method` with its `settings`. Unless `fixed` is None, those that it does not name may change to fit memory.

    `labels` limits the labelled pairs that are used. A `model` is where the method and settings came from; if the
    training `is_update`, it also starts from that model's matches. A `seed` of None is 0, but was not asked for.
    `evidence` is what the settings' file asked for, and `stop_after` limits the steps.
    """

    method: str
    settings: Settings
    fixed: Collection[str] | None = None
    seed: int | None = None
    labels: int | None = None
    model: Model | None = None
    is_update: bool = False
    metric: Metric = DEFAULT_METRIC
    evidence: str | None = None
    stop_after: int | None = None

    @classmethod
    def requested(
        cls,
        method: str | None = None,
        preset: str | None = None,
        changes: Mapping[str, Any] | None = None,
        *,
        seed: int | None = None,
        labels: int | None = None,
        model: Model | None = None,
        update: bool = False,
    ) -> "Training":
        """With the method's defaults, the `preset` and then the `changes`; or with the `model`'s and the `changes`.

        The `changes` may hold `Choices` too, as the recipe of a registered model does.
        """
        choices, changes = Choices.split(changes or {}, method=method)
        labels = choices.labels if labels is None else labels
        seed = choices.seed if seed is None else seed
        rest = choices.metric or DEFAULT_METRIC, choices.evidence, choices.stop_after
        if model is None:
            name = choices.method or DEFAULT_METHOD
            settings = method_class(name).configure(changes, preset)
            return cls(name, settings, flatten(changes), seed, labels, None, False, *rest)
        if preset or choices.method not in (None, model.method):
            raise InputError(
                f"--model brings its own method ({model.method}) and settings; only --set and --config change them."
            )
        settings = method_class(model.method).stored(model.settings).updated(changes)
        return cls(model.method, settings, None, seed, labels, model, update, *rest)

    @working("Reading the graphs")
    def read(self, files: "Mapping[str, Source] | PoolFiles", options: Options, evidence: str | None) -> Dataset:
        """The files as the `model`, if there is one, read its own; unless another `evidence` is asked for.

        The model's rules hold too, where the `options` state none.
        """
        model, rules, evidence = self.model, ReadingRules.CURRENT, evidence or self.evidence
        if model and evidence in (None, model.evidence):
            evidence, rules = model.evidence, parts_of(model)[0].reading_rules
        is_of_pool, earlier = bool(model and parts_of(model)[0].files), parts_of(model)[2].rules if model else None
        if model and is_of_pool != isinstance(files, PoolFiles):
            if self.is_update:
                raise InputError(
                    f"The model is from `kagan {'resolve' if is_of_pool else 'align'}`, and only that can update it."
                )
            earlier = None
        if isinstance(files, PoolFiles):
            dataset, by_role = read_pool("sources", *files, options), pool_options(options, files.sources)
        else:
            dataset, by_role = read_dataset_files("graphs", files, options, rules=rules), options_by_role(options)
            if are_one_file(files["source"], files["target"]):
                dataset = replace(dataset, notes=(*dataset.notes, _ONE_FILE))
        return with_rules(dataset, by_role, earlier).with_evidence(evidence or "all")

    def planned(self, dataset: Dataset) -> tuple["Training", Dataset]:
        """The training as it fits this machine, and the dataset as it is to be seen, with notes on both."""
        dataset = as_seen_by(self.method, dataset.with_labels(self.labels), self.settings)
        if dataset.source.files and self.metric == DEFAULT_METRIC != (metric := metric_for_search(dataset.task)):
            return replace(self, metric=metric).planned(dataset)
        if self.fixed is None:
            return self, dataset
        method = method_class(self.method)
        if (
            not self.fixed
            and self.settings == method.defaults
            and _QUICK in method.presets
            and not dataset.source.files
            and are_small_ontologies(dataset)
        ):
            _log.info("Names and axioms decide between small ontologies, so the preset %s is enough.", _QUICK)
            return replace(self, settings=method.configure({}, _QUICK)), dataset
        changes, notes = plan_memory(self.method, self.settings, dataset.task, self.fixed)
        if not changes:
            return self, dataset
        return replace(self, settings=self.settings.updated(changes)), replace(dataset, notes=dataset.notes + notes)

    def for_files(
        self, files: "Mapping[str, Source] | PoolFiles", options: Options, evidence: str | None
    ) -> tuple["Training", Dataset]:
        """`read` and then `planned`. An update that is given no links keeps the model's."""
        training, dataset = self.planned(self.read(files, options, evidence))
        if self.model and self.is_update:
            dataset = for_update(
                self.model, dataset, has_links="links" in (files.links if isinstance(files, PoolFiles) else files)
            )
        return training, dataset

    def start(self, dataset: Dataset, cache: Cache | None = None) -> Run:
        """A run on this machine, checked but not yet begun."""
        if not 0 <= (seed := self.seed or 0) <= MAX_SEED:
            raise InputError(f"The seed must be from 0 to {MAX_SEED}, not {seed}.")
        for settings in runs_of(self.settings):
            runs_that_fit(self.method, settings, dataset.task)
        earlier = carried_over(self.model, dataset) if self.model and self._starts_from_model else None
        task, cache = dataset.task, cache or DiskCache()
        return new_run(self.method, task, self.settings, seed=seed, cache=cache, metric=self.metric, earlier=earlier)

    def complete(self, run: Run, dataset: Dataset, listener: StepListener = _unheard) -> Result:
        """Take a run from `start` to its result, from where an interrupted one of the same inputs was cut off.

        An update is not taken up again: it is quick, and its vectors are no cached stage that a checkpoint could name.
        """
        with nullcontext(lambda: None) if self._starts_from_model else resumed(self.method, run) as save:
            listener(run)
            while not run.done and run.steps != self.stop_after:
                run.step()
                save()
                listener(run)
            return conclude(self.method, run, dataset, self.model if self.is_update else None)

    def run(self, dataset: Dataset, listener: StepListener = _unheard, cache: Cache | None = None) -> Result:
        """`start` and `complete`, on a dataset from `planned`."""
        return self.complete(self.start(dataset, cache), dataset, listener)

    def model_for(self, dataset: Dataset, listener: StepListener = _unheard) -> tuple[Model, Result | None]:
        """The `model` itself with no result, if training would add nothing to it. Otherwise what `run` gives."""
        if self.model and self._is_answered_by(self.model, dataset):
            _log.info("The model was trained on these graphs, so it answers as it is.")
            return with_graphs_of(self.model, dataset), None
        if self._starts_from_model or (self.is_update and dataset.source.files):
            _log.info("Updating the model.")
        elif self.model:
            _log.info("The graphs, links or flags are new to the model; training afresh from its method and settings.")
        return (result := self.run(dataset, listener)).model, result

    @property
    def _starts_from_model(self) -> bool:
        """A pool is compared afresh, so that its clusters depend on its records alone. Only their ids carry over."""
        is_of_pool = self.model is not None and parts_of(self.model)[0].files is not None
        return self.is_update and method_class(self.method).can_update and not is_of_pool

    def _is_answered_by(self, model: Model, dataset: Dataset) -> bool:
        has_its_settings = self.settings == method_class(self.method).stored(model.settings)
        is_plain = has_its_settings and self.seed is None and self.labels is None
        return is_plain and (is_up_to_date if self.is_update else answers_for)(model, dataset)


def as_seen_by(method: str, dataset: Dataset, settings: Settings) -> Dataset:
    """The dataset with the evidence that the method can use, and any notes on that."""
    kind, shared = method_class(method), shared_settings(settings)
    kind.fetch_resources(shared)  # What is missing is refused now, before any long work.
    notes: tuple[str, ...] = ()
    if not kind.reads_values:
        if dataset.visible is not None:
            notes = (f"{method} reads no names or values, so its evidence is the structure.",)
        dataset = dataset.with_evidence("structure")
    elif dataset.evidence == "values" and dataset.visible is None:
        notes = ("--evidence values finds no values in one of the graphs; with --evidence all, identifiers count too.",)
    return replace(dataset, notes=dataset.notes + notes + kind.advice(shared, dataset.task))
