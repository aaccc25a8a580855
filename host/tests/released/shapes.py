"""The keys and types of a JSON value, without its figures and words."""

import json

TYPES = {
    dict: "object",
    list: "array",
    str: "string",
    bool: "boolean",
    int: "integer",
    float: "number",
    type(None): "null",
}
# Whether there is anything to remark on is not promised.
MAY_BE_ABSENT = ("warnings[]", "notes[]")


def _walk(value, path):
    yield path, TYPES[type(value)]
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _walk(item, f"{path}.{'*' if key.isdigit() else key}")
    elif isinstance(value, list):
        for item in value:
            yield from _walk(item, f"{path}[]")


def shape(text):
    """The set of types at each dotted path."""
    found = {}
    for path, kind in _walk(json.loads(text), ""):
        if path:
            found.setdefault(path.removeprefix("."), set()).add(kind)
    return found


def breaks(released, text):
    """The released paths that `text` lacks, or gives another type."""
    today, found = shape(text), []
    for path, types in released.items():
        allowed = set(types.replace("number", "number or integer").split(" or "))
        if path not in today and not path.endswith(MAY_BE_ABSENT):
            found.append(f"{path} is gone")
        elif others := today.get(path, set()) - allowed:
            found.append(f"{path} was {types}, and is {' or '.join(sorted(others))}")
    return found
