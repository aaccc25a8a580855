"""What it takes to repeat a design: its scenario as a file, and the trace that it read."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ehpolicy.scenario import Scenario
from ehpolicy.traces.text.source import locate


class TraceFile(NamedTuple):
    name: str
    sha256: str
    is_the_users: bool
    """False for a sample that pvlib ships."""


def trace_file(scenario: Scenario) -> TraceFile | None:
    source = scenario.document["harvest"].get("trace")
    if source is None:
        return None
    with locate(source).open("rb") as file:
        sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    return TraceFile(Path(source).name, sha256, Path(source).is_absolute())


def scenario_toml(scenario: Scenario) -> str:
    """With every override applied. A trace goes by its name alone, so the text holds on any machine."""
    document = dict(scenario.document)
    if "trace" in document["harvest"]:
        document["harvest"] = document["harvest"] | {"trace": Path(document["harvest"]["trace"]).name}
    sections = {name: table for name, table in document.items() if isinstance(table, dict)}
    blocks = [list(_assignments({key: value for key, value in document.items() if key not in sections}))]
    blocks += [[f"[{name}]", *_assignments(table, f"{name}.")] for name, table in sections.items()]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines) + "\n"


def _assignments(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        function = value.get("function") if isinstance(value, dict) else value
        if callable(function):
            name = _toml(getattr(function, "__name__", type(function).__name__))
            yield f"# {prefix}{key} was the Python function {name}: give it to ehpolicy.load as an override"
        else:
            yield f"{key} = {_toml(value)}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return (
            f"{{ {', '.join(f'{key} = {_toml(item)}' for key, item in value.items() if item is not None)} }}"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float):
        return repr(value)
    # JSON's strings are TOML's, except that TOML forbids a bare DEL.
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")
