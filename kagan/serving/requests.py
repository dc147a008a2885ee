"""What a client may send, and how much of it."""

from typing import Annotated, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from kagan.errors import InputError

T = TypeVar("T")
MOST_BYTES = 1 << 20
MOST_QUERIES = 100
MOST_CANDIDATES = 25
_MOST_VALUES, _MOST_IDS, _MOST_PROPERTIES = 200, 1000, 100
_Text = Annotated[str, Field(max_length=10_000)]
_as_list = BeforeValidator(lambda given: given if isinstance(given, list) else [given] * (given is not None))


class _Part(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True, allow_inf_nan=False)


class Reference(_Part):
    """An entity or a property, by its id."""

    id: _Text
    name: _Text | None = None


class Property(_Part):
    pid: _Text
    v: Annotated[list[bool | int | float | _Text | Reference | None], _as_list, Field(max_length=_MOST_VALUES)]


class Query(_Part):
    query: _Text | None = None
    type: Annotated[list[_Text], _as_list, Field(max_length=_MOST_VALUES)] = []
    type_strict: Literal["any", "should", "all"] = "should"
    limit: Annotated[int, Field(ge=0)] | None = None
    properties: Annotated[list[Property], Field(max_length=_MOST_PROPERTIES)] = []


class Extension(_Part):
    ids: Annotated[list[_Text], Field(max_length=_MOST_IDS)]
    properties: Annotated[list[Reference], Field(max_length=_MOST_PROPERTIES)]


class TooLargeError(InputError):
    """The request is over a limit, and smaller ones would do."""


QUERIES = TypeAdapter(Annotated[dict[str, Query], Field(max_length=MOST_QUERIES)])
EXTENSION = TypeAdapter(Extension)


def parsed(form: TypeAdapter[T], text: str, field: str) -> T:
    """From the JSON in a request's `field`. Raises `InputError` with the place of the first fault."""
    try:
        return form.validate_json(text)
    except ValidationError as error:
        faults = error.errors(include_url=False)
        over = next((fault for fault in faults if fault["type"] in ("too_long", "string_too_long")), None)
        place = ".".join([field, *(str(step)[:40] for step in (over or faults[0])["loc"][:5])])
        if over:
            raise TooLargeError(f"{place} is too long: the limit is {over['ctx']['max_length']:,}.") from None
        raise InputError(f"{place}: {faults[0]['msg']}.") from None
