"""Reads an .xlsx workbook: a long sheet as text with tabs between its cells, or a short one as shown."""

import csv
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.source import MAX_WHOLE_BYTES, Text, check_size

if TYPE_CHECKING:  # it is slow to load
    from openpyxl import Workbook
    from openpyxl.worksheet.worksheet import Worksheet

_ROWS_LOOKED_AT = 200
_MAX_SMALL_BYTES, _MOST_COLUMNS = 20_000_000, 200
# In a number's format: "text", [$€-407], an escaped letter, or a currency's sign.
_SHOWN_BESIDE_A_NUMBER = re.compile(r'"([^"]*)"|\[\$([^]-]*)[^]]*\]|\\(.)|([$£€¥])')
_MAX_SHEET_ROWS = 1 << 20  # Excel's own limit
# What zipfile and openpyxl raise for a damaged or locked file.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, SyntaxError)
_DAMAGE_INSIDE = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)

_Rows = Iterable[tuple[object, ...]]


class Cell(NamedTuple):
    text: str
    decimal: str | None = None
    """The decimal mark, where the file leaves no doubt about it."""


def sheet_text(path: Path, wanted: str | int | None, remarks: Remarks) -> Text:
    """Return the wanted sheet as text, or else the only sheet that holds data."""
    with _opened(path, read_only=True, most_bytes=MAX_WHOLE_BYTES) as book:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
        title = _chosen_title({sheet.title: sheet.values for sheet in book.worksheets}, wanted)
        remarks.notes.append(f"sheet '{title}' of a workbook")
        return _as_text(book[title].values, remarks)


def sheets_as_shown(path: Path, wanted: str | int | None, *, most_rows: int) -> dict[str, list[list[Cell]]]:
    """Return the first rows of the wanted sheet of a small workbook, or else those of every sheet.

    A number has the unit that its format shows, and a cell that is merged down several rows is in each.
    """
    with _opened(path, read_only=False, most_bytes=_MAX_SMALL_BYTES) as book:
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        titles = sheets if wanted is None else [_title_of(list(sheets), wanted)]
        return {title: _rows_as_shown(sheets[title], most_rows) for title in titles}


@contextmanager
def _opened(path: Path, *, read_only: bool, most_bytes: int) -> Iterator["Workbook"]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist()}
        if "xl/workbook.xml" not in sizes:
            raise InputError("this archive is not an .xlsx workbook; unpack it, or save it as .xlsx or CSV")
        check_size(sum(sizes.values()), most_bytes, "an unpacked workbook")
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            yield openpyxl.load_workbook(stream, read_only=read_only, data_only=True)
    except InputError:
        raise
    except _DAMAGE + _DAMAGE_INSIDE as error:
        raise InputError(f"the workbook is damaged ({error}); save it again, as .xlsx or CSV") from None


def _rows_as_shown(sheet: "Worksheet", most_rows: int) -> list[list[Cell]]:
    area = sheet.iter_rows(
        max_row=min(sheet.max_row, most_rows), max_col=min(sheet.max_column, _MOST_COLUMNS)
    )
    rows = [[_as_shown(cell.value, cell.number_format) for cell in row] for row in area]
    for merged in sheet.merged_cells.ranges:
        for row in rows[merged.min_row : merged.max_row] if merged.min_col <= _MOST_COLUMNS else ():
            row[merged.min_col - 1] = rows[merged.min_row - 1][merged.min_col - 1]
    return rows


def _as_shown(value: object, number_format: str) -> Cell:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return Cell(_cell_text(value))
    if_positive = re.sub(r"[_*].", "", number_format.partition(";")[0])  # these two only pad the cell
    unit = "".join(map("".join, _SHOWN_BESIDE_A_NUMBER.findall(if_positive))).strip()
    is_percent = "%" in _SHOWN_BESIDE_A_NUMBER.sub("", if_positive)
    return Cell(f"{units.exact(value * 100)}%" if is_percent else f"{units.exact(value)} {unit}".strip(), ".")


def _title_of(titles: list[str], wanted: str | int) -> str:
    known = {str(number): title for number, title in enumerate(titles, 1)}
    if title := (known | {title.casefold(): title for title in titles}).get(str(wanted).casefold()):
        return title
    raise InputError(f"there is no sheet '{wanted}'; give --sheet one of {', '.join(map(repr, titles))}")


def _chosen_title(sheets: dict[str, _Rows], wanted: str | int | None) -> str:
    """Return the wanted sheet, or the one with rows of times and values, or else with a column of values."""
    if wanted is not None:
        return _title_of(list(sheets), wanted)
    figures = {
        title: [sum(_cell_text(cell)[:1].isdigit() for cell in row) for row in islice(rows, _ROWS_LOOKED_AT)]
        for title, rows in sheets.items()
    }
    wide, narrow = ([one for one in sheets if sum(n >= least for n in figures[one]) > 1] for least in (2, 1))
    if len(tables := wide or narrow) > 1:
        raise InputError(f"sheets {', '.join(map(repr, tables))} all hold data; choose one with --sheet")
    return [*tables, *sheets][0]


def _as_text(rows: _Rows, remarks: Remarks) -> Text:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for number, row in enumerate(rows, 1):
        writer.writerow(map(_cell_text, row))
        if number % 20_000 == 0:
            remarks.progress(f"{number:,} rows")
        check_size(text.tell(), MAX_WHOLE_BYTES, "an unpacked workbook")
        if number > _MAX_SHEET_ROWS:
            raise InputError(f"a sheet may have {_MAX_SHEET_ROWS:,} rows; save this one as CSV")
    return Text.of(text.getvalue())


def _cell_text(cell: object) -> str:
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()  # it may be a date with the time in the next column
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if cell is None else " ".join(str(cell).split())
