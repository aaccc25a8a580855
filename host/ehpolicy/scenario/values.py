"""The types of a scenario's values, with the short forms that each accepts."""

import inspect
import re
from collections.abc import Callable
from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator, Field, ValidationError, WithJsonSchema, WrapValidator

from ehpolicy import limits
from ehpolicy.errors import nearest_spelling

Function = Callable[[float], float]


def expecting(expected: str) -> WrapValidator:
    """Return a validator that says what is `expected`, in place of an error for each member of a union."""

    def validate(value: object, handler: Callable[[object], object]) -> object:
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"{repr(value)[:60]} cannot be used; give {expected}") from None

    return WrapValidator(validate)


def one_of(names: object) -> BeforeValidator:
    """Return a validator that takes the `Literal` names in any letter case, and suggests the nearest."""

    def known_name(value: object) -> object:
        if (name := str(value).strip().lower()) not in get_args(names):
            raise ValueError(f"{value!r} is unknown; {nearest_spelling(name, get_args(names))}")
        return name

    return BeforeValidator(known_name)


def whole(least: int, most: int) -> tuple[object, ...]:
    """Return the annotations for a whole number in this range."""
    return Field(ge=least, le=most), expecting(f"a whole number from {least:,} to {most:,}, without quotes")


def share(least: float, most: float) -> tuple[object, ...]:
    """Return the annotations for a share in this range, which may be written as a percentage."""
    in_json = {"type": ["number", "string"], "minimum": least, "maximum": most, "pattern": "%"}
    return Field(ge=least, le=most), BeforeValidator(from_percent), WithJsonSchema(in_json)


def from_percent(value: object) -> object:
    """Convert text like "85 %" to a share. Return anything else as it is."""
    match = re.fullmatch(r"\s*(-?\d*[.,]?\d+)\s*%\s*", value) if isinstance(value, str) else None
    return float(match[1].replace(",", ".")) / 100 if match else value


def function_of_one_number(function: Function) -> Function:
    """Return a function that was given from Python, or raise ValueError if it takes other arguments."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # some built-in functions have none
        return function
    try:
        signature.bind(0.0)
    except TypeError:
        cure = "give one that takes one number"
        raise ValueError(f"a function of {signature} cannot be used; {cure}") from None
    return function


def _written_as(pattern: str, kind: type) -> tuple[object, ...]:
    """Return the annotations for a number that may also be written as text, whose first group it is."""

    def number(value: object) -> object:
        match = re.fullmatch(pattern, value.strip().lower()) if isinstance(value, str) else None
        return kind(match[1]) if match else value

    in_json = {"type": ["integer" if kind is int else "number", "string"], "pattern": pattern}
    return BeforeValidator(number), WithJsonSchema(in_json)


_IN_ANY_CASE = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
_WITH_A_UNIT = expecting('a finite number, or one with a unit in quotes: "10 uJ"')

Quantity = Annotated[float | str, _WITH_A_UNIT]
QuantityOrSwitch = Annotated[bool | float | str, _WITH_A_UNIT]
Pair = Annotated[list[Quantity], Field(min_length=2, max_length=2)]
Spread = Annotated[float | str | list[float | str], expecting('a share such as "20%", or a pair')]
Share = Annotated[float, *share(0, 1)]
Shares = Annotated[Share | list[Share], expecting("a number from 0 to 1, or a list of them")]
Efficiency = Annotated[float, *share(1e-9, 1)]
Degrees = Annotated[float, *_written_as(r"(-?\d+(?:\.\d+)?) ?(?:°|deg|degrees)", float)]
CodingRate = Annotated[int, *whole(5, 8), *_written_as(r"4/(\d)", int)]
DataRate = Annotated[int, *_written_as(r"dr ?(\d+)", int)]
NameOrNumber = Annotated[str | int, expecting("a name in quotes, or a number from 1")]
NamesOrNumbers = Annotated[
    str | int | list[str | int], expecting("a name, a number from 1, or a list of them")
]
Files = Annotated[
    str | Annotated[list[str], Field(min_length=1, max_length=limits.TRACES)],
    expecting(f"a file's name in quotes, or a list of up to {limits.TRACES}"),
]
Zones = Annotated[
    Annotated[int, Field(ge=1, le=limits.ZONES)] | Annotated[Literal["perfect"], _IN_ANY_CASE],
    expecting(f'a count from 1 to {limits.ZONES} without quotes, or "perfect"'),
]
Thresholds = Annotated[
    Annotated[Literal["equal", "optimal"], _IN_ANY_CASE] | list[float | str],
    expecting('"equal", "optimal", or a list of energies or voltages'),
]
