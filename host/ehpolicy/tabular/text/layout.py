"""How a delimited file is laid out: its separator, and the line on which its data begin."""

import csv
import functools
import itertools
import re
from collections import Counter
from dataclasses import dataclass

from ehpolicy.errors import InputError
from ehpolicy.tabular.text.numbers import is_marker, read_number
from ehpolicy.tabular.text.quotes import joined_lines
from ehpolicy.tabular.text.source import MAX_LINE_CHARS
from ehpolicy.tabular.time.stamps import shape_of

SPACES, ONE_COLUMN = " ", "\x1f"
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
NUMBER, TIME, WORD, BLANK = "ntw-"
_LINES_LOOKED_AT, _MOST_SITES = 1500, 20
_ONES = str.maketrans("23456789", "1" * 8)
_COMMENT = re.compile(r'\s*"?(#(?![A-Z/0]+[!?]|N/A|NV)|//|%)')


@dataclass(frozen=True)
class Layout:
    separator: str
    preamble: list[str]
    """The lines above the data."""
    sample: list[list[str]]
    """The first rows of data, all of one width."""
    kinds: str
    """What each column holds: NUMBER, TIME, WORD or BLANK."""

    def cells(self, column: int) -> list[str]:
        """A column's first cells, without those that are missing."""
        return self._known_cells[column] if column < len(self.kinds) else []

    def columns_of(self, kind: str) -> list[int]:
        return [column for column, own in enumerate(self.kinds) if own == kind]

    @functools.cached_property
    def _known_cells(self) -> list[list[str]]:
        return [[cell for cell in column if not is_marker(cell)] for column in zip(*self.sample, strict=True)]


