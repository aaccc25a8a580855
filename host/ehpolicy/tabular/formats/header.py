"""Finds the columns' names in the lines above the data.

The names are in the last line that has a cell for each column, or in the one above it if that line holds
units. A logger may add further rows, such as descriptions or serial numbers. The names are then in the last
full row that names the times and has units or numbers below it. The other rows also serve to find a column.
"""

import re
from dataclasses import replace

from ehpolicy.errors import InputError
from ehpolicy.tabular.names import FULL_WIDTH, TIME_WORDS, names_time, read_unit
from ehpolicy.tabular.sheet import SPACES, Kind, Sheet, kind_of, split

_COMMENT_MARK = re.compile(r"^\s*(#+|//|%)\s*(?=[^\s,;|])")
_MOST_HEADER_ROWS, _LONGEST_NAME = 8, 300


def with_names(sheet: Sheet) -> Sheet:
    """Return the table with its columns' names. A column that only the header has is blank."""
    lines = [_COMMENT_MARK.sub("", line) for line in sheet.preamble if re.search(r"[^\W_]", line)]
    found = (_as_names(line, sheet) for line in lines[-_MOST_HEADER_ROWS:])
    rows = [[name[:_LONGEST_NAME].translate(FULL_WIDTH) for name in row] for row in found if row]
    if not rows:
        return sheet
    top = _row_of_names(rows, sheet)
    names = rows[top]
    if units := next((row for row in rows[top + 1 :] if _are_units(row, names)), None):
        pairs = zip(names, units + [""] * len(names), strict=False)
        names = [
            name if unit in ("", "-") else f"{name} [{unit.strip('()[]')}]".strip() for name, unit in pairs
        ]
    return replace(
        sheet,
        names=names,
        aliases=[row[: len(names)] for row in rows if row is not units and row is not rows[top]],
        kinds=sheet.kinds.ljust(len(names), Kind.BLANK),
        sample=[row + [""] * (len(names) - len(row)) for row in sheet.sample],
    )


def _row_of_names(rows: list[list[str]], sheet: Sheet) -> int:
    """Return the index of the header's row that holds the names."""
    time_column = max(sheet.kinds.find(Kind.TIME), 0)
    full = [
        index
        for index, row in enumerate(rows if len(sheet.kinds) > 2 else [])
        if list(map(kind_of, row)) == [Kind.WORD] * len(rows[-1]) and names_time(row[time_column])
    ]
    for index in reversed(full):
        # In a row such as "time,lux", the name of a unit is a name.
        below = (row for row in rows[index + 1 :] if not re.search(TIME_WORDS, row[time_column].lower()))
        if any(_are_units(row, rows[index]) for row in below):
            return index
    if full and Kind.NUMBER in map(kind_of, rows[-1]) and not names_time(rows[-1][time_column]):
        return full[-1]
    last = len(rows) - 1
    return last - 1 if last and _are_units(rows[last], rows[last - 1]) else last


def _are_units(cells: list[str], above: list[str]) -> bool:
    """Return whether a row of the header holds the units of the names in the row `above`."""
    if all(re.fullmatch(r"[(\[].*[)\]]|", cell) for cell in cells):
        return True
    if not any(map(read_unit, cells)) and "-" not in cells:
        return False
    are_names = all(kind_of(name) == Kind.WORD for name, cell in zip(above, cells, strict=False) if cell)
    if are_names and any(map(names_time, above)):
        return True  # "date" or "UTC time" is then a column's unit
    return not any(re.search(rf"{TIME_WORDS}|^t$|\w ?[(\[]", cell.lower()) for cell in cells)


def _as_names(line: str, sheet: Sheet) -> list[str] | None:
    """Return a line as a name for each column, or None if it cannot be that."""
    width = len(sheet.kinds)
    cells = _split_words(line, width) if sheet.separator == SPACES else split(line, sheet.separator)
    if len(cells) == 1 < width and sheet.separator not in line.strip(" "):
        # The header may have another separator than the rows.
        others = (_split_words(line, width), split(line, ","), split(line, ";"))
        return next((names for names in others if len(names) == width), None)
    if not cells or (len(cells) == 1 < width) or (len(cells) == 2 and kind_of(cells[1]) == Kind.TIME):
        return None
    if len(cells) == width - 1:  # one name may cover the date and the time, and R names no row labels
        labels_first = sheet.kinds.startswith(Kind.NUMBER + Kind.TIME) and names_time(cells[0])
        if sheet.kinds.startswith(Kind.TIME * 2):
            cells.insert(0, cells[0])
        elif labels_first or (sheet.numbers_rows(0) and not _may_end_in_decimals(sheet)):
            cells.insert(0, "")
    if sheet.separator == SPACES and len(cells) != width:
        return None
    return cells + [""] * (width - len(cells))


def _split_words(line: str, width: int) -> list[str]:
    """Split a line of names at its spaces, though a name may hold spaces too."""
    wide = re.split(r"\s{2,}|\t", line.strip())
    if len(wide) == width > 1:
        return wide
    cells: list[str] = []
    for word in split(line, SPACES):
        if cells and word.startswith(("(", "[")) and not cells[-1].startswith(("(", "[")):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _may_end_in_decimals(sheet: Sheet) -> bool:
    """Return whether the last column may be what follows the decimal comma of the column before it."""
    return sheet.separator == "," and all(map(str.isdecimal, sheet.cells(len(sheet.kinds) - 1)))


def check_commas(sheet: Sheet) -> None:
    """Refuse rows in which a comma both separates cells and stands inside numbers."""
    has_unnamed_end = any(sheet.names) and not sheet.names[-1]
    if has_unnamed_end and sheet.kinds.endswith(Kind.NUMBER * 2) and _may_end_in_decimals(sheet):
        header = next(line for line in reversed(sheet.preamble) if line.strip())
        if header.count(",") < len(sheet.kinds) - 1:
            row = next(row for row in sheet.sample if row[-1])
            raise InputError(
                f"the row '{','.join(row)[:60]}' has more cells than the header, as if its numbers held "
                "commas; save it with semicolons between cells, or name every column"
            )
