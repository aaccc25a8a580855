"""Tells a file's format from its content, and opens it as a table."""

import contextlib
from pathlib import Path

from ehpolicy.errors import InputError
from ehpolicy.tabular.formats.delimited import table_of_delimited
from ehpolicy.tabular.formats.pairs import are_pairs, table_of_pairs
from ehpolicy.tabular.formats.records import is_json, table_of_json
from ehpolicy.tabular.formats.workbook import sheet_text
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.source import Text, file_text, is_zip, locate
from ehpolicy.tabular.table import Kind, Table


def open_text(source: str | Path, sheet: str | int | None, remarks: Remarks) -> Text:
    """Return the text of a file, or a workbook's sheet as text with tabs between its cells."""
    if is_zip(path := locate(source)):
        return sheet_text(path, sheet, remarks)
    if sheet is not None:
        raise InputError("this is not a workbook; leave out --sheet")
    text = file_text(path)
    text.check_rows()
    return text


def open_table(
    text: Text, column: str | int | None, decimal: str | None, remarks: Remarks, by_place: bool = False
) -> Table:
    """Find the columns of delimited text, of JSON or of `name=value` lines, of which `column` is wanted.

    Lines such as "light: 100" are also cells between spaces. They are read so if that column is given by its
    number, or if the caller says `by_place`.
    """
    head = text.head()
    if is_json(head):
        return table_of_json(text, column, remarks)
    if not are_pairs(text, head):
        return table_of_delimited(text, decimal)
    if by_place or str(column).isdecimal():
        with contextlib.suppress(InputError):
            if Kind.NUMBER in (table := table_of_delimited(text, decimal)).kinds:
                return table
    return table_of_pairs(text, column)
