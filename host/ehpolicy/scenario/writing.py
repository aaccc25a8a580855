"""What it takes to repeat a design: its scenario as a file, and the traces that it read."""

import hashlib
import os
from pathlib import Path
from typing import TypedDict

import tomlkit

from ehpolicy.scenario.build import Scenario
from ehpolicy.scenario.document import Document
from ehpolicy.tabular import locate


class TraceFile(TypedDict):
    name: str
    sha256: str
    is_the_users: bool
    """False for a sample that pvlib ships."""


def trace_files(scenario: Scenario) -> list[TraceFile]:
    """Describe each of the scenario's traces."""
    files = []
    for name, source in scenario.traces.items():
        with locate(source).open("rb") as file:
            sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        files.append(TraceFile(name=name, sha256=sha256, is_the_users=Path(source).is_absolute()))
    return files


def scenario_toml(scenario: Scenario, folder: Path | None = None) -> str:
    """Return the scenario as the text of a file, with every override applied.

    A trace goes by its name alone, which holds on any machine, or by its path from `folder` if that is given.
    """
    comments, paths = [], {source: name for name, source in scenario.traces.items()}
    if folder is not None:
        paths = {source: _seen_from(folder, source, home=scenario.path.parent) for source in paths}

    def plain(value: object, key: str) -> object:
        if callable(value):
            name = repr(getattr(value, "__name__", type(value).__name__))
            cure = "give it to ehpolicy.load as an override"
            comments.append(f"# {key} was the Python function {name}: {cure}\n")
            return None
        if isinstance(value, dict):
            return plain_table(value, f"{key}.")
        if isinstance(value, list):
            return [plain(item, key) for item in value]
        return paths[value] if isinstance(value, str) and key == "harvest.trace" else value

    def plain_table(table: Document, prefix: str) -> Document:
        items = {name: plain(item, prefix + name) for name, item in table.items()}
        # With the tables last, tomlkit leaves a blank line before each heading.
        in_order = sorted(items, key=lambda name: repr(items[name]).startswith(("{", "[{")))
        return {name: items[name] for name in in_order if items[name] is not None}

    text = tomlkit.dumps(plain_table(scenario.document, ""))
    return "".join(comments) + text


def _seen_from(folder: Path, source: str, *, home: Path) -> str:
    """Return a relative path for a trace that moves with `folder`, or with the scenario's folder `home`."""
    if not Path(source).is_absolute():  # a sample of pvlib's
        return source
    path, folder = Path(source).resolve(), folder.resolve()
    # A path that the scenario gave as relative starts with its folder, even if it then climbs out of it.
    is_relative = Path(source).is_relative_to(home.absolute())
    if is_relative:
        as_spelt = Path(os.path.normpath(home.resolve() / Path(source).relative_to(home.absolute())))
        path = as_spelt if as_spelt.resolve() == path else path  # a link in the project stays one
    moves_along = is_relative or path.is_relative_to(home.resolve()) or path.is_relative_to(folder)
    return (
        Path(os.path.relpath(path, folder)) if moves_along and path.drive == folder.drive else path
    ).as_posix()
