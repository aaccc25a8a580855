"""CSV that a spreadsheet shows as it is meant, whatever a user's names hold."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

# A spreadsheet would run these as formulas, or turn them into numbers or dates that are spelt otherwise.
_NOT_KEPT_AS_TEXT = re.compile(
    r"\s*([-=+@].*|0\d+|\d{12,}|[\d.]+e[-+]?\d+|\d+[-/.,:]\d+([-/.:]\d+)?)", re.I | re.S
)
_OTHER_SEPARATORS = re.compile(r"[;\t\r]")


def kept_as_text(cell: str) -> str:
    return f"'{cell}" if _NOT_KEPT_AS_TEXT.fullmatch(cell) else cell


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Quote what holds any separator, since a spreadsheet may split at another one than the comma."""
    text = io.StringIO()
    plain, quoted = (
        csv.writer(text, lineterminator="\n", quoting=how) for how in (csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    )
    for row in rows:
        (quoted if _OTHER_SEPARATORS.search("".join(map(str, row))) else plain).writerow(row)
    return text.getvalue()
