"""What decides a training besides its data and its settings. A file of settings may state these too."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from kagan.data.evidence import Evidence
from kagan.errors import InputError
from kagan.evaluation.criterion import Metric


class Choices(BaseModel):
    """None leaves one to the default. `stop_after` is the number of steps after which a trial was cut short."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    method: str | None = None
    evidence: Evidence | None = None
    labels: int | None = Field(default=None, ge=0)
    seed: int | None = Field(default=None, ge=0)
    metric: Metric | None = None
    stop_after: int | None = Field(default=None, ge=1)

    @classmethod
    def split(cls, recipe: Mapping[str, Any], **asked: Any) -> tuple[Self, dict[str, Any]]:
        """The choices in a `recipe`, and the settings that remain. What is `asked` for overrides all but its method."""
        stated = {name: value for name, value in recipe.items() if name in cls.model_fields and value is not None}
        asked = {name: value for name, value in asked.items() if value is not None}
        if "method" in stated and asked.get("method", stated["method"]) != stated["method"]:
            raise InputError(f"The settings are for the method {stated['method']}, and not for {asked['method']}.")
        try:
            choices = cls.model_validate(stated | asked)
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"The {first['loc'][0]} cannot be {first['input']!r}: {first['msg']}.") from None
        return choices, {name: value for name, value in recipe.items() if name not in cls.model_fields}
