"""What every table of a recipe shares: keys in any letter case, and errors that name the line."""

from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PrivateAttr,
    ValidationError,
    model_validator,
)

from ...model import integer, number, suggestion
from .syntax import Place, RecipeError

# By pydantic's type of error, for those whose own message speaks of Python.
_COMPLAINTS = {
    "missing": "is missing",
    "string_type": "needs text in quotes, not {input!r}",
    "bool_type": "needs true or false, not {input!r}",
    "dict_type": "needs a table, not {input!r}",
    "model_type": "needs a table, not {input!r}",
    "tuple_type": "needs tables headed [[{key}]], not {input!r}",
    "value_error": "{error}",
}


class BadKey(ValueError):
    """A fault of one key, found while its whole table is looked at."""

    def __init__(self, complaint: str, key: str) -> None:
        super().__init__(complaint)
        self.key = key


def in_lower_case(table: dict[str, Any]) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise BadKey(f"{key}: is given twice", key)
        lowered[key.lower()] = value
    return lowered


def _without_repeats(table: Any) -> Any:
    if isinstance(table, dict):
        in_lower_case(table)
    return table


def between(low: float, high: float) -> AfterValidator:
    """Unlike pydantic's own limits, it tells the user of both."""

    def check(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(f"{value:g} is outside the range {low:g} to {high:g}")
        return value

    return AfterValidator(check)


def numbers(*lengths: int) -> BeforeValidator:
    """For a list of one of these lengths; of any, if none is given."""

    def read(value: object) -> tuple[float, ...]:
        if not isinstance(value, list | tuple) or (lengths and len(value) not in lengths):
            count = " or ".join(map(str, lengths)) or "some"
            raise ValueError(f"needs a list of {count} numbers")
        return tuple(map(number, value))

    return BeforeValidator(read)


def _as_list(value: object) -> object:
    if value == []:
        raise ValueError("needs text in quotes, or a list of such")
    return value if isinstance(value, list | tuple) else [value]


def _as_numbers(value: object) -> object:
    if value == []:
        raise ValueError("needs a number, or a list of them")
    return _as_list(value)


Number = Annotated[float, BeforeValidator(number)]
Integer = Annotated[int, BeforeValidator(integer)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_as_list)]  # one, or a list of them
_Value = TypeVar("_Value")
OneOrMore = Annotated[tuple[_Value, ...], BeforeValidator(_as_numbers)]
Table = Annotated[dict[str, _Value], BeforeValidator(_without_repeats)]  # keys that users choose


class Section(BaseModel):
    """A table. The fields of a subclass are its keys."""

    model_config = ConfigDict(frozen=True, defer_build=True)
    _place: Place = PrivateAttr()

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        for key in table:
            if key.lower() not in cls.model_fields:
                raise BadKey(f"unknown key '{key}'{suggestion(key, cls.model_fields)}", key)
        return in_lower_case(table)

    @classmethod
    def read(cls, table: dict[str, Any], place: Place) -> Self:
        try:
            return cls.model_validate(table).at(place)
        except ValidationError as error:
            raise _first_fault(error, place) from None

    @property
    def place(self) -> Place:
        return self._place

    @property
    def given(self) -> frozenset[str]:
        """The keys that the file sets."""
        return frozenset(self.model_fields_set)

    def at(self, place: Place) -> Self:
        """Tell this table, and those in it, where they stand in the file."""
        self._place = place
        for key, value in self:
            if isinstance(value, Section):
                value.at(place / key)
            elif isinstance(value, dict | tuple):
                for name, item in value.items() if isinstance(value, dict) else enumerate(value):
                    if isinstance(item, Section):
                        item.at(place / key / name)
        return self


def _first_fault(error: ValidationError, place: Place) -> RecipeError:
    fault = error.errors()[0]
    context = fault.get("ctx", {})
    for step in fault["loc"]:
        place /= step
    if isinstance(cause := context.get("error"), BadKey):
        return place.error(cause, cause.key)
    key = next(step for step in reversed(fault["loc"]) if isinstance(step, str))
    template = _COMPLAINTS.get(fault["type"], "{message}")
    complaint = template.format(input=fault["input"], key=key, message=fault["msg"], **context)
    return place.error(f"{key}: {complaint}")
