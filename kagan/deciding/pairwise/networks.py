"""The weights by which pairs are judged. They are fitted ahead by `benchmarks/fit_pairs.py`."""

from functools import cache
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict, model_validator

from kagan.deciding.signals import Signals
from kagan.deciding.weights import SHIPPED
from kagan.errors import InputError
from kagan.runtime.arrays import Floats


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Network(_Frozen):
    """A logistic regression with a few rectified units beside it, since what a signal says here depends on the others.

    Each signal's `inputs` are its weight in the log odds, and then that in each unit. `outputs` are the units' weights.
    """

    inputs: dict[str, list[float]]
    outputs: list[float]

    @model_validator(mode="after")
    def _check_widths(self) -> Self:
        if any(len(weights) != 1 + len(self.outputs) for weights in self.inputs.values()):
            raise ValueError("each signal needs one more weight than there are units")
        return self

    def sums(self, signals: Signals) -> Floats:
        """(n, 1 + units) what these signals bring in. The sums of several sets of signals add up."""
        if unknown := sorted(signals.keys() - self.inputs.keys()):
            raise InputError(f"deciding.pair_weights has no weights for the signal {unknown[0]!r} of this release.")
        return np.array(list(signals.values()), np.float32).T @ np.array(
            list(map(self.inputs.get, signals)), np.float32
        )

    def log_odds(self, sums: Floats) -> Floats:
        return sums[:, 0] + np.maximum(sums[:, 1:], 0) @ np.array(self.outputs, np.float32)


class PairJudge(_Frozen):
    """The `first` network guesses, and the `second` also sees the signals that all those guesses give."""

    first: Network
    second: Network


class PairWeights(_Frozen):
    """A judge for `pools`, one for pools of `duplicate_free` files, and one for an alignment of `two_sides`."""

    pools: PairJudge
    duplicate_free: PairJudge
    two_sides: PairJudge


def load_pair_weights(place: str) -> PairWeights:
    """The `SHIPPED` ones, or those of a JSON file."""
    try:
        return _parsed((Path(__file__).with_name("weights.json") if place == SHIPPED else Path(place)).read_text())
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not as fit_pairs.py writes it"
        raise InputError(f"deciding.pair_weights must be {SHIPPED} or a file of weights. {place}: {reason}.") from None


@cache
def _parsed(text: str) -> PairWeights:
    return PairWeights.model_validate_json(text)
