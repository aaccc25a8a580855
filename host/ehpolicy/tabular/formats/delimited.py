"""Finds the layout of delimited text from its first lines.

1. The separator is the one that turns the most of those lines into numbers and times.
2. A line's pattern is the kinds of its cells. The usual pattern, weighted by its figures, is that of a row.
3. The data begin with the first line that fits it. The lines above are the preamble, which holds the header.
"""

import itertools
import re
from collections import Counter
from dataclasses import replace

from ehpolicy.errors import InputError
from ehpolicy.tabular.formats.header import with_names
from ehpolicy.tabular.numbers import read_number
from ehpolicy.tabular.sheet import SAMPLE_LINES, SPACES, Kind, Sheet, column_kinds, kind_of, split
from ehpolicy.tabular.source import MAX_LINE_CHARS, Text

# Only a mark at a cell's start opens it, and only one at its end closes it: 5" is five inches.
QUOTED_CELL = re.compile(r'(?<![^\n,;\t| ])"(?:[^"]++|"")*+(?:"(?![^\n,;\t| ])|(?P<open>\Z))')
_ONE_COLUMN = "\x1f"  # a separator that no line has
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
_COMMENT = re.compile(r'\s*"?(#(?![A-Z/0]+[!?]|N/A|NV)|//|%)')
_MOST_SITES, _MOST_COLUMNS = 20, 5000


def sheet_of_delimited(text: Text, decimal: str | None) -> Sheet:
    """Return the table with its separator, its first row and its names. `decimal` is the user's mark."""
    lines = _joined_lines(text.head()[:SAMPLE_LINES])
    sheet = _lay_out(text, lines, _find_separator(lines))
    # Rows such as "12,5" are one number if the user says so, or if the header has one name.
    if sheet.separator == "," and all(read_number(",".join(row).rstrip(","), ",") for row in sheet.sample):
        header = next((line for line in reversed(sheet.preamble) if line.strip()), "")
        if decimal == "," or (not decimal and len(split(header, ",")) == 1 and not _COMMENT.match(header)):
            sheet = _lay_out(text, lines, _ONE_COLUMN)
    sheet = with_names(sheet)
    form = f"cells between {_SEPARATORS[sheet.separator]}" if sheet.separator in _SEPARATORS else "one column"
    start = f"data from row {len(sheet.preamble) + 1}{'' if any(sheet.names) else ', without a header'}"
    return replace(sheet, description=f"{text.encoding} text, {form}, {start}")


def with_commas(lines: list[str]) -> list[str]:
    """Undo what a spreadsheet does to a CSV file in some countries: another separator, and decimal commas."""
    separator = _find_separator(_joined_lines(lines[:100]))
    if separator not in (";", "\t"):
        return lines
    return [",".join(cell.replace(",", ".") for cell in split(line, separator)) for line in lines]


def _joined_lines(lines: list[str]) -> list[str]:
    """Put each row on one line. Empty lines follow in place of its others, so that all keep their numbers."""
    marked = QUOTED_CELL.sub(
        lambda cell: cell[0].replace("\n", "\0") if cell["open"] is None else cell[0], "\n".join(lines)
    )
    joined = []
    for row in marked.split("\n"):
        if len(row) > MAX_LINE_CHARS:
            raise InputError(f"a line has more than {MAX_LINE_CHARS:,} characters; write one reading a line")
        joined += [row.replace("\0", " ")] + [""] * row.count("\0")
    return joined


def _find_separator(lines: list[str]) -> str:
    lines = [line for line in lines if line and not _COMMENT.match(line)]
    # JSON in a cell has separators of its own.
    lines = [re.sub(r"\{.*", "{}", line, count=1) for line in lines[:100] + lines[100::10]]
    return max([*_SEPARATORS, _ONE_COLUMN], key=lambda separator: _fit(lines, separator))


def _fit(lines: list[str], separator: str) -> float:
    """Return how much of the lines a separator turns into numbers and times."""
    fit = 0.0
    for line in lines:
        if separator == _ONE_COLUMN or separator in (line.strip() if separator == SPACES else line):
            cells = split(line, separator)
            kinds = [kind_of(cell) for cell in cells]
            if Kind.NUMBER in kinds or (Kind.TIME in kinds and separator not in (SPACES, _ONE_COLUMN)):
                words = sum(len(cell) for cell, kind in zip(cells, kinds, strict=True) if kind == Kind.WORD)
                fit += (1 - words / len(line)) ** 2
    return fit * (0.9 if separator == SPACES else 1)  # spaces also lie inside cells


