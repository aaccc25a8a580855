"""Reads a short list that a person typed, such as one of parts, by the headings that it must have."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.tabular.formats.workbook import Cell, sheets_as_shown
from ehpolicy.tabular.names import FULL_WIDTH, plain
from ehpolicy.tabular.numbers import find_decimal, read_number
from ehpolicy.tabular.opening import open_text
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.source import is_zip, locate

MOST_ROWS = 10_000
_MOST_BYTES = 20_000_000
_SEPARATORS = "\t;,|"
# A space or an apostrophe belongs to a number only between its thousands.
_NUMBER = re.compile(r"[.,]?\d(?:[.,]?\d|[ '\u2019](?=\d{3}))*(?:[eE][-+]?\d{1,3})?", re.ASCII)
_NO_CELL = Cell("")


class Row(NamedTuple):
    number: int
    """As a spreadsheet counts it, from 1."""
    cells: list[Cell]
    """A cell for each heading."""


class Figure(NamedTuple):
    """The first number in a cell, with a decimal point and no grouping, and the text on either side."""

    before: str
    digits: str
    after: str


@dataclass(frozen=True)
class TypedList:
    headings: list[str]
    places: dict[str, int]
    """The column of each heading that was asked for."""
    rows: list[Row]
    """The rows below the headings that hold anything."""
    separator: str
    decimal: str | None
    remarks: Remarks

    def figure(self, row: Row, column: int, *, among: Sequence[int]) -> Figure | None:
        """Return the number in a cell. The columns `among` tell whether "1,234" has decimals or thousands."""
        cell = row.cells[column]
        if not (found := _NUMBER.search(text := cell.text.translate(FULL_WIDTH))):
            return None
        readings = {mark: number.value for mark in ".," if (number := read_number(found[0], mark))}
        mark = cell.decimal or self.decimal
        if len(set(readings.values())) > 1 and not mark:
            others = [digits for one in among for digits in self._typed_numbers(one)]
            own = [found[0], *self._typed_numbers(column)]
            mark = find_decimal(own, others, self.separator, self.remarks)
        if not readings:
            raise InputError(f"cannot read the number in {cell.text!r}; check its digits")
        value = readings.get(mark or ".", next(iter(readings.values())))
        return Figure(text[: found.start()].strip(), units.exact(value), text[found.end() :].strip())

    def _typed_numbers(self, column: int) -> Iterator[str]:
        """Yield a column's numbers, but not a workbook's own or those in TOML, which always have a point."""
        for cell in (row.cells[column] for row in self.rows):
            if not (cell.decimal or cell.text.startswith(("[", "{"))) and (
                found := _NUMBER.search(cell.text)
            ):
                yield found[0]


def read_list(
    source: str | Path, wanted: Sequence[str], remarks: Remarks, *, sheet: str | None, decimal: str | None
) -> TypedList:
    """Return the list under the first row that has all the `wanted` headings, in a CSV file or a workbook."""
    if decimal not in (None, ".", ","):
        raise InputError("--decimal must be '.' or ','")
    if is_workbook := is_zip(path := locate(source, _MOST_BYTES)):
        layouts = sheets_as_shown(path, sheet, most_rows=MOST_ROWS + 1)
    else:
        text = open_text(path, sheet, remarks).whole("a list")
        layouts = {separator: _split(text, separator) for separator in _SEPARATORS}
    tops = {name: _header_of(rows, wanted) for name, rows in layouts.items()}
    fitting = [name for name, (_, places) in tops.items() if len(places) == len(wanted)]
    if not fitting:
        found = max((places for _, places in tops.values()), key=len, default={})
        missing = " or ".join(f"'{name}'" for name in wanted if name not in found)
        raise InputError(f"there is no column {missing}; put the headings {', '.join(wanted)} above the list")
    if is_workbook and len(fitting) > 1:
        raise InputError(f"sheets {', '.join(map(repr, fitting))} all hold a list; choose one with --sheet")
    (top, places), rows = tops[fitting[0]], layouts[fitting[0]]
    if any(cell.text for row in rows[MOST_ROWS:] for cell in row):
        raise InputError(f"it has more than {MOST_ROWS:,} rows, which is the limit; use a part of it")
    headings, below = [cell.text.translate(FULL_WIDTH) for cell in rows[top]], list(_rows_below(rows, top))
    if below and _holds_units(below[0], places):
        pairs = zip(headings, below.pop(0).cells, strict=True)
        headings = [
            f"{name} ({unit.text.strip('()[]')})" if unit.text and "(" not in name else name
            for name, unit in pairs
        ]
    return TypedList(
        headings=headings,
        places=places,
        rows=below,
        separator="\t" if is_workbook else fitting[0],
        decimal=decimal,
        remarks=remarks,
    )


def _split(text: str, separator: str) -> list[list[Cell]]:
    rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        return [[Cell(" ".join(cell.split())) for cell in row] for row in islice(rows, MOST_ROWS + 1)]
    except csv.Error as error:
        raise InputError(f"line {rows.line_num}: {error}; check its quotes") from None


def _header_of(rows: list[list[Cell]], wanted: Sequence[str]) -> tuple[int, dict[str, int]]:
    """Return the index of the first row with the most of the wanted headings, and their columns in it."""
    by_row = ((top, _places_in([cell.text for cell in row], wanted)) for top, row in enumerate(rows))
    return max(by_row, key=lambda found: len(found[1]), default=(0, {}))


def _places_in(headings: list[str], wanted: Sequence[str]) -> dict[str, int]:
    """A heading counts if it is the wanted word, or else if it is the only one with it, as "Unit price"."""
    names, places = [plain(heading) if len(heading) < 40 else "" for heading in headings], dict[str, int]()
    for word in wanted if any(names) else ():
        same = [column for column, name in enumerate(names) if name == word]
        longer = [column for column, name in enumerate(names) if word in name.split()]
        if (found := same or longer * (len(longer) == 1)) and found[0] not in places.values():
            places[word] = found[0]
    return places


def _holds_units(row: Row, places: dict[str, int]) -> bool:
    """Return whether a row has no number, and nothing under the first two of the wanted headings."""
    is_unnamed = all(row.cells[place].text in ("", "-") for place in list(places.values())[:2])
    return is_unnamed and not any(re.search(r"(?<![a-z^])\d", cell.text) for cell in row.cells)


def _rows_below(rows: list[list[Cell]], top: int) -> Iterator[Row]:
    """Yield the rows that hold anything, but for comments and for the headings once more."""
    header = rows[top]
    has_usual_rows = any(len(cells) == len(header) for cells in rows[top + 1 :])
    for number, cells in enumerate(rows[top + 1 :], top + 2):
        if not any(cell.text for cell in cells) or cells == header or cells[0].text.startswith("# "):
            continue
        # An empty cell too many may come from a decimal comma that has moved the others along.
        is_split = re.search(r"(^|\0)\D?\d+\0\d", "\0".join(cell.text for cell in cells)) and has_usual_rows
        if any(cell.text or is_split for cell in cells[len(header) :]):
            cure = "put a cell that holds the separator in quotes, or give the last column a heading"
            raise InputError(f"row {number} has more cells than there are headings; {cure}")
        yield Row(number, (cells + [_NO_CELL] * len(header))[: len(header)])
