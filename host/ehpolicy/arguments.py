"""Holds the arguments of a public function to its annotations, so that a slip is named where it is made."""

import functools
import inspect
import reprlib
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from ehpolicy.errors import InputError

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")
_Arguments = dict[str, object]

# For these arguments, where a value comes from is a better cure than the name of its type.
_CURES = {
    "scenario": "give what ehpolicy.load returns",
    "battery": "give a scenario to check_node, and elsewhere what ehpolicy.scenario_battery returns",
    "result": "give what ehpolicy.solve or evaluate returns",
    "table": "give what ehpolicy.read_table or export returns",
    "options": "give an ehpolicy.TraceOptions for a trace, or an ehpolicy.UplinkOptions for a log",
}


def checked(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Return `function`, made to raise InputError for an argument that does not fit its annotation."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*positional: Parameters.args, **keywords: Parameters.kwargs) -> Returned:
        bound = signature.bind(*positional, **keywords)
        bound.arguments.update(_validated(function, bound.arguments))
        return function(*bound.args, **bound.kwargs)

    return call


def check_fields(options: object) -> None:
    """Check the fields of a frozen dataclass in the same way. Call this from its `__post_init__`."""
    vars(options).update(_validated(type(options).__init__, {"self": options, **vars(options)}))


def _validated(function: Callable[..., object], arguments: _Arguments) -> _Arguments:
    """Return the arguments in the types that `function` states. numpy's arrays and numbers are taken too."""
    from pydantic import ValidationError  # not at the top, so that --help starts at once

    plain = {name: value.tolist() if hasattr(value, "tolist") else value for name, value in arguments.items()}
    instance = [plain.pop("self")] if "self" in plain else []  # pydantic 2.11 cannot take it by name
    try:
        return _validator(function)(*instance, **plain)
    except ValidationError as error:
        faults = error.errors()
        name = str(faults[0]["loc"][0])
        is_a_path = any(fault["type"] == "path_type" and fault["loc"][0] == name for fault in faults)
        usual = "give a path" if is_a_path else faults[0]["msg"].replace("Input should be", "give")
        cure = _CURES.get(name, usual)
        raise InputError(f"{name}: {reprlib.repr(arguments[name])} cannot be used; {cure}") from None


@functools.cache
def _validator(function: Callable[..., object]) -> Callable[..., _Arguments]:
    """Return a function with the same signature that only hands back its arguments.

    The real one runs outside pydantic, so an error of its own is never taken for a bad argument.
    """
    from pydantic import validate_call

    @functools.wraps(function)
    def hand_back(*_: object, **arguments: object) -> _Arguments:
        return arguments

    return validate_call(config={"arbitrary_types_allowed": True})(hand_back)
