"""A scenario as a tree of TOML values: read from its file, and changed by overrides."""

import os
import re
import tomllib
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from ehpolicy import limits
from ehpolicy.decoding import decode
from ehpolicy.errors import InputError
from ehpolicy.scenario.schema import NAMED_TABLES

Document = dict[str, object]

_DEEPEST, _LONGEST_NAME = 8, 40
_TYPOGRAPHY = str.maketrans({"“": '"', "”": '"', "„": '"', "\u00a0": " ", "\u200b": None, "−": "-"})


def read_document(path: Path) -> Document:
    """Return the file's values, with keys in lower case and the paths of its traces made absolute."""
    try:
        with path.open("rb") as file:
            content = file.read(limits.SCENARIO_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{cause}; check the path, or start a scenario with `ehpolicy init`") from None
    if len(content) > limits.SCENARIO_BYTES:
        raise InputError(f"larger than {limits.SCENARIO_BYTES:,} bytes; put measured data in harvest.trace")
    return _anchor_trace(_normalised_table(_parse_toml(decode(content)), ()), path.parent)


def with_overrides(document: Document, overrides: Mapping[str, object]) -> Document:
    """Return a copy in which each dotted key has its new value. None removes a key."""
    for dotted_key, value in overrides.items():
        keys = list[str]()
        for key in str(dotted_key).split("."):
            keys.append(_spelling(key, tuple(keys)))
        document = _replaced(document, keys, _normalised(value, tuple(keys)), dotted_key)
    return _anchor_trace(document, Path.cwd())


def parse_overrides(assignments: Iterable[str] | None) -> dict[str, object]:
    """Convert `--set KEY=VALUE` arguments to the overrides that `load` takes."""
    overrides: dict[str, object] = {}
    for assignment in assignments or ():
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as sensor.zones=3")
        overrides.pop(key.strip(), None)  # the later one also comes later
        overrides[key.strip()] = parse_value(text)
    return overrides


def parse_value(text: str) -> object:
    """Return the text as a TOML value, or as it is if it is none. A list of quantities needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        text = text.strip()
    items = text[1:-1].split(",")
    is_a_list = text[:1] + text[-1:] == "[]" and all(re.match(r"\s*[-+]?\d", item) for item in items)
    return list(map(parse_value, items)) if is_a_list else text


def trace_sources(trace: str | list[str] | None) -> dict[str, str]:
    """Return the files of `harvest.trace` by name, or by path from a common folder if names repeat."""
    sources = list(dict.fromkeys([trace] if isinstance(trace, str) else trace or ()))
    names = [Path(source).name for source in sources]
    if len(set(names)) < len(names):
        common = os.path.commonpath([source for source in sources if Path(source).is_absolute()] or ["."])
        names = [Path(s).relative_to(common).as_posix() if Path(s).is_absolute() else s for s in sources]
    return dict(zip(names, sources, strict=True))


def _parse_toml(text: str) -> Document:
    """Parse the text as it is, or else with the quotes and spaces of a word processor made plain."""
    text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(text.translate(_TYPOGRAPHY))
    except (ValueError, RecursionError) as error:
        cure = "put a value with a unit in quotes, and a Windows path in 'single quotes'"
        if re.search("twice|Cannot (overwrite|mutate|redefine)", str(error)):
            cure = "give each key once, and all of a section's keys in one place, as inside its { }"
        raise InputError(f"not valid TOML: {error}; {cure}") from None


def key_names(dotted_key: str) -> list[str]:
    """Split a dotted key into its names, each in the spelling by which keys are compared."""
    return [_key_name(key) for key in str(dotted_key).split(".")]


def _key_name(key: object) -> str:
    return str(key).strip().lower().replace("-", "_")


def _spelling(key: object, above: tuple[str, ...]) -> str:
    """Return a key as a document spells it. The name of a load or a spell stays as the user wrote it."""
    if len(above) != 1 or above[0] not in NAMED_TABLES:
        return _key_name(key)
    name = str(key).strip()
    if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()) or "." in name:
        cure = f"give 1 to {_LONGEST_NAME} printable characters, without a dot"
        raise InputError(f"{above[0]}: {name[: 2 * _LONGEST_NAME]!r} cannot be a name; {cure}")
    return name


def _normalised(value: object, keys: tuple[str, ...], lists: int = 0) -> object:
    """Return `value` in TOML's own types, with keys in lower case. It is under `keys`, in so many `lists`."""
    if len(keys) + lists > _DEEPEST:
        raise InputError(f"{'.'.join(keys[:_DEEPEST])}: is nested too deeply; check the dots and brackets")
    if isinstance(value, int) and value.bit_length() > 63:
        raise InputError(f"{'.'.join(keys)}: the number is too large; check its digits")
    if isinstance(value, Mapping):
        return _normalised_table(value, keys, lists)
    if hasattr(value, "tolist"):  # an array or a number of numpy's
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_normalised(item, keys, lists + 1) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _normalised_table(table: Mapping[str, object], keys: tuple[str, ...], lists: int = 0) -> Document:
    names = [_spelling(key, keys) for key in table]
    for name, count in Counter(map(_key_name, names)).items():
        if count > 1:
            raise InputError(f"{'.'.join((*keys, name))}: given twice, in different spellings; remove one")
    items = zip(names, table.values(), strict=True)
    return {name: _normalised(item, (*keys, name), lists) for name, item in items}


def _replaced(table: object, keys: list[str], value: object, dotted_key: str) -> Document:
    if not isinstance(table, dict):
        raise InputError(f"{dotted_key}: the key before '{keys[0]}' is not a table; set its whole value")
    name = next((key for key in table if _key_name(key) == _key_name(keys[0])), keys[0])
    if value is None and name not in table:
        return table
    new = value if len(keys) == 1 else _replaced(table.get(name, {}), keys[1:], value, dotted_key)
    return {key: item for key, item in {**table, name: new}.items() if item is not None}


def _anchor_trace(document: Document, folder: Path) -> Document:
    """Return the document with each relative path of `harvest.trace` taken from `folder`."""

    def anchored(trace: object) -> object:
        if not isinstance(trace, str) or trace.lower().startswith("pvlib:"):
            return trace
        path = os.path.expanduser(trace.replace("\\", "/"))  # noqa: PTH111  Path's raises for an unknown user
        return str(folder.absolute() / path)

    harvest = document.get("harvest")
    if not isinstance(harvest, dict) or (given := harvest.get("trace")) is None:
        return document
    paths = list(map(anchored, given)) if isinstance(given, list) else anchored(given)
    return _replaced(document, ["harvest", "trace"], paths, "harvest.trace")
