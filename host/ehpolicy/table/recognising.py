"""Tells whether a file is an exported table and nothing more, so that a new export may replace it.

`read_table` cannot tell: it also finds a table inside a user's program, firmware image or project. And it
refuses one with a wrong checksum, for which the cure is to export it again.
"""

import io
import json
import re
import zipfile
from collections.abc import Callable
from pathlib import Path

from ehpolicy.errors import InputError
from ehpolicy.outputs import OutputKind, as_text
from ehpolicy.table.format import MAGIC
from ehpolicy.table.library import HEADER, NAME
from ehpolicy.table.reading import parse_intel_hex, without_c_comments
from ehpolicy.table.slots import MARK_SIZE, SLOT_ADDRESSES, SLOT_SIZE


def kind_of_table(path: Path) -> OutputKind:
    """Return the kind of output that a table is in the form that this path's suffix names."""
    return OutputKind("a table from `ehpolicy export`", _RECOGNISERS[path.suffix.lower()])


def _is_binary(content: bytes) -> bool:
    # A version's number follows the magic. Text that begins with the same letters has none there.
    return content.startswith(MAGIC) and content[2:3] < b"\t"


def _is_c_header(content: bytes) -> bool:
    only_the_array = r"#ifndef EH_POLICY_TABLE_H\b[^;{]*\{[^}]*\};\s*#endif"
    return bool(re.fullmatch(only_the_array, without_c_comments(as_text(content)).strip()))


def _is_python_module(content: bytes) -> bool:
    code = re.sub(r"(?m)^[ \t]*#.*", "", as_text(content)).strip()
    return bool(re.fullmatch(r"""TABLE = \(?(\s*b["'][\\\w]*["'])+\s*\)?""", code))


def _is_intel_hex(content: bytes) -> bool:
    try:
        image = parse_intel_hex(as_text(content))
    except InputError:
        return False
    slots = range(SLOT_ADDRESSES[0], SLOT_ADDRESSES[1] + SLOT_SIZE)
    has_a_table = _is_binary(image.tobinstr(start=slots.start + MARK_SIZE, size=3))
    return has_a_table and all(address in slots for address in image.addresses())


def _is_json(content: bytes) -> bool:
    try:
        document = json.loads(as_text(content))
    except (ValueError, RecursionError):
        return False
    return isinstance(document, dict) and document.keys() >= {"version", "frame_ms", "unit", "zones"}


def _is_test_vectors(content: bytes) -> bool:
    return as_text(content).startswith("zone_before,reading,zone,action,")


def _is_library(content: bytes) -> bool:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False
    return f"{NAME}/{HEADER}" in names and all(name.startswith(f"{NAME}/") for name in names)


_RECOGNISERS: dict[str, Callable[[bytes], bool]] = {
    ".ehp": _is_binary,
    ".h": _is_c_header,
    ".py": _is_python_module,
    ".hex": _is_intel_hex,
    ".json": _is_json,
    ".csv": _is_test_vectors,
    ".zip": _is_library,
}
