"""Joins the files of a folder to one text, so that they are read like a single export."""

import itertools
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from ehpolicy.errors import InputError
from ehpolicy.tabular.formats.records import is_json
from ehpolicy.tabular.opening import open_sheet, open_text
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.sheet import split
from ehpolicy.tabular.source import MAX_WHOLE_BYTES, Text, check_size, without_padding

FILE_COLUMN = "file"
"""The last column of joined tables. It holds each row's file, without its suffix."""
_SUFFIXES = ("", ".json", ".ndjson", ".jsonl", ".csv", ".tsv", ".txt", ".log", ".xlsx")


class _Part(NamedTuple):
    """One file, with a message or a row on each line. JSON has no columns."""

    name: Path
    columns: tuple[str, ...]
    lines: str
    separator: str = ""

    def is_like(self, columns: tuple[str, ...]) -> bool:
        return self.columns == columns or 2 * len({*self.columns} & {*columns}) > len(columns)

    def in_columns(self, columns: list[str]) -> str:
        """Return the rows under these columns, followed by the file's name."""
        width, label, lines = len(self.columns), self.name.with_suffix("").as_posix(), []
        places = [self.columns.index(name) if name in self.columns else width for name in columns]
        for row in filter(None, (split(line, self.separator) for line in self.lines.split("\n"))):
            cells = [*row[:width], *[""] * (1 + width - min(len(row), width))]
            # A row with too many cells stays too long, which marks it as garbled.
            lines.append(_line([*(cells[place] for place in places), label, *row[width:]]))
        return "".join(lines)


def folder_text(folder: Path, worksheet: str | int | None, decimal: str | None, remarks: Remarks) -> Text:
    """Return the commonest kind of file in and below a folder: JSON, or tables that share most columns."""
    paths = sorted(
        one for one in folder.rglob("*") if _may_hold_data(one.relative_to(folder)) and one.is_file()
    )
    check_size(sum(path.stat().st_size for path in paths), MAX_WHOLE_BYTES, "a folder")
    parts, faults = list[_Part](), list[str]()
    for number, path in enumerate(paths, 1):
        if number % 100 == 0:
            remarks.progress(f"{number:,} of {len(paths):,} files")
        try:
            parts.append(_read(path, path.relative_to(folder), worksheet, decimal))
        except (InputError, OSError) as error:
            faults.append(f"{path.relative_to(folder)}: {getattr(error, 'strerror', error)}")
    if not parts:
        cause = faults[0] if faults else "the folder holds no JSON and no table"
        raise InputError(f"{cause}; name a log, or a folder of its parts")
    ((usual, _),) = Counter(part.columns for part in parts).most_common(1)
    kept = [part for part in parts if part.is_like(usual)]
    faults += [
        f"{part.name}: it is laid out otherwise than most" for part in parts if not part.is_like(usual)
    ]
    remarks.notes.append(f"files in the folder: {len(kept):,}")
    if faults:
        remarks.warn("files-left-out", f"files that are left out: {len(faults):,}; the first is {faults[0]}")
    if not usual:
        return Text.of("".join(part.lines for part in kept))
    columns = list(dict.fromkeys([*usual, *(name for part in kept for name in part.columns)]))
    return Text.of(_line([*columns, FILE_COLUMN]) + "".join(part.in_columns(columns) for part in kept))


def _may_hold_data(path: Path) -> bool:
    return path.suffix.lower() in _SUFFIXES and not any(part.startswith((".", "~$")) for part in path.parts)


def _read(path: Path, name: Path, worksheet: str | int | None, decimal: str | None) -> _Part:
    text = open_text(path, worksheet, Remarks())
    lines = text.whole("a file in a folder").strip().split("\n")
    if is_json(lines):
        return _Part(
            name, columns=(), lines=("\n" if lines[0].rstrip().endswith("}") else " ").join(lines) + "\n"
        )
    sheet = open_sheet(text, None, decimal, Remarks())
    with sheet.text.open() as stream:
        rows = "".join(itertools.islice(stream, len(sheet.preamble), None))
    columns = tuple(map(sheet.label, range(len(sheet.names))))
    return _Part(name, columns=columns, lines=without_padding(rows), separator=sheet.separator)


def _line(cells: list[str]) -> str:
    return (
        "\t".join('"' + one.replace('"', '""') + '"' if '"' in one or "\t" in one else one for one in cells)
        + "\n"
    )
