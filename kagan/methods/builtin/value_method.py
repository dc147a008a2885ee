"""The hooks that all methods share which read values."""

from dataclasses import replace
from typing import Any

from kagan.data.dataset import Task
from kagan.methods.base import M, Method, S
from kagan.methods.sizing import Footprint
from kagan.values.encoder import encoder_folder, encoder_identity
from kagan.values.scripts import encoder_advice


class ValueMethod(Method[S, M]):
    """A method whose settings have the group `values`."""

    reads_values = True

    @classmethod
    def fetch_resources(cls, settings: Any) -> str:
        if settings.values.encoder != "none":
            encoder_folder(settings.values.encoder)
        return encoder_identity(settings.values.encoder)

    @classmethod
    def advice(cls, settings: Any, task: Task) -> tuple[str, ...]:
        return encoder_advice(*task.values) if task.values and settings.values.encoder == "none" else ()

    @classmethod
    def footprint(cls, settings: Any, task: Task) -> Footprint:
        values = {"value_candidates": settings.values.candidates, "has_encoder": settings.values.encoder != "none"}
        return replace(super().footprint(settings, task), **values)
