"""Reads numbers as loggers and spreadsheets write them, and knows the markers for no number."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.tabular.names import FULL_WIDTH, read_unit
from ehpolicy.tabular.remarks import Remarks

MARKERS = frozenset(
    {"", "-", "--", "---", "–", "—", "?", ".", "*", "nan", "-nan", "na", "n/a", "n.a.", "null", "none", "nil"}
    | {"unavailable", "unknown", "undefined", "missing", "inf", "-inf", "ovf", "err", "error", "\\n"}
    | {"#n/a", "#nv", "#value!", "#div/0!", "#num!", "#ref!"}
)
OVERLOAD = 9e37  # instruments write 9.9e37 for a reading out of range

_GROUP_MARKS = " '\u2019\u00a0\u202f\u2009"
_CELL = re.compile(
    rf"'?(?P<sign>[-+−]?)(?P<digits>[.,]?\d(?:[\d.,]|[{_GROUP_MARKS}](?=\d{{3}}))*)"
    r"(?P<exponent>[eE][-+]?\d{1,3})?[\s\u00a0\u202f]*(?P<unit>[^\d\s].*)?",
    re.ASCII,
)
_DIGITS = {
    mark: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:[{other}{_GROUP_MARKS}]\d{{2,3}})*[{other}{_GROUP_MARKS}]\d{{3}})(?:[{mark}](\d*))?"
    )
    for mark, other in (".,", ",.")
}
_OTHER_UNITS = re.compile(r"%|° ?[CF]?|[hk]?Pa|ppm|[mnuµ]?s|min|h")


class Number(NamedTuple):
    value: float
    unit: str | None


def read_number(cell: str, decimal: str) -> Number | None:
    """Return the number in a cell such as "1.012,5" or "350 µW", or None if this mark allows none."""
    cell = cell.strip() if cell.isascii() else cell.strip().translate(FULL_WIDTH)
    found = _CELL.fullmatch(cell) if len(cell) < 200 else None
    digits = found and _DIGITS[decimal].fullmatch(found["digits"])
    if not found or not digits:
        return None
    unit = read_unit(found["unit"]) if found["unit"] else None
    if found["unit"] and not unit and not _OTHER_UNITS.fullmatch(found["unit"]):
        return None
    whole = "".join(filter(str.isdigit, digits[1]))
    value = float(f"{whole or 0}.{digits[2] or 0}{found['exponent'] or ''}")
    return Number(-value if found["sign"] in ("-", "−") else value, unit)


def number_in(cell: str) -> float | None:
    """Return the number in a cell under either decimal mark, or None if it holds none."""
    number = read_number(cell, ".") or read_number(cell, ",")
    return None if number is None else number.value


def is_marker(cell: str) -> bool:
    return cell.strip().lower() in MARKERS


def find_decimal(cells: list[str], others: Iterable[str], separator: str, remarks: Remarks) -> str | None:
    """Return a column's decimal mark, by its own cells or else by the `others`, or None if it has none."""
    by_mark = _cells_by_mark(cells)
    if len(by_mark) == 2:
        (_, rare), (mark, usual) = sorted(by_mark.items(), key=lambda item: len(item[1]))
        if len(rare) * 20 > len(usual):
            raise InputError(f"'{usual[0]}' and '{rare[0]}' have different decimal marks; give --decimal")
        return mark
    if by_mark:
        return next(iter(by_mark))
    example = next((cell for cell in cells if read_number(cell, ".") != read_number(cell, ",")), None)
    if example is None:
        return None
    if len(by_mark := _cells_by_mark(others)) == 1 and ("," not in by_mark or separator != ","):
        return next(iter(by_mark))
    return _customary_mark(example, cells, separator, remarks)


def _customary_mark(example: str, cells: list[str], separator: str, remarks: Remarks) -> str:
    """Settle "1.234" or "1,234" by the separator, where every mark has three digits after it."""
    if "." in example and separator != ";":
        return "."
    grouped = any(re.fullmatch(r"[1-9]\d{1,2}", cell) for cell in cells)  # as in 950, then 1,020
    mark = "," if "." not in example and separator == ";" else "."
    is_customary = not grouped if "." in example else separator == ";" or (grouped and separator == ",")
    if not is_customary or not (number := read_number(example, mark)):
        raise InputError(f"'{example}' may have decimals or thousands; name the decimal mark with --decimal")
    value = units.exact(number.value)
    remarks.warn("decimal-guessed", f"'{example}' is read as {value}; if not, give --decimal")
    return mark


def instruments_decimal(cells: Iterable[str]) -> str | None:
    """Return the decimal mark of an instrument's numbers, which never group thousands."""
    marks = Counter(max(".,", key=cell.rfind) for cell in cells if "." in cell or "," in cell)
    return max(".,", key=marks.__getitem__) if marks else None


def _cells_by_mark(cells: Iterable[str]) -> dict[str, list[str]]:
    """Return, for each mark, the cells that are numbers under that mark only."""
    by_mark: dict[str, list[str]] = {}
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if read_number(cell, mark)]
            if len(marks) == 1:
                by_mark.setdefault(marks[0], []).append(cell)
    return by_mark
