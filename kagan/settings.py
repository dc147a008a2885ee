"""Frozen, validated settings, addressed by dotted names, with search ranges beside the values they tune."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic.fields import FieldInfo

from kagan.errors import InputError, unknown_name


@dataclass(frozen=True)
class Choice:
    """Annotates a setting that a search picks from a list."""

    values: tuple[bool | int | float | str, ...]


@dataclass(frozen=True)
class Range:
    """Annotates a setting that a search draws from an interval: whole numbers if both ends are `int`."""

    low: float
    high: float
    log: bool = False


@dataclass(frozen=True)
class Formerly:
    """Annotates a setting that stored runs may lack, with the value under which they were made."""

    value: bool | int | float | str


@dataclass(frozen=True)
class Phase:
    """A part of a search, which tunes one stage's `settings` and takes the others from the best trials so far.

    `step` is the first whose score they decide; 0 leaves that to the method. The phase gets `share` of the trials,
    builds on the best `parents` in turn, and tries its `portfolio` first.
    """

    name: str
    settings: tuple[str, ...]
    step: int = 0
    share: float = 1.0
    parents: int = 1
    portfolio: tuple[dict[str, Any], ...] = ()


def within(group: str, names: str) -> tuple[str, ...]:
    """The dotted names of a group's settings, given with spaces between them."""
    return tuple(f"{group}.{name}" for name in names.split())


class Settings(BaseModel):
    """A group of settings. Groups nest, and `embedding.dim` names `dim` in the group `embedding`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    def fields(self, prefix: str = "") -> Iterator[tuple[str, Any, FieldInfo]]:
        """Each setting's dotted name, value and declaration."""
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            if isinstance(value, Settings):
                yield from value.fields(f"{prefix}{name}.")
            else:
                yield prefix + name, value, field

    def flat(self) -> dict[str, Any]:
        """Every value by its dotted name."""
        return {name: value for name, value, _ in self.fields()}

    def ranges(self) -> dict[str, Choice | Range]:
        """The settings that declare where a search should look."""
        return {
            name: note
            for name, _, field in self.fields()
            for note in field.metadata
            if isinstance(note, Choice | Range)
        }

    def former_values(self) -> dict[str, Any]:
        """What a stored run means by leaving a setting out, where that is not today's default."""
        notes = ((name, note) for name, _, field in self.fields() for note in field.metadata)
        return {name: note.value for name, note in notes if isinstance(note, Formerly)}

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """A copy with `changes`, given by dotted names or as nested mappings. Text is parsed ("0.5")."""
        known, tree = self.flat(), self.model_dump()
        for name, value in flatten(changes).items():
            if name not in known:
                raise unknown_name("setting", name, known)
            *groups, leaf = name.split(".")
            branch = tree
            for group in groups:
                branch = branch[group]
            branch[leaf] = value
        try:
            return self.model_validate(tree)
        except ValidationError as error:
            first = error.errors()[0]
            name = ".".join(map(str, first["loc"]))
            cause = first["msg"].removeprefix("Value error, ").removesuffix(".")
            raise InputError(
                f"Setting {name} cannot be {first['input']!r}: {cause}{'.' * (cause[-1] != '?')}"
            ) from None


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested mappings as one mapping with dotted names."""
    flat: dict[str, Any] = {}
    for name, value in tree.items():
        flat |= flatten(value, f"{prefix}{name}.") if isinstance(value, Mapping) else {f"{prefix}{name}": value}
    return flat
