"""The settings of a joined model: a method's own, and each member's departures from them."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from kagan.data.dataset import Task
from kagan.errors import InputError
from kagan.evaluation.criterion import LABEL_FREE, is_label_free
from kagan.settings import Settings, flatten

MEMBERS = "members"
# Set by hand, after single trials that led on the label-free criterion were seen to lose to mixtures.
_LABEL_FREE_ALLOWANCE = 0.015
# Set by hand too. With each target counted once, a mixture that was 7 points better on held-out labels scored 6% lower.
_SOLE_PARTNER_ALLOWANCE = 0.1


class Member(BaseModel):
    """One run of a joined model. It stops at its end, or, as a pruned trial did, after `steps` of the stage `until`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    weight: float = Field(gt=0)
    settings: dict[str, Any] = {}
    until: str | None = None
    steps: int = Field(default=1, ge=1)


class Recipe(Settings):
    """Flat, it is the `base` settings with a list of `members` beside them."""

    base: Settings
    members: tuple[Member, ...] = ()

    def flat(self) -> dict[str, Any]:
        return self.base.flat() | {MEMBERS: [member.model_dump(exclude_defaults=True) for member in self.members]}

    def former_values(self) -> dict[str, Any]:
        return self.base.former_values()

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """A change that comes without `members` holds for all the present ones."""
        shared = flatten({name: value for name, value in changes.items() if name != MEMBERS})
        base = self.base.updated(shared)
        if MEMBERS in changes:
            members, replaced = _parse(changes[MEMBERS]), set()
        else:
            members, replaced = self.members, set(shared)
        checked = []
        for member in members:
            values = base.updated(member.settings).flat()
            own = {name: values[name] for name in flatten(member.settings) if name not in replaced}
            checked.append(member.model_copy(update={"settings": own}))
        return type(self)(base=base, members=tuple(checked))


def shared_settings(settings: Settings) -> Settings:
    """The method's own settings, from which any members depart."""
    return settings.base if isinstance(settings, Recipe) else settings


def runs_of(settings: Settings) -> list[Settings]:
    """The settings of each run that `settings` stand for."""
    if not isinstance(settings, Recipe):
        return [settings]
    return [settings.base.updated(member.settings) for member in settings.members]


def overridden(changes: Mapping[str, Any], name: str, value: Any) -> dict[str, Any]:
    """Flat `changes` with one more, which holds for any members among them too."""
    result = {**changes, name: value}
    if MEMBERS in changes:
        members = [member.model_dump() for member in _parse(changes[MEMBERS])]
        for member in members:
            member["settings"] = {key: own for key, own in flatten(member["settings"]).items() if key != name}
        result[MEMBERS] = value if name == MEMBERS else members
    return result


def _parse(written: object) -> tuple[Member, ...]:
    try:
        members = TypeAdapter(tuple[Member, ...]).validate_python(written)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"Setting {'.'.join(map(str, (MEMBERS, *first['loc'])))}: {first['msg']}.") from None
    if not members:
        raise InputError(f"Setting {MEMBERS} is an empty list. Leave it out to train one model.")
    return members


def allowance(task: Task, metric: str) -> float:
    """The share by which a mixture may score under its best member, and still be preferred.

    The label-free criterion cannot tell near equals apart, and favours a single run, which has fitted itself to it.
    It does so most when each target keeps edges for one source only, since a run has spread its own sources over
    the targets, and a mixture has not.
    """
    if metric == LABEL_FREE and task.has_edges:
        return _SOLE_PARTNER_ALLOWANCE
    return _LABEL_FREE_ALLOWANCE if is_label_free(task, metric) else 0
