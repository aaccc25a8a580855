"""Rewrites a sheet of an .xlsx workbook as text with tabs between its cells."""

import csv
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from itertools import islice
from pathlib import Path

from ehpolicy.errors import InputError
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.source import MAX_WHOLE_BYTES, Text, check_size

_ROWS_LOOKED_AT = 200
_MAX_SHEET_ROWS = 1 << 20  # Excel's own limit
# What zipfile and openpyxl raise for a damaged or locked file.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, SyntaxError)
_DAMAGE_INSIDE = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)

_Rows = Iterable[tuple[object, ...]]


def sheet_text(path: Path, wanted: str | int | None, remarks: Remarks) -> Text:
    """Return the wanted sheet as text, or else the only sheet that holds data."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist()}
        if "xl/workbook.xml" not in sizes:
            raise InputError("this archive is not an .xlsx workbook; unpack it, or save it as .xlsx or CSV")
        check_size(sum(sizes.values()), MAX_WHOLE_BYTES, "an unpacked workbook")
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
            title = _chosen_title({sheet.title: sheet.values for sheet in book.worksheets}, wanted)
            remarks.notes.append(f"sheet '{title}' of a workbook")
            return _as_text(book[title].values, remarks)
    except InputError:
        raise
    except _DAMAGE + _DAMAGE_INSIDE as error:
        raise InputError(f"the workbook is damaged ({error}); save it again, as .xlsx or CSV") from None


def _chosen_title(sheets: dict[str, _Rows], wanted: str | int | None) -> str:
    """Return the wanted sheet, or the one with rows of times and values, or else with a column of values."""
    if wanted is not None:
        known = {str(number): title for number, title in enumerate(sheets, 1)}
        if title := (known | {title.casefold(): title for title in sheets}).get(str(wanted).casefold()):
            return title
        raise InputError(f"there is no sheet '{wanted}'; give --sheet one of {', '.join(map(repr, sheets))}")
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
