"""Joins the files of a folder to one text, so that they are read like a single export."""

import itertools
from collections import Counter
from pathlib import Path

from ehpolicy.errors import InputError
from ehpolicy.tabular.formats.records import is_json
from ehpolicy.tabular.opening import open_sheet, open_text
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.sheet import split
from ehpolicy.tabular.source import MAX_WHOLE_BYTES, Text, check_size

FILE_COLUMN = "file"
"""The last column of joined tables. It holds each row's file, without its suffix."""
_SUFFIXES = ("", ".json", ".ndjson", ".jsonl", ".csv", ".tsv", ".txt", ".log", ".xlsx")
_JSON = ("JSON",)


def folder_text(folder: Path, worksheet: str | int | None, decimal: str | None, remarks: Remarks) -> Text:
    """Return the commonest kind of file in and below a folder: JSON, or tables with the same columns."""
    paths = sorted(
        one for one in folder.rglob("*") if _may_hold_data(one.relative_to(folder)) and one.is_file()
    )
    check_size(sum(path.stat().st_size for path in paths), MAX_WHOLE_BYTES, "a folder")
    parts, faults = dict[Path, tuple[tuple[str, ...], str]](), list[str]()
    for number, path in enumerate(paths, 1):
        if number % 100 == 0:
            remarks.progress(f"{number:,} of {len(paths):,} files")
        try:
            parts[path] = _kind_and_lines(path, path.relative_to(folder), worksheet, decimal)
        except (InputError, OSError) as error:
            faults.append(f"{path.relative_to(folder)}: {getattr(error, 'strerror', error)}")
    if not parts:
        cause = faults[0] if faults else "the folder holds no JSON and no table"
        raise InputError(f"{cause}; name a log, or a folder of its parts")
    kind, count = Counter(kind for kind, _ in parts.values()).most_common(1)[0]
    others = [path.relative_to(folder) for path, (own, _) in parts.items() if own != kind]
    faults += [f"{path}: it is laid out otherwise than most" for path in others]
    remarks.notes.append(f"files in the folder: {count:,}")
    if faults:
        remarks.warn("files-left-out", f"files that are left out: {len(faults):,}; the first is {faults[0]}")
    header = "" if kind == _JSON else "\t".join([*kind, FILE_COLUMN]) + "\n"
    return Text.of(header + "".join(lines for own, lines in parts.values() if own == kind))


def _may_hold_data(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES and not any(part.startswith((".", "~$")) for part in path.parts)


def _kind_and_lines(
    path: Path, name: Path, worksheet: str | int | None, decimal: str | None
) -> tuple[tuple[str, ...], str]:
    """Return a file's columns, and its content with a message or a row on each line."""
    text = open_text(path, worksheet, Remarks())
    lines = text.whole("a file in a folder").strip().split("\n")
    if is_json(lines):
        return _JSON, ("\n" if lines[0].rstrip().endswith("}") else " ").join(lines) + "\n"
    sheet = open_sheet(text, None, decimal, Remarks())
    width, label = len(sheet.names), _quoted(name.with_suffix("").as_posix())
    with sheet.text.open() as stream:
        rows = (split(line, sheet.separator) for line in itertools.islice(stream, len(sheet.preamble), None))
        # A row with too many cells stays too long, which marks it as garbled.
        cells = ([*map(_quoted, row), *[""] * (width - len(row)), label] for row in rows if row)
        return tuple(map(sheet.label, range(width))), "".join("\t".join(row) + "\n" for row in cells)


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if '"' in cell or "\t" in cell else cell
