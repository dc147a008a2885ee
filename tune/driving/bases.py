"""What a search starts from: the settings of each of its methods, before anything is drawn."""

from dataclasses import replace
from typing import Any

from kagan.errors import InputError
from kagan.methods import DEFAULT_METHOD, method_class
from kagan.methods.recipe import MEMBERS
from kagan.settings import Settings, flatten
from kagan.training.choices import Choices
from tune.driving.requests import SearchRequest
from tune.state.folder import refuse_changes
from tune.state.plan import Plan
from tune.state.space import methods_in, refuse_unknown


def with_stated_choices(request: SearchRequest) -> SearchRequest:
    """The request with any method, metric and so on that its settings state in the fields that are meant for them."""
    names = "method", "evidence", "labels", "seed", "metric"
    choices, settings = Choices.split(request.settings, **{name: getattr(request, name) for name in names})
    if MEMBERS in settings:
        raise InputError(
            "A search starts from one model's settings, not from a recipe. Train that with `kagan train`, "
            "or have its members tried first with --from."
        )
    return replace(request, settings=settings, **{name: getattr(choices, name) for name in names})


def base_settings(request: SearchRequest, saved: Plan | None) -> dict[str, Settings]:
    """By method. With several, the preset and each setting apply to those that have it."""
    before, searched = {base.method: base for base in saved.bases} if saved else {}, methods_in(request.space)
    if searched and request.method:
        raise InputError("method cannot be both fixed and searched.")
    names = searched or ([request.method] if request.method else list(before) or [DEFAULT_METHOD])
    if before:
        refuse_changes("the search", "another method", {"--method": ", ".join(before)}, {"--method": ", ".join(names)})
    methods = [method_class(name) for name in names]
    refuse_unknown(methods, request.settings, request.preset)
    return {
        name: method.stored(before[name].settings | fixed_by(request, name))
        if before
        else method.configure(fixed_by(request, name))
        for name, method in zip(names, methods, strict=True)
    }


def fixed_by(request: SearchRequest, method: str) -> dict[str, Any]:
    """What the preset and the request's own settings set for a method."""
    kind = method_class(method)
    own = {name: value for name, value in request.settings.items() if name in kind.defaults.flat()}
    return flatten(kind.presets.get(request.preset or "", {})) | own
