"""Tells a file's format from its content, and opens it as a table."""

import contextlib
from pathlib import Path

from ehpolicy.errors import InputError
from ehpolicy.tabular.formats.delimited import sheet_of_delimited
from ehpolicy.tabular.formats.pairs import are_pairs, sheet_of_pairs
from ehpolicy.tabular.formats.records import is_json, sheet_of_json
from ehpolicy.tabular.formats.workbook import sheet_text
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.sheet import Kind, Sheet
from ehpolicy.tabular.source import Text, file_text, is_zip, locate


def open_text(source: str | Path, worksheet: str | int | None, remarks: Remarks) -> Text:
    """Return the text of a file, or a workbook's sheet as text with tabs between its cells."""
    if is_zip(path := locate(source)):
        return sheet_text(path, worksheet, remarks)
    if worksheet is not None:
        raise InputError("this is not a workbook; leave out --sheet")
    text = file_text(path)
    text.check_rows()
    return text


def open_sheet(
    text: Text, column: str | int | None, decimal: str | None, remarks: Remarks, by_place: bool = False
) -> Sheet:
    """Find the columns of delimited text, of JSON or of `name=value` lines, of which `column` is wanted.

    Lines such as "light: 100" are also cells between spaces. They are read so if that column is given by its
    number, or if the caller says `by_place`.
    """
    head = text.head()
    if is_json(head):
        return sheet_of_json(text, column, remarks)
    if not are_pairs(text, head):
        return sheet_of_delimited(text, decimal)
    if by_place or str(column).isdecimal():
        with contextlib.suppress(InputError):
            if Kind.NUMBER in (sheet := sheet_of_delimited(text, decimal)).kinds:
                return sheet
    return sheet_of_pairs(text, column)
