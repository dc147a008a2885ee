"""Scoring a registered model's recipe on the data as it is today."""

import logging
from dataclasses import replace

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from kagan.data.dataset import Dataset
from kagan.evaluation.criterion import score_fingerprint
from kagan.methods.starting import new_run
from kagan.store.cache import DiskCache
from kagan.training.place import DataPlace
from kagan.training.training import Training
from tracking.recipes import read_recipe
from tracking.versions import Validation, stored_outcomes, uri_of

_log = logging.getLogger(__name__)


class TodaysData:
    """The dataset at `place`, which is read only when it is needed. Without options there, a version's own are used."""

    def __init__(self, client: MlflowClient, place: DataPlace) -> None:
        self._client, self._place = client, place
        self._trainings: dict[str, tuple[Training, Dataset, str]] = {}
        self._scores: dict[tuple[str, str], Validation] = {}

    def is_known_to(self, version: ModelVersion) -> bool:
        """Whether the version was trained on the data as it is now."""
        stored, (_, dataset, whole) = Validation.of(version), self._training(version)
        return stored is not None and stored.data in (whole, dataset.validation_fingerprint)

    def split_of(self, version: ModelVersion, like: Validation) -> str:
        """The fingerprint that its `validation` would have."""
        return score_fingerprint(self._training(version)[1], like.metric, like.folds)

    def validation(self, version: ModelVersion, like: Validation) -> Validation:
        """The score of the version's recipe, by the metric and the folds of `like`. It is trained again if need be."""
        training, dataset, _ = self._training(version)
        split, stored = self.split_of(version, like), Validation.of(version)
        if stored and stored.split == split:
            return replace(stored, outcomes=stored_outcomes(self._client, version))
        if (key := (uri_of(version), split)) not in self._scores:
            _log.info("Training the recipe of version %s again, to score it on today's data.", version.version)
            seed, settings = training.seed or 0, training.settings
            run = new_run(
                training.method,
                dataset.task,
                settings,
                seed=seed,
                cache=DiskCache(),
                metric=like.metric,
                folds=like.folds,
            )
            while not run.done and run.steps != training.stop_after:
                run.step()
            self._scores[key] = replace(
                like, score=run.history.best.score, split=split, outcomes=run.outcomes().tolist()
            )
        return self._scores[key]

    def _training(self, version: ModelVersion) -> tuple[Training, Dataset, str]:
        """The version's training, the dataset as that sees it, and the fingerprint of the whole dataset."""
        if (uri := uri_of(version)) not in self._trainings:
            stored = read_recipe(uri)
            options = self._place.options or (DataPlace.from_description(stored.data).options if stored.data else {})
            requested = Training.requested(changes=stored.recipe)
            whole = replace(self._place, options=options).load(requested.evidence)
            self._trainings[uri] = *requested.planned(whole), whole.validation_fingerprint
        return self._trainings[uri]
