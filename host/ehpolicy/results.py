"""The base class of all that the jobs return. docs/reference/commands.md explains each result's fields.

A field without a repr is for the report and for `export`. It is not in the JSON, and no promise covers it.
"""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import cast

from ehpolicy.notices import with_codes


class Result:
    def as_dict(self) -> dict[str, object]:
        """Return the result as `--json` prints it. A field that is None does not apply, and is left out."""
        return cast(dict[str, object], _as_json(self))


def _as_json(value: object) -> object:
    if is_dataclass(value):
        shown = {part.name: getattr(value, part.name) for part in fields(value) if part.repr}
        return with_codes({name: _as_json(item) for name, item in shown.items() if item is not None})
    if isinstance(value, Mapping):
        return {key: _as_json(item) for key, item in value.items()}
    return [_as_json(item) for item in value] if isinstance(value, list) else value
