"""Tells whether a file is an exported table and nothing more, so that a new export may replace it.

`read_table` cannot tell: it also finds a table inside a user's program, firmware image or project. And it
refuses one with a wrong checksum, for which the cure is to export it again.
"""

import io
import json
import re
import zipfile
from functools import partial
from pathlib import Path

from ehpolicy.outputs import OutputKind, as_text
from ehpolicy.table.library import HEADER, NAME

_WHOLE_CONTENT = {
    # The magic, and then a version's number, which no text has there.
    ".ehp": r"EH[\x00-\x08].*",
    # Comments, and then one array inside the include guard.
    ".h": r"(?>\s|/\*.*?\*/|//[^\n]*)*+#ifndef EH_POLICY_TABLE_H\b[^;{]*\{[^}]*\};\s*#endif\s*",
    # Comments, and then one assignment of bytes.
    ".py": r"""(?:\s|#[^\n]*)*+TABLE = \(?(\s*b["'][\\\w]*["'])+\s*\)?\s*""",
    # A record at 0xE000 with a mark and the magic, others only up to 0xEFFF, and the closing record.
    ".hex": r":..E00000.{8}4548\w+(\s+:..E\w+)*\s+:00000001FF\s*",
    ".csv": r"zone_before,reading,zone,action,.*",
}


def kind_of_table(path: Path) -> OutputKind:
    """Return the kind of output that a table is in the form that this path's suffix names."""
    return OutputKind("a table from `ehpolicy export`", partial(_is_only_a_table, path.suffix.lower()))


def _is_only_a_table(suffix: str, content: bytes) -> bool:
    try:
        if suffix == ".zip":
            names = zipfile.ZipFile(io.BytesIO(content)).namelist()
            return f"{NAME}/{HEADER}" in names and all(name.startswith(f"{NAME}/") for name in names)
        if suffix == ".json":
            document = json.loads(as_text(content))
            return isinstance(document, dict) and document.keys() >= {"version", "frame_ms", "unit", "zones"}
    except (zipfile.BadZipFile, NotImplementedError, ValueError, RecursionError):
        return False
    return bool(re.fullmatch(_WHOLE_CONTENT[suffix], as_text(content), re.DOTALL))
