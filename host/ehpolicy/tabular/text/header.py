"""The columns' names, from the lines above the data."""

import itertools
import re
from collections.abc import Callable

from ehpolicy.errors import InputError, nearest_spelling
from ehpolicy.tabular.options import option
from ehpolicy.tabular.text.layout import NUMBER, SPACES, TIME, WORD, Layout, kind_of, split
from ehpolicy.tabular.text.unit_names import FULL_WIDTH, read_unit

_DECORATION = re.compile(r"^\s*(#+|//|%)\s*(?=[^\s,;|])")
_TIME_WORDS = (
    r"time|date|stamp|epoch|unix|elapsed|millis|micros|zeit|datum|temps|heure|tiempo|fecha|hora|tijd"
)
_TIME_LETTERS = r"t|ts|x|s|ms|secs?|seconds?|minutes?|hours?|days?|created at|last (changed|updated)( ts)?"


def plain(name: str) -> str:
    """A name without its unit in brackets, its letter case and its punctuation."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"\(.*?\)|\[.*?\]", " ", name).casefold()))


def names_time(name: str) -> bool:
    bare = plain(name)
    return bool(
        re.search(_TIME_WORDS, bare) or re.fullmatch(rf"({_TIME_LETTERS})( (s|sec|[mun]s|min|h))?", bare)
    )


def is_counter(cells: list[str]) -> bool:
    """Whether cells number the rows."""
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        return False
    return {int(after) - int(before) for before, after in itertools.pairwise(cells)} in ({1}, {-1})


def find_names(layout: Layout) -> list[str]:
    """A name for each column, empty where the file has none. A row of units joins the names above it."""
    lines = [_DECORATION.sub("", line) for line in layout.preamble if re.search(r"[^\W_]", line)]
    if len(lines) >= 4 and lines[-4].lstrip('"').startswith("TOA5"):
        lines.pop()  # Campbell loggers add a row that says how each column was averaged
    found = (_as_names(line, layout) for line in lines[-8:])
    rows = [[name.translate(FULL_WIDTH) for name in row] for row in found if row]
    if not rows:
        return [""] * len(layout.kinds)
    if len(rows) > 1 and _are_units(rows[-1], rows[-2]):
        pairs = zip(rows[-2], rows[-1] + [""] * len(rows[-2]), strict=False)
        return [
            name if unit in ("", "-") else f"{name} [{unit.strip('()[]')}]".strip() for name, unit in pairs
        ]
    return rows[-1]


def _are_units(cells: list[str], above: list[str]) -> bool:
    bracketed = all(re.fullmatch(r"[(\[].*[)\]]|", cell) for cell in cells)
    named = any(re.search(rf"{_TIME_WORDS}|^t$|\w ?[(\[]", cell.lower()) for cell in cells)
    are_names = all(kind_of(name) == WORD for name, cell in zip(above, cells, strict=False) if cell)
    if are_names and any(map(names_time, above)):
        named = False  # the header is above, and "date" or "UTC time" is a column's unit
    return bracketed or ((any(map(read_unit, cells)) or "-" in cells) and not named)


def _as_names(line: str, layout: Layout) -> list[str] | None:
    """A line as one name for each column, or None if it cannot be that."""
    width = len(layout.kinds)
    cells = _split_words(line, width) if layout.separator == SPACES else split(line, layout.separator)
    if len(cells) == 1 < width and layout.separator not in line.strip(" "):
        # The header may have another separator than the rows.
        others = (_split_words(line, width), split(line, ","), split(line, ";"))
        return next((names for names in others if len(names) == width), None)
    if not cells or (len(cells) == 1 < width) or (len(cells) == 2 and kind_of(cells[1]) == TIME):
        return None
    if len(cells) == width - 1:
        cells = _with_unnamed_column(cells, layout)
    if layout.separator == SPACES and len(cells) != width:
        return None
    return cells + [""] * (width - len(cells))


def _split_words(line: str, width: int) -> list[str]:
    """Names set apart by spaces, where a name may hold spaces too."""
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


def _with_unnamed_column(names: list[str], layout: Layout) -> list[str]:
    """Place one name too few: R names no row labels, and one name may stand over a date and a time."""
    if layout.kinds.startswith(TIME * 2):
        return [names[0], *names]
    labels_first = layout.kinds.startswith(NUMBER + TIME) and names_time(names[0])
    if labels_first or (is_counter(layout.cells(0)) and not _ends_in_whole_numbers(layout)):
        return ["", *names]
    return names


def _ends_in_whole_numbers(layout: Layout) -> bool:
    return layout.separator == "," and all(map(str.isdecimal, layout.cells(len(layout.kinds) - 1)))


def check_commas(names: list[str], layout: Layout) -> None:
    """Refuse rows in which a comma both separates cells and stands inside numbers."""
    width = len(layout.kinds)
    unnamed_end = any(names) and not names[width - 1]
    if unnamed_end and layout.kinds.endswith(NUMBER * 2) and _ends_in_whole_numbers(layout):
        header = next(line for line in reversed(layout.preamble) if line.strip())
        if header.count(",") < width - 1:
            row = next(row for row in layout.sample if row[-1])
            raise InputError(
                f"the row '{','.join(row)[:60]}' has more cells than the header, as if its numbers held "
                "commas; save it with semicolons between cells, or name every column"
            )


def label(names: list[str], column: int) -> str:
    return names[column] or f"column {column + 1}"


def find_column(names: list[str], wanted: str | int, option_name: str) -> int:
    """The column with this name, or with this number from 1."""
    text = str(wanted).strip()
    if isinstance(wanted, str) and (found := _best_fits(names, text)):
        if len(found) > 1:
            raise InputError(f"'{text}' fits {listing(names, found)}; give {option(option_name)} a number")
        return found[0]
    if text.isdecimal() and len(text) < 10 and 1 <= int(text) <= len(names):
        return int(text) - 1
    if isinstance(wanted, int) or text.isdecimal() or not any(names):
        raise InputError(
            f"there is no column '{text}'; give {option(option_name)} a number from 1 to {len(names)}"
        )
    known = [name for name in names if name][:20]
    raise InputError(f"{option(option_name)}: there is no column '{text}'; {nearest_spelling(text, known)}")


def find_columns(names: list[str], wanted: str | int, option_name: str) -> tuple[int, ...]:
    """One column, or several between commas. A name may hold a comma too."""
    if isinstance(wanted, int) or wanted.strip().casefold() in map(str.casefold, names):
        return (find_column(names, wanted, option_name),)
    try:
        return tuple(dict.fromkeys(find_column(names, one, option_name) for one in wanted.split(",")))
    except InputError:
        if len(found := _best_fits(names, wanted)) != 1:
            raise
        return (found[0],)


def _best_fits(names: list[str], text: str) -> list[int]:
    """The columns called `text`, by the strictest comparison that finds any."""
    comparisons: list[Callable[[str], bool]] = [
        lambda name: name == text,
        lambda name: name.casefold() == text.casefold(),
        lambda name: plain(name) == plain(text) != "" and not re.search(r"[(\[]", text),
        lambda name: not text.isdecimal() and f" {_words(text)} " in f" {_words(name)} ",
    ]
    fits = ([index for index, name in enumerate(names) if name and same(name)] for same in comparisons)
    return next(filter(None, fits), [])


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", name.casefold().replace("μ", "u")))


def listing(names: list[str], columns: list[int]) -> str:
    shown = [f"{column + 1} '{names[column]}'" if names[column] else f"{column + 1}" for column in columns]
    return f"columns {', '.join(shown[:12])}{' and more' if len(columns) > 12 else ''}"
