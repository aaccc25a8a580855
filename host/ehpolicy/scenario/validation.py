"""Checks a document against the schema, and words each refusal with its key and its cure."""

from collections.abc import Iterable, Mapping

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ehpolicy.errors import InputError, nearest_spelling
from ehpolicy.scenario.schema import ANY_NAME, FORMAT_VERSION, NAMED_TABLES, ScenarioFile, Section

GETTING_WEATHER = "`ehpolicy weather --latitude A --longitude B -o FILE` fetches a trace for a place"
# These repeat the names of other keys.
_NO_HOMES = ("tolerance.", "storage.cold.esr", "storage.cold.capacity", "storage.ageing.")


def validate(document: Mapping[str, object]) -> ScenarioFile:
    """Return the document's sections, or raise InputError for its first fault."""
    if (version := document.get("version", FORMAT_VERSION)) != FORMAT_VERSION:
        is_later = isinstance(version, int) and version > FORMAT_VERSION
        cure = "upgrade ehpolicy" if is_later else "remove the key"
        raise InputError(f"version: this release reads format {FORMAT_VERSION}, not {version!r}; {cure}")
    try:
        return ScenarioFile.model_validate(document)
    except ValidationError as errors:
        # An unknown key comes first, since a key that is missing is often just misspelt.
        error = min(errors.errors(), key=lambda error: error["type"] != "extra_forbidden")
        key = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in error["loc"])
        raise InputError(f"{key[1:]}: {_explain(error)}") from None


def require(
    section: Section, name: str, purpose: str, needed: Iterable[str], optional: Iterable[str] = ()
) -> None:
    """Refuse a section that lacks a key that `purpose` needs, or has one that it would ignore."""
    for key in needed:
        if key not in section.given():
            raise InputError(f"{name}.{key}: missing; {purpose} needs it")
    for key in sorted(section.given() - {*needed, *optional}):
        raise InputError(f"{name}.{key}: has no meaning for {purpose}; remove it")


def need_key(file: ScenarioFile, key: str, needed: str) -> None:
    """Refuse a file that gives the dotted `key` without the one that it needs."""
    if file.has(key) and not file.has(needed):
        raise InputError(f"{key}: has no meaning without {needed}; give that, or remove this")


def _explain(error: ErrorDetails) -> str:
    names = [step for step in error["loc"] if isinstance(step, str)]
    if names[0] in NAMED_TABLES:
        if len(names) <= 2:
            return (
                f"{repr(error['input'])[:60]} cannot be used; give each a table, as [{names[0]}.{ANY_NAME}]"
            )
        names[1] = ANY_NAME
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] == "extra_forbidden":
        return f"unknown key; {_cure_for_unknown(names[-1], names[:-1])}"
    if error["type"] == "model_type":
        return f"{error['input']!r} is not a table; give one, such as {{ {_keys_below(names)[0]} = ... }}"
    if error["type"] == "missing":
        hint = GETTING_WEATHER if names == ["harvest"] else "`ehpolicy init` writes a scenario to start from"
        return f"missing; add it ({hint})"
    expected = error["msg"].replace("Input should", "it should").replace(" after validation", "")
    if isinstance(error["input"], str) and error["type"] in ("float_type", "int_type", "bool_type"):
        expected += ", without quotes"
    return f"{repr(error['input'])[:60]} cannot be used; {expected}"


def _keys_below(section: list[str]) -> list[str]:
    paths = (dotted.split(".") for dotted in ScenarioFile.dotted_keys())
    return [path[-1] for path in paths if path[:-1] == section]


def _cure_for_unknown(key: str, section: list[str]) -> str:
    """Name the key's own section if it has just one, or else the nearest spelling in this `section`."""
    homes = [dotted for dotted in ScenarioFile.dotted_keys() if dotted.rpartition(".")[2] == key]
    homes = [dotted for dotted in homes if not dotted.startswith(_NO_HOMES)]
    if len(homes) != 1 or section[-1:] in (["ageing"], [ANY_NAME]):
        return nearest_spelling(key, _keys_below(section))
    return f"did you mean '{homes[0]}'?" if "." in homes[0] else "put it above the first [section]"
