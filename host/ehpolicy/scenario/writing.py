"""What it takes to repeat a design: its scenario as a file, and the traces that it read."""

import hashlib
from pathlib import Path
from typing import Any

import tomlkit

from ehpolicy.scenario.build import Scenario
from ehpolicy.tabular import locate


def trace_files(scenario: Scenario) -> list[dict[str, Any]]:
    """Each one's `name`, its `sha256`, and whether it `is_the_users` and no sample that pvlib ships."""
    files = []
    for name, source in scenario.traces.items():
        with locate(source).open("rb") as file:
            sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        files.append({"name": name, "sha256": sha256, "is_the_users": Path(source).is_absolute()})
    return files


def scenario_toml(scenario: Scenario, folder: Path | None = None) -> str:
    """With every override applied. A trace goes by its name alone, so the text holds on any machine.

    For a file in `folder`, it goes by a path that leads to it from there.
    """
    comments, names = [], {source: name for name, source in scenario.traces.items()}
    if folder is not None:
        names = {source: _seen_from(folder, source) for source in names}

    def plain(value: Any, key: str) -> Any:
        function = value.get("function") if isinstance(value, dict) else value
        if callable(function):
            name = repr(getattr(function, "__name__", type(function).__name__))
            comments.append(
                f"# {key} was the Python function {name}: give it to ehpolicy.load as an override\n"
            )
            return None
        if isinstance(value, dict):
            items = {name: plain(item, f"{key}.{name}".lstrip(".")) for name, item in value.items()}
            in_order = sorted(items, key=lambda name: "{" in repr(items[name])[:2])  # TOML puts tables last
            return {name: items[name] for name in in_order if items[name] is not None}
        if isinstance(value, list):
            return [plain(item, key) for item in value]
        return names[value] if key == "harvest.trace" else value

    text = tomlkit.dumps(plain(scenario.document, ""))
    return "".join(comments) + text


def _seen_from(folder: Path, source: str) -> str:
    if not Path(source).is_absolute():  # a sample of pvlib's
        return source
    path, folder = Path(source).resolve(), folder.resolve()
    return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