def split(line: str, separator: str) -> list[str]:
    """A line's cells, without the empty ones at its end."""
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
    cells = [cell.strip() for cell in next(reader, [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def kind_of(cell: str) -> str:
    return _kind_of_shape(cell.translate(_ONES))


@functools.lru_cache(maxsize=4096)
def _kind_of_shape(cell: str) -> str:
    if is_marker(cell):
        return BLANK
    if len(cell) > 80:
        return WORD
    if read_number(cell, ".") or read_number(cell, ","):
        return NUMBER
    return TIME if shape_of(cell) else WORD


def find_layout(head: list[str], decimal: str | None) -> Layout:
    lines = head[:_LINES_LOOKED_AT]
    if any(len(line) > MAX_LINE_CHARS for line in lines):
        raise InputError(f"a line has more than {MAX_LINE_CHARS:,} characters; write one reading a line")
    lines = joined_lines(lines)
    bare = ["" if _COMMENT.match(line) else line for line in lines]
    separator = max([*SEPARATORS, ONE_COLUMN], key=lambda separator: _fit(bare, separator))
    layout = _lay_out(lines, bare, separator)
    if separator == "," and _has_only_decimal_commas(layout, decimal):
        return _lay_out(lines, bare, ONE_COLUMN)
    return layout


def _fit(lines: list[str], separator: str) -> float:
    """How much of the lines a separator turns into numbers and times."""
    fit, lines = 0.0, list(filter(None, lines))
    for line in lines[:100] + lines[100::10]:
        if separator == ONE_COLUMN or separator in (line.strip() if separator == SPACES else line):
            cells = split(line, separator)
            kinds = [kind_of(cell) for cell in cells]
            if NUMBER in kinds or (TIME in kinds and separator not in (SPACES, ONE_COLUMN)):
                words = sum(len(cell) for cell, kind in zip(cells, kinds, strict=True) if kind == WORD)
                fit += (1 - words / len(line)) ** 2
    return fit * (0.9 if separator == SPACES else 1)  # spaces also lie inside cells


def _has_only_decimal_commas(layout: Layout, decimal: str | None) -> bool:
    """Whether rows such as "12,5" are one number each: the user says so, or the header has one name."""
    if decimal == "." or not all(read_number(",".join(row).rstrip(","), ",") for row in layout.sample):
        return False
    header = next((line for line in reversed(layout.preamble) if line.strip()), "")
    return decimal == "," or (len(split(header, ",")) == 1 and not _COMMENT.match(header))


def _lay_out(lines: list[str], bare: list[str], separator: str) -> Layout:
    rows = [split(line, separator) for line in bare]
    patterns = ["".join(map(kind_of, row)) for row in rows]
    usual = _usual_pattern(patterns)
    if NUMBER not in usual and TIME not in usual:
        example = next((line.strip() for line in reversed(lines) if line.strip()), "")
        raise InputError(
            f"no rows of numbers were found, only lines such as {example[:50]!r}; "
            "write one reading a line, with each number in a column of its own"
        )
    full = [index for index, pattern in enumerate(patterns) if _is_full_row(pattern, usual)]
    first = _after_site_table(rows, patterns, full)
    for index in reversed(range(first)):  # the first rows may lack their values
        if _is_row(patterns[index], usual):
            first = index
        elif patterns[index]:
            break
    if first > 1 and patterns[first - 2] == WORD * len(usual) and _has_one_fault(patterns[first - 1], usual):
        first -= 1  # a garbled first row must not pass for the header
    kept = [index for index in range(first, len(rows)) if _is_row(patterns[index], usual)]
    widths = sorted(len(rows[index]) for index in kept)
    longest = widths[-1] if len(widths) < 50 else widths[len(widths) * 49 // 50 - 1]
    width = max(longest, len(usual))  # a rare long row is garbled
    sample = [(rows[index] + [""] * width)[:width] for index in kept]
    columns = zip(*(patterns[index].ljust(width, BLANK) for index in kept), strict=False)
    return Layout(separator, lines[:first], sample, "".join(map(_column_kind, columns))[:width])


def _after_site_table(rows: list[list[str]], patterns: list[str], full: list[int]) -> int:
    """The first of the `full` rows, but for those of a small table about the site above the real header."""
    if not any(re.match(r"(?i)lat(itude)?\b", name) for row in rows[: full[0]] for name in row):
        return full[0]
    for last, first in itertools.pairwise(full[:_MOST_SITES]):
        top = max((index for index in range(last + 1, first) if rows[index]), default=None)
        if top is not None and set(patterns[top]) - {BLANK} == {WORD} and rows[top] not in rows[: full[0]]:
            return first if len(rows[top]) >= len(rows[first]) and TIME not in patterns[last] else full[0]
    return full[0]


def _usual_pattern(patterns: list[str]) -> str:
    """The kinds of cell in a typical row of data. A preamble may be longer, but has fewer figures a line."""

    def weight(pattern: str) -> float:
        figures = pattern.count(NUMBER) + pattern.count(TIME)
        timed = TIME in pattern and NUMBER in pattern
        labelled = pattern.startswith(WORD) and figures == 1  # "Serial number,1234"
        return counts[pattern] * figures**2 * (4 if timed else 0.1 if labelled else 1)

    counts = Counter(patterns)
    return max(counts, key=weight, default="")


def _is_row(pattern: str, usual: str) -> bool:
    """Whether a line is data, with or without its values."""
    if TIME in usual:
        return any(kind == expected == TIME for kind, expected in zip(pattern, usual, strict=False))
    figures = [kind for kind, expected in zip(pattern, usual, strict=False) if expected == NUMBER]
    return bool(figures) and TIME not in figures and (figures[0] == NUMBER or WORD not in figures)


def _has_one_fault(pattern: str, usual: str) -> bool:
    faults = sum(kind != expected for kind, expected in itertools.zip_longest(pattern, usual))
    return faults == 1 and len(pattern) == len(usual) and pattern.endswith(NUMBER)


def _is_full_row(pattern: str, usual: str) -> bool:
    figures = [kind for kind, expected in zip(pattern, usual, strict=False) if expected == NUMBER]
    if TIME in usual:
        return _is_row(pattern, usual) and (NUMBER in figures or NUMBER not in usual)
    return figures.count(NUMBER) == usual.count(NUMBER)


def _column_kind(kinds: tuple[str, ...]) -> str:
    counts = Counter(kind for kind in kinds if kind != BLANK)
    if counts[NUMBER] and counts[NUMBER] >= max(counts[TIME], counts[WORD] / 4):
        return NUMBER
    return counts.most_common(1)[0][0] if counts else BLANK
