"""JSON records, as ThingSpeak and Home Assistant serve them, rewritten as delimited text."""

import csv
import io
import json
import re
from typing import Any

from ehpolicy.errors import InputError
from ehpolicy.tabular.text.source import Text

_MAX_KEYS = 200


def is_json(head: list[str]) -> bool:
    return re.match(r'\s*(\[\s*)*\{\s*"', "".join(head[:10])) is not None


def records_text(text: Text) -> Text:
    document = _parse(text.whole("JSON"))
    records = [_flat(record) for record in _records(document)]
    keys = list(dict.fromkeys(key for record in records for key in record))
    if not 0 < len(keys) <= _MAX_KEYS:
        raise InputError("this JSON holds no list of readings; export the data as CSV")
    channel = document.get("channel") if isinstance(document, dict) else None
    labels = channel if isinstance(channel, dict) else {}
    table = io.StringIO()
    writer = csv.writer(table, delimiter="\t", lineterminator="\n")
    writer.writerow(
        f"{key}: {labels[key]}" if key.startswith("field") and key in labels else key for key in keys
    )
    writer.writerows([_cell_text(record.get(key)) for key in keys] for record in records)
    return Text.of(table.getvalue())


def _parse(content: str) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        try:
            return [json.loads(line) for line in content.splitlines() if line.strip()]  # one record a line
        except (ValueError, RecursionError):
            raise InputError(f"the JSON is damaged ({error}); export it again") from None


def _records(document: Any) -> list[dict[str, Any]]:
    if isinstance(document, dict):  # ThingSpeak keeps its rows under "feeds"
        document = max((item for item in document.values() if isinstance(item, list)), key=len, default=[])
    records = []
    for item in document:
        if isinstance(item, dict):
            records.append(item)
        elif isinstance(item, list):
            records += _history([state for state in item if isinstance(state, dict)])
    return records


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """A record with the members of its objects beside its own: "payload.lux"."""
    flat = {key: value for key, value in record.items() if not isinstance(value, dict)}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{name}": item for name, item in value.items()}
    return flat


def _history(states: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """One entity of Home Assistant. In a minimal response only its first state has the name and the unit."""
    if not states:
        return []
    attributes = states[0].get("attributes")
    unit = attributes.get("unit_of_measurement") if isinstance(attributes, dict) else None
    shared = {"entity_id": states[0].get("entity_id"), "unit_of_measurement": unit}
    return [shared | {key: state.get(key) for key in ("state", "last_changed")} for state in states]


def _cell_text(value: Any) -> str:
    return "" if value is None or isinstance(value, dict | list) else " ".join(str(value).split())
