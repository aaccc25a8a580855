"""Write docs/scenario.schema.json, which editors use to complete and check scenario files."""

import json
from pathlib import Path

from ehpolicy.scenario.schema import ScenarioFile

TARGET = Path(__file__).resolve().parents[1] / "docs" / "scenario.schema.json"


def schema_text() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **ScenarioFile.model_json_schema()}
    return json.dumps(_for_toml(schema), indent=1, ensure_ascii=False) + "\n"


def _for_toml(part: object) -> object:
    """Remove null from the types of a key that may be absent, since TOML has no null."""
    if isinstance(part, list):
        return [_for_toml(item) for item in part if item != {"type": "null"}]
    if not isinstance(part, dict):
        return part
    kept = {
        key: _for_toml(item)
        for key, item in part.items()
        if key != "title" and not (key == "default" and (item is None or isinstance(item, dict)))
    }
    match kept.get("anyOf"):
        case [dict(only_type)]:
            del kept["anyOf"]
            return only_type | kept
    return kept


if __name__ == "__main__":
    TARGET.write_text(schema_text(), "utf-8")
