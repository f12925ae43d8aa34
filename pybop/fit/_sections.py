"""Reading TOML tables into dataclasses, each value by the type of its field.

    str, bool                   text, true or false
    float, int                  a number, within its Range
    tuple[str, ...]             one text, or a list of them
    tuple[float, ...]           a list of numbers, of one of its Lengths
    a Section, a tuple of them  a table, or tables headed [[key]]
    dict[str, X]                a table whose keys the user chooses, with values of type X
    object                      anything

Keys are found in any letter case. A field without a default is required, except that a table
which is left out counts as empty.
"""

from dataclasses import MISSING, dataclass, fields
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from ..model import integer, number, suggestion
from ._toml import Place


@dataclass(frozen=True)
class Range:
    low: float
    high: float


@dataclass(frozen=True)
class Lengths:
    allowed: tuple[int, ...]


@dataclass(frozen=True)
class NotEmpty:
    complaint: str


_USUAL_RANGES = {float: Range(0, 1e12), int: Range(0, 1e9)}
_PLAIN_TYPES = {str: "text in quotes", bool: "true or false"}


@dataclass(frozen=True, kw_only=True)
class Section:
    """A table. The fields of a subclass are its keys."""

    place: Place
    given: frozenset[str]  # the keys that the file sets


AnySection = TypeVar("AnySection", bound=Section)


def keys_of(section: type[Section]) -> list[str]:
    return [field.name for field in fields(section)[len(fields(Section)) :]]


def in_lower_case(table: dict[str, Any], place: Place) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if lowered.setdefault(key.lower(), value) is not value:
            raise place.error(f"{key}: is given twice", key)
    return lowered


def read_section(section: type[AnySection], table: dict[str, Any], place: Place) -> AnySection:
    given, known = in_lower_case(table, place), keys_of(section)
    for key in table:
        if key.lower() not in known:
            raise place.error(f"unknown key '{key}'{suggestion(key, known)}", key)
    values = {}
    for field in fields(section):
        if field.name not in known:
            continue
        kind, rule = _kind_and_rule(field.type)
        if field.name in given:
            values[field.name] = _read_value(field.type, given[field.name], place, field.name)
        elif field.default is MISSING:
            if not (_is_section(kind) or get_origin(kind) is dict):
                raise place.error(f"{field.name}: is missing")
            values[field.name] = _read_value(field.type, {}, place, field.name)
        if isinstance(rule, NotEmpty) and not values.get(field.name):
            raise place.error(rule.complaint)
    return section(place=place, given=frozenset(given), **values)


def _kind_and_rule(annotation: Any) -> tuple[Any, Any]:
    """`Annotated[float, rule] | None` gives float and the rule. TOML has no way to write None."""
    if get_origin(annotation) in (Union, UnionType):
        (annotation,) = set(get_args(annotation)) - {NoneType}
    if get_origin(annotation) is Annotated:
        kind, rule = get_args(annotation)
        return kind, rule
    return annotation, None


def _is_section(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Section)


def _read_value(annotation: Any, value: Any, place: Place, key: str) -> Any:
    """`place` is the table that holds `key`."""
    kind, rule = _kind_and_rule(annotation)
    with place.blamed(key):
        if kind is object:
            return value
        if kind in _PLAIN_TYPES:
            return _expect(value, kind, _PLAIN_TYPES[kind])
        if kind in _USUAL_RANGES:
            found = _number_within(value, rule or _USUAL_RANGES[kind])
            return integer(found) if kind is int else found
        if kind == tuple[str, ...]:
            return _texts(value)
        if kind == tuple[float, ...]:
            return _numbers(value, rule)
        if _is_section(kind):
            return read_section(kind, _expect(value, dict, "a table"), place / key)
        if get_origin(kind) is dict:
            table, inner = _expect(value, dict, "a table"), place / key
            in_lower_case(table, inner)  # refuses a key that is given twice
            return {k: _read_value(get_args(kind)[1], item, inner, k) for k, item in table.items()}
        section, _ = get_args(kind)
        return tuple(
            read_section(section, _expect(table, dict, "a table"), place / key / index)
            for index, table in enumerate(_expect(value, list, f"tables headed [[{key}]]"))
        )


def _expect(value: Any, kind: type, description: str) -> Any:
    if not isinstance(value, kind):
        raise ValueError(f"needs {description}, not {value!r}")
    return value


def _number_within(value: object, limits: Range) -> float:
    if not limits.low <= (found := number(value)) <= limits.high:
        raise ValueError(f"{found:g} is outside the range {limits.low:g} to {limits.high:g}")
    return found


def _texts(value: Any) -> tuple[str, ...]:
    texts = value if isinstance(value, list) else [value]
    if not texts or not all(isinstance(text, str) for text in texts):
        raise ValueError("needs text in quotes, or a list of such")
    return tuple(texts)


def _numbers(value: object, lengths: Lengths | None) -> tuple[float, ...]:
    if not isinstance(value, list) or (lengths and len(value) not in lengths.allowed):
        count = " or ".join(map(str, lengths.allowed)) if lengths else "some"
        raise ValueError(f"needs a list of {count} numbers")
    return tuple(map(number, value))
