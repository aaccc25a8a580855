"""Rewrites a sheet of an .xlsx workbook as text with tabs between its cells."""

import csv
import io
import itertools
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Protocol

from ehpolicy.errors import InputError
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.source import MAX_WHOLE_BYTES, Text, check_size

_ROWS_LOOKED_AT = 200
_MAX_SHEET_ROWS = 1 << 20  # Excel's own limit
# What zipfile and openpyxl raise for a damaged or locked file.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, SyntaxError)
_DAMAGE_INSIDE = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)


class _Sheet(Protocol):
    """The part of openpyxl's worksheet that is used here."""

    title: str

    def iter_rows(self, *, values_only: bool) -> Iterator[tuple[object, ...]]: ...


def sheet_text(path: Path, wanted: str | int | None, remarks: Remarks) -> Text:
    """Return the wanted sheet as text, or else the only sheet that holds data."""
    import openpyxl

    try:
        _check_archive(path)
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            sheets = openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets
            for sheet in sheets:
                sheet.reset_dimensions()  # some programs state them wrongly
            sheet = _only_table(sheets) if wanted is None else _named(sheets, wanted)
            remarks.notes.append(f"sheet '{sheet.title}' of a workbook")
            return _as_text(sheet, remarks)
    except InputError:
        raise
    except _DAMAGE + _DAMAGE_INSIDE as error:
        raise InputError(f"the workbook is damaged ({error}); save it again, as .xlsx or CSV") from None


def _check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    if not any(member.filename == "xl/workbook.xml" for member in members):
        raise InputError("this archive is not an .xlsx workbook; unpack it, or save it as .xlsx or CSV")
    check_size(sum(member.file_size for member in members), MAX_WHOLE_BYTES, "an unpacked workbook")


def _named(sheets: list[_Sheet], wanted: str | int) -> _Sheet:
    for sheet in sheets:
        if sheet.title.casefold() == str(wanted).casefold():
            return sheet
    if numbered := {str(number): sheet for number, sheet in enumerate(sheets, 1)}.get(str(wanted)):
        return numbered
    raise InputError(f"there is no sheet '{wanted}'; give --sheet one of {_titles(sheets)}")


def _only_table(sheets: list[_Sheet]) -> _Sheet:
    """Return the one sheet with rows of times and values, or else the one with a column of values."""
    figures = {sheet: _figures_in_rows(sheet) for sheet in sheets}
    for least in (2, 1):
        tables = [sheet for sheet in sheets if sum(count >= least for count in figures[sheet]) >= 2]
        if len(tables) > 1:
            raise InputError(f"sheets {_titles(tables)} all hold data; choose one with --sheet")
        if tables:
            return tables[0]
    return sheets[0]


def _figures_in_rows(sheet: _Sheet) -> list[int]:
    rows = itertools.islice(sheet.iter_rows(values_only=True), _ROWS_LOOKED_AT)
    return [sum(_cell_text(cell)[:1].isdigit() for cell in row) for row in rows]


def _titles(sheets: list[_Sheet]) -> str:
    return ", ".join(f"'{sheet.title}'" for sheet in sheets)


def _as_text(sheet: _Sheet, remarks: Remarks) -> Text:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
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
