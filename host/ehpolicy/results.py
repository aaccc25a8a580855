"""What every result shares: its form as JSON."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from ehpolicy.notices import with_codes


class Result:
    def as_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it. A field that is None does not apply, and is left out."""
        values: dict[str, Any] = _plain(self)
        return values


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        shown = {part.name: getattr(value, part.name) for part in fields(value) if part.repr}
        return with_codes({name: _plain(item) for name, item in shown.items() if item is not None})
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list) else value


def __getattr__(name: str) -> Any:  # until the package's own names point at these homes
    import importlib

    if not name.startswith("_"):
        for home in ("signoff.results", "hil.results", "study.results", "jobs.sizing"):
            if hasattr(module := importlib.import_module(f"ehpolicy.{home}"), name):
                return getattr(module, name)
    raise AttributeError(name)