def _lay_out(text: Text, lines: list[str], separator: str) -> Sheet:
    """Return the table that the lines make under this separator, as yet without names."""
    rows = [[] if _COMMENT.match(line) else split(line, separator)[:_MOST_COLUMNS] for line in lines]
    patterns = ["".join(map(kind_of, row)) for row in rows]
    usual = _usual_pattern(patterns)
    if Kind.NUMBER not in usual and Kind.TIME not in usual:
        example = next((line.strip() for line in reversed(lines) if line.strip()), "")
        raise InputError(
            f"no rows of numbers were found, only lines such as {example[:50]!r}; "
            "write one reading a line, with each number in a column of its own"
        )
    first = _first_row(rows, patterns, usual)
    kept = [rows[index] for index in range(first, len(rows)) if _is_row(patterns[index], usual)]
    widths = sorted(map(len, kept))
    longest = widths[-1] if len(widths) < 50 else widths[len(widths) * 49 // 50 - 1]
    width = max(longest, len(usual))  # the longest 2% of the rows may be garbled
    sample = [(row + [""] * width)[:width] for row in kept]
    return Sheet(
        text=text,
        description="",
        separator=separator,
        preamble=lines[:first],
        sample=sample,
        kinds=column_kinds(sample),
        names=[""] * width,
    )


def _usual_pattern(patterns: list[str]) -> str:
    """Return the pattern of a typical row of data. A preamble may be longer, but has fewer figures a line."""

    def weight(pattern: str) -> float:
        figures = pattern.count(Kind.NUMBER) + pattern.count(Kind.TIME)
        if Kind.TIME in pattern and Kind.NUMBER in pattern:
            return 4 * counts[pattern] * figures**2
        is_setting = pattern.startswith(Kind.WORD) and figures == 1  # as in "Serial number,1234"
        return counts[pattern] * figures**2 * (0.1 if is_setting else 1)

    counts = Counter(patterns)
    return max(counts, key=weight, default="")


def _first_row(rows: list[list[str]], patterns: list[str], usual: str) -> int:
    """Return the index of the line on which the data begin."""
    # A row with a time needs one of its numbers to be full, and any other row all of them.
    needed = min(usual.count(Kind.NUMBER), 1 if Kind.TIME in usual else len(usual))
    full = [
        index
        for index, pattern in enumerate(patterns)
        if _is_row(pattern, usual) and _kinds_where(Kind.NUMBER, pattern, usual).count(Kind.NUMBER) >= needed
    ]
    first = _after_site_table(rows, patterns, full)
    for index in reversed(range(first)):  # the first rows may lack their values
        if _is_row(patterns[index], usual):
            first = index
        elif patterns[index]:
            break
    # A first row with one garbled cell must not pass for the header.
    above, is_under_words = patterns[first - 1], first > 1 and patterns[first - 2] == Kind.WORD * len(usual)
    is_garbled = len(above) == len(usual) and sum(map(str.__ne__, above, usual)) == 1
    return first - 1 if is_under_words and is_garbled and above.endswith(Kind.NUMBER) else first


def _after_site_table(rows: list[list[str]], patterns: list[str], full: list[int]) -> int:
    """Return the first of the `full` rows, skipping a small table about the site above the real header."""
    if not any(re.match(r"(?i)lat(itude)?\b", name) for row in rows[: full[0]] for name in row):
        return full[0]
    for last, first in itertools.pairwise(full[:_MOST_SITES]):
        top = max((index for index in range(last + 1, first) if rows[index]), default=None)
        if top and set(patterns[top]) - {Kind.BLANK} == {Kind.WORD} and rows[top] not in rows[: full[0]]:
            is_header = len(rows[top]) >= len(rows[first]) and Kind.TIME not in patterns[last]
            return first if is_header else full[0]
    return full[0]


def _kinds_where(expected: str, pattern: str, usual: str) -> list[str]:
    """Return the kinds in a pattern at the places where a usual row has the expected kind."""
    return [kind for kind, usual_kind in zip(pattern, usual, strict=False) if usual_kind == expected]


def _is_row(pattern: str, usual: str) -> bool:
    """Return whether a line is data, with or without its values."""
    if Kind.TIME in usual:
        return Kind.TIME in _kinds_where(Kind.TIME, pattern, usual)
    kinds = _kinds_where(Kind.NUMBER, pattern, usual)
    return bool(kinds) and Kind.TIME not in kinds and (kinds[0] == Kind.NUMBER or Kind.WORD not in kinds)
