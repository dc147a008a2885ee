"""The deciding stage's weights: logistic regressions that are fitted ahead by `benchmarks/fit_deciding.py`."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError
from scipy import special

from kagan.deciding.adapting import adapted_signals
from kagan.deciding.evidence import Evidence
from kagan.deciding.signals import CONSTANT
from kagan.errors import InputError
from kagan.runtime.arrays import Floats

SHIPPED = "shipped"


class Regressions(BaseModel):
    """Each maps signals' names to their weights in a log odds.

    `first` is a guess that a best match is right, and `second` is the answer, with the signals that the guess gives.
    `elsewhere` is for a source whose best match is wrong: that it has a counterpart all the same.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    first: dict[str, float]
    second: dict[str, float]
    elsewhere: dict[str, float]

    def judged(self, evidence: Evidence) -> tuple[Floats, Floats]:
        """For each best match, the log odds that it is right, and the chance of `elsewhere`."""
        signals = first_inputs(evidence)
        signals |= adapted_signals(evidence, weighted_sum(self.first, signals))
        return weighted_sum(self.second, signals), special.expit(weighted_sum(self.elsewhere, signals))


class Weights(BaseModel):
    """With values, there are regressions for `graphs`, which have edges on both sides, and others for `tables`.

    Without values, `structure` is for the best match and `structure_elsewhere` is as in `Regressions`.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    tables: Regressions
    graphs: Regressions
    structure: dict[str, float]
    structure_elsewhere: dict[str, float]

    def judged(self, evidence: Evidence) -> tuple[Floats, Floats]:
        return (self.graphs if evidence.neighbours else self.tables).judged(evidence)


def first_inputs(evidence: Evidence) -> dict[str, Floats | float]:
    return {**evidence.signals, **evidence.run, CONSTANT: np.ones(len(evidence.pool))}


def weighted_sum(weights: Mapping[str, float], signals: Mapping[str, Floats | float]) -> Floats:
    if unknown := sorted(weights.keys() - signals.keys()):
        raise InputError(f"deciding.weights has a weight for {unknown[0]!r}, which is no signal of this release.")
    return np.asarray(sum(np.float64(weight) * signals[name] for name, weight in weights.items()))


def load_weights(place: str) -> Weights:
    """The `SHIPPED` ones, or those of a JSON file."""
    try:
        return _parsed((Path(__file__).with_name("weights.json") if place == SHIPPED else Path(place)).read_text())
    except (OSError, ValueError, ValidationError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not as fit_deciding.py writes it"
        raise InputError(f"deciding.weights must be {SHIPPED} or a file of weights. {place}: {reason}.") from None


@cache
def _parsed(text: str) -> Weights:
    return Weights.model_validate(json.loads(text))
