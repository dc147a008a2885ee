"""Which version should be the champion: choosing a rival among the versions, and judging it against the champion."""

import math
from dataclasses import dataclass, replace

import numpy as np
from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from kagan.errors import InputError, RunError
from kagan.evaluation.criterion import DEFAULT_METRIC
from kagan.evaluation.gain import Gain
from tracking.rescoring import TodaysData
from tracking.versions import Validation, stored_outcomes, uri_of


@dataclass(frozen=True)
class Verdict:
    """Whether the rival `wins`. `gain` is its own over the champion."""

    wins: bool
    reason: str
    gain: Gain | None = None


@dataclass(frozen=True)
class Gate:
    """A rival must score higher, and do so in `min_confidence` of the bootstrap resamples.

    Scores that cannot be compared as they are stored are measured again on `today`, if that is given.
    """

    client: MlflowClient
    today: TodaysData | None = None
    min_confidence: float = 0

    def comparable(self, versions: list[ModelVersion], challenger: ModelVersion) -> list[ModelVersion]:
        """Those of the `versions` that were trained on the challenger's data, with the most of its known pairs."""
        if (reference := Validation.of(challenger)) is None:
            return [version for version in versions if uri_of(version) == uri_of(challenger)]
        scored = ((version, Validation.of(version)) for version in versions)
        labels = [
            (version, math.inf if own.labels is None else own.labels)
            for version, own in scored
            if own and (own.data == reference.data or own.split == reference.split)
        ]
        most = max((count for _, count in labels), default=0)
        return [version for version, count in labels if count == most]

    def best(self, versions: list[ModelVersion]) -> ModelVersion:
        """Of `comparable` versions. Among equals, the newest is taken."""
        newest_first = sorted(versions, key=lambda version: -int(version.version))
        scored = [(version, own) for version in newest_first if (own := Validation.of(version))]
        leaders: dict[str, tuple[ModelVersion, Validation]] = {}
        for version, own in sorted(scored, key=lambda each: -each[1].score / (1 - each[1].allowance)):
            leaders.setdefault(own.split, (version, own))
        if len(leaders) < 2:
            return next(iter(leaders.values()))[0] if leaders else newest_first[0]
        # Someone has asked for another metric or for folds, so the latest such wish is what they are judged by.
        like = next((own for _, own in scored if own.metric != DEFAULT_METRIC or own.folds), scored[0][1])
        if self.today:
            try:
                return max((version for version, _ in leaders.values()), key=lambda v: self._today(v, like).score)
            except (InputError, RunError):
                pass
        return leaders[like.split][0]

    def verdict(self, rival: ModelVersion, champion: ModelVersion | None) -> Verdict:
        if champion is None:
            return Verdict(True, f"Version {rival.version} is the first champion.")
        ours, theirs = Validation.of(rival), Validation.of(champion)
        if ours and theirs and ours.split == theirs.split:
            ours = replace(ours, outcomes=stored_outcomes(self.client, rival))
            theirs = replace(theirs, outcomes=stored_outcomes(self.client, champion))
            return self._between(rival, ours, champion, theirs, "on validation")
        unlike = f"Version {rival.version} was validated on other data than the champion, version {champion.version}."
        if not (self.today and ours and theirs):
            return Verdict(False, unlike)
        try:
            return self._on_todays_data(rival, champion, ours)
        except (InputError, RunError) as error:
            return Verdict(False, f"{unlike} They cannot be compared on today's data: {error}")

    def _on_todays_data(self, rival: ModelVersion, champion: ModelVersion, like: Validation) -> Verdict:
        assert self.today is not None
        is_fresh, is_champion_fresh = self.today.is_known_to(rival), self.today.is_known_to(champion)
        if is_champion_fresh and not is_fresh:
            again = f"kagan train --config {uri_of(rival)}"
            raise InputError(f"only the champion was trained on it. Train the other again with `{again}`.")
        if self.today.split_of(rival, like) != self.today.split_of(champion, like):
            raise InputError("they use different known pairs, or are judged by different values.")
        ours, theirs = self._today(rival, like), self._today(champion, like)
        verdict = self._between(rival, ours, champion, theirs, "when both recipes are scored on today's data")
        if ours.score == theirs.score and is_fresh and not is_champion_fresh and not self.min_confidence:
            reason = (
                f"Version {rival.version} ({ours.score:.4f}) equals version {champion.version} when both recipes are "
                "scored on today's data, and only it was trained on that data."
            )
            return Verdict(True, reason, verdict.gain)
        return verdict

    def _today(self, version: ModelVersion, like: Validation) -> Validation:
        assert self.today is not None
        return self.today.validation(version, like)

    def _between(
        self, rival: ModelVersion, ours: Validation, champion: ModelVersion, theirs: Validation, where: str
    ) -> Verdict:
        is_higher = ours.score > theirs.score
        reason = (
            f"Version {rival.version} ({ours.score:.4f}) {'beats' if is_higher else 'does not beat'} "
            f"version {champion.version} ({theirs.score:.4f}) {where}."
        )
        if not (ours.outcomes and theirs.outcomes) or len(ours.outcomes) != len(theirs.outcomes):
            unknown = "Their results on single pairs cannot be compared, so it is not known whether that is noise."
            return Verdict(is_higher and not self.min_confidence, f"{reason} {unknown}")
        gain = Gain.between(np.array(ours.outcomes), np.array(theirs.outcomes))
        reason = f"{reason} {gain.describe('the champion')}"
        if gain.confidence < self.min_confidence:
            reason += (
                f" The confidence in a gain is {gain.confidence:.3f}, under --min-confidence {self.min_confidence:g}."
            )
        return Verdict(is_higher and gain.confidence >= self.min_confidence, reason, gain)
