"""CSV that a spreadsheet shows as it is meant, whatever a user's names hold."""

import csv
import io
import re

# A spreadsheet would run these as formulas, or turn them into numbers or dates that are spelt otherwise.
_NOT_KEPT_AS_TEXT = re.compile(
    r"\s*([-=+@].*|0\d+|\d{12,}|[\d.]+e[-+]?\d+|\d+[-/.,:]\d+([-/.:]\d+)?)", re.I | re.S
)


def kept_as_text(cell: str) -> str:
    return f"'{cell}" if _NOT_KEPT_AS_TEXT.fullmatch(cell) else cell


def csv_text(rows: list[list[str]]) -> str:
    """Quote what holds any separator, since a spreadsheet may split at another one than the comma."""
    text = io.StringIO()
    for row in rows:
        is_unsafe = re.search(r"[;\t\r]", "".join(row))
        csv.writer(
            text, lineterminator="\n", quoting=csv.QUOTE_ALL if is_unsafe else csv.QUOTE_MINIMAL
        ).writerow(row)
    return text.getvalue()
