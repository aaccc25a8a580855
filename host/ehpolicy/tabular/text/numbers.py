"""Numbers as loggers and spreadsheets write them, and the marks that stand for no number."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.notices import Notice
from ehpolicy.tabular.options import option
from ehpolicy.tabular.rows import Floats, Remarks
from ehpolicy.tabular.text.unit_names import FULL_WIDTH, read_unit

MARKERS = frozenset(
    {"", "-", "--", "---", "–", "—", "?", ".", "*", "nan", "-nan", "na", "n/a", "n.a.", "null", "none", "nil"}
    | {"unavailable", "unknown", "undefined", "missing", "inf", "-inf", "ovf", "err", "error", "\\n"}
    | {"#n/a", "#nv", "#value!", "#div/0!", "#num!", "#ref!"}
)
_LOW_CODES = (-999.9, -999.99, -9999.9, -9999.99, -99999.9, -6999, -7999, -32768, -32767)
_LOW_CODES_OF_NINES = tuple(1 - 10**digits for digits in range(3, 10))
_SMALL_LOW_CODES = (-99, -99.9, -99.99)
_HIGH_CODES = (9999, 9999.9, 99999, 99999.9, 999999, 9999999, 2**15 - 1, 2**16 - 1, 2**32 - 1)
_OVERLOAD = 9e37  # bench meters write 9.9e37 for a reading out of range
_STANDS_OUT = 5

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
    """The number in a cell such as "1.012,5" or "350 µW"; None if it holds none under this decimal mark."""
    found = _CELL.fullmatch(cell.strip() if cell.isascii() else cell.strip().translate(FULL_WIDTH))
    digits = found and _DIGITS[decimal].fullmatch(found["digits"])
    if not found or not digits:
        return None
    unit = read_unit(found["unit"]) if found["unit"] else None
    if found["unit"] and not unit and not _OTHER_UNITS.fullmatch(found["unit"]):
        return None
    whole = "".join(filter(str.isdigit, digits[1]))
    value = float(f"{whole or 0}.{digits[2] or 0}{found['exponent'] or ''}")
    return Number(-value if found["sign"] in ("-", "−") else value, unit)


def is_marker(cell: str) -> bool:
    return cell.strip().lower() in MARKERS


def find_decimal(cells: list[str], others: Iterable[str], separator: str, remarks: Remarks) -> str | None:
    """The decimal mark of a column, by its own cells or else by the `others`; None if none has a mark."""
    proofs = _proofs(cells)
    if len(proofs) == 2:
        (_, rare), (mark, usual) = sorted(proofs.items(), key=lambda item: len(item[1]))
        if len(rare) * 20 > len(usual):
            raise InputError(
                f"'{usual[0]}' and '{rare[0]}' have different decimal marks; "
                f"make them alike, or give {option('decimal')}"
            )
        return mark
    if proofs:
        return next(iter(proofs))
    open_cells = (cell for cell in cells if read_number(cell, ".") != read_number(cell, ","))
    example = next(open_cells, None)
    if example is None:
        return None
    if len(proofs := _proofs(others)) == 1 and ("," not in proofs or separator != ","):
        return next(iter(proofs))
    return _by_custom(example, cells, separator, remarks)


def _proofs(cells: Iterable[str]) -> dict[str, list[str]]:
    """For each mark, the cells that are numbers under that mark only."""
    proofs: dict[str, list[str]] = {}
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if read_number(cell, mark)]
            if len(marks) == 1:
                proofs.setdefault(marks[0], []).append(cell)
    return proofs


def _by_custom(example: str, cells: list[str], separator: str, remarks: Remarks) -> str:
    """Settle "1.234" or "1,234" where every mark in the column has three digits after it."""
    grouped = any(re.fullmatch(r"[1-9]\d{1,2}", cell) for cell in cells)  # as in 950, then 1,020
    if "." in example and separator != ";":
        return "."
    if "." in example:
        mark = None if grouped else "."
    elif separator == ";":
        mark = ","
    else:
        mark = "." if grouped and separator == "," else None
    if mark is None:
        raise InputError(
            f"the mark in '{example}' may set off decimals or thousands; "
            f"name the decimal mark with {option('decimal')}"
        )
    if number := read_number(example, mark):
        remarks.warnings.append(
            Notice(
                "decimal-guessed",
                f"'{example}' is read as {units.exact(number.value)}; if not, give {option('decimal')}",
            )
        )
    return mark


def without_codes(values: Floats, unit: str | None, remarks: Remarks) -> Floats:
    """`values` with NaN for the numbers that loggers write when they have none, such as -9999."""
    coded = (values >= _OVERLOAD) | (values <= -_OVERLOAD)
    low = np.flatnonzero(values <= -99)
    low_codes = _LOW_CODES + _LOW_CODES_OF_NINES + (() if unit == "dBm" else _SMALL_LOW_CODES)
    coded[low] |= np.isin(values[low], low_codes)
    # 9999 lx is a fair reading, so a high code counts only where it stands far above all else.
    highest = np.max(values, where=values < _OVERLOAD, initial=0)
    if highest in _HIGH_CODES and 0 < _STANDS_OUT * values.max(where=values < highest, initial=-1) < highest:
        coded |= values == highest
    if not coded.any():
        return values
    codes = ", ".join(units.exact(code) for code in np.unique(values[coded])[:4])
    remarks.notes.append(f"taken as codes for no value: {codes}")
    return np.where(coded, np.nan, values)
