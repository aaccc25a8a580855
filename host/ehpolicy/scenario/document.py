"""From a file and its overrides to a checked `ScenarioFile`."""

import codecs
import os
import re
import tomllib
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ehpolicy import limits
from ehpolicy.errors import InputError
from ehpolicy.scenario.schema import FORMAT_VERSION, ScenarioFile, Section, UnknownKeyError

Document = dict[str, Any]

_DEEPEST = 8
# What a word processor or a web page makes of quotes and spaces.
_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "„": '"', "\u00a0": " ", "\u200b": None, "−": "-"})


def read_document(path: Path) -> Document:
    """The file's keys in lower case, with a trace's path made absolute."""
    try:
        with path.open("rb") as file:
            content = file.read(limits.SCENARIO_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{cause}; check the path, or start a scenario with `ehpolicy init`") from None
    if len(content) > limits.SCENARIO_BYTES:
        raise InputError(
            f"larger than {limits.SCENARIO_BYTES:,} bytes; measured data belongs in harvest.trace"
        )
    document: Document = _normalised(_parse_toml(_decode(content)))
    return _anchor_trace(document, path.parent)


def with_overrides(document: Document, overrides: Mapping[str, Any]) -> Document:
    """A copy in which each dotted key has its new value. None removes a key."""
    for dotted_key, value in overrides.items():
        keys = key_names(dotted_key)
        document = _replaced(document, keys, _normalised(value, tuple(keys)), dotted_key)
    return _anchor_trace(document, Path.cwd())


def parse_overrides(assignments: Iterable[str] | None) -> dict[str, Any]:
    """`--set KEY=VALUE` arguments as the overrides that `load` takes."""
    overrides: dict[str, Any] = {}
    for assignment in assignments or ():
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as sensor.zones=3")
        overrides.pop(key.strip(), None)  # the later one also comes later
        overrides[key.strip()] = parse_value(text)
    return overrides


def parse_value(text: str) -> Any:
    """A TOML value, or else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def validate(document: Document) -> ScenarioFile:
    version = document.get("version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        cure = (
            "upgrade ehpolicy" if isinstance(version, int) and version > FORMAT_VERSION else "remove the key"
        )
        raise InputError(f"version: this release reads format {FORMAT_VERSION}, not {version!r}; {cure}")
    try:
        return ScenarioFile.model_validate(document)
    except ValidationError as errors:
        raise InputError(_explain(errors.errors()[0])) from None


def trace_sources(trace: str | list[str] | None) -> dict[str, str]:
    """The files of `harvest.trace` by name; or, if two share one, by their paths from a common folder."""
    sources = list(dict.fromkeys([trace] if isinstance(trace, str) else trace or ()))
    names = [Path(source).name for source in sources]
    if len(set(names)) < len(names):
        common = os.path.commonpath([source for source in sources if Path(source).is_absolute()] or ["."])
        names = [Path(s).relative_to(common).as_posix() if Path(s).is_absolute() else s for s in sources]
    return dict(zip(names, sources, strict=True))


def require(
    section: Section, name: str, purpose: str, needed: Iterable[str], optional: Iterable[str] = ()
) -> None:
    """Refuse a section that lacks a key that `purpose` needs, or has one that it would ignore."""
    for key in needed:
        if key not in section.given():
            raise InputError(f"{name}.{key}: missing; {purpose} needs it")
    for key in sorted(section.given() - {*needed, *optional}):
        raise InputError(f"{name}.{key}: has no meaning for {purpose}; remove it")


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _parse_toml(text: str) -> Document:
    text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(text.translate(_TYPOGRAPHY))
    except (ValueError, RecursionError) as error:
        cure = "put a value with a unit in quotes, and a Windows path in 'single quotes'"
        raise InputError(f"not valid TOML: {error}; {cure}") from None


def key_names(dotted_key: str) -> list[str]:
    """Split a dotted key into its names, each in the one spelling that a document uses."""
    return [_key_name(key) for key in str(dotted_key).split(".")]


def _key_name(key: object) -> str:
    return str(key).strip().lower().replace("-", "_")


def _normalised(value: Any, keys: tuple[str, ...] = (), lists: int = 0) -> Any:
    """`value` in TOML's own types, with keys in lower case. It is under `keys`, in so many `lists`."""
    if len(keys) + lists > _DEEPEST:
        raise InputError(f"{'.'.join(keys[:_DEEPEST])}: is nested too deeply; check the dots and brackets")
    if isinstance(value, int) and value.bit_length() > 63:
        raise InputError(f"{'.'.join(keys)}: the number is too large; check its digits")
    if isinstance(value, Mapping):
        names = [_key_name(key) for key in value]
        if len(set(names)) < len(names):
            twice = ".".join((*keys, Counter(names).most_common(1)[0][0]))
            raise InputError(f"{twice}: given twice, in different spellings; remove one")
        items = zip(names, value.values(), strict=True)
        return {name: _normalised(item, (*keys, name), lists) for name, item in items}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple | range):
        return [_normalised(item, keys, lists + 1) for item in value]
    return value


def _replaced(table: Any, keys: list[str], value: Any, dotted_key: str) -> Document:
    if not isinstance(table, dict):
        raise InputError(f"{dotted_key}: the key before '{keys[0]}' is not a table; set its whole value")
    new = value if len(keys) == 1 else _replaced(table.get(keys[0], {}), keys[1:], value, dotted_key)
    return {key: item for key, item in {**table, keys[0]: new}.items() if item is not None}


def _anchor_trace(document: Document, folder: Path) -> Document:
    def anchored(trace: Any) -> Any:
        if not isinstance(trace, str) or trace.lower().startswith("pvlib:"):
            return trace
        path = os.path.expanduser(trace.replace("\\", "/"))  # noqa: PTH111  Path's raises for an unknown user
        return str(folder.absolute() / path)

    harvest = document.get("harvest")
    if not isinstance(harvest, dict) or (given := harvest.get("trace")) is None:
        return document
    paths = list(map(anchored, given)) if isinstance(given, list) else anchored(given)
    return _replaced(document, ["harvest", "trace"], paths, "harvest.trace")


def _explain(error: Mapping[str, Any]) -> str:
    cause = error.get("ctx", {}).get("error")
    steps = [*error["loc"], *([cause.key] if isinstance(cause, UnknownKeyError) else [])]
    key = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps).lstrip(".")
    if cause is not None:
        return f"{key}: {cause}"
    if error["type"] == "missing":
        return f"{key}: missing; add it (`ehpolicy init` writes a scenario to start from)"
    expected = error["msg"].removeprefix("Input ").replace(" after validation", "")
    if isinstance(error["input"], str) and error["type"] in ("float_type", "int_type", "bool_type"):
        expected += ", without quotes"
    subject = "it " if expected.startswith("should") else ""
    return f"{key}: {repr(error['input'])[:60]} cannot be used; {subject}{expected}"
