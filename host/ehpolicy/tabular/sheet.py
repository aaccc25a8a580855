"""What the start of a file shows: its columns, the kind of cell in each, and the lines above them."""

import csv
import functools
import itertools
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from ehpolicy.tabular.names import columns_called, find_column, listing, plain
from ehpolicy.tabular.numbers import is_marker, number_in
from ehpolicy.tabular.source import Text
from ehpolicy.tabular.time.stamps import shape_of

SPACES = " "  # as a separator, this stands for any run of spaces and tabs
SAMPLE_LINES = 1500
_ONES = str.maketrans("23456789", "1" * 8)
_STEP = r"(?i)(?:tinc *=|sample interval\W+(?:ch\d:)?) *(\d[\d.]*(?:e[-+]?\d+)?) ?s?(?![\w.]| [mnuµ]s)"


class Kind:
    """What a cell or a column holds. Each kind is one letter, so the kinds in a row make a string."""

    NUMBER, TIME, WORD, BLANK = "n", "t", "w", "-"


@dataclass(frozen=True)
class Sheet:
    """A table from any format, as delimited text whose layout is known."""

    text: Text
    description: str
    """How the file is laid out, as a note for the user."""
    separator: str
    preamble: list[str]
    """The lines above the data, which include the header."""
    sample: list[list[str]]
    """The first rows of data, with a cell for each column."""
    kinds: str
    """The `Kind` of each column."""
    names: list[str]
    """The name of each column, which is empty where the file gives none."""
    aliases: list[list[str]] = field(default_factory=list)
    """The other rows of a header that has several."""
    deep: set[int] = field(default_factory=set)
    """The columns that lie deep in JSON."""

    def without_deep_figures(self) -> "Sheet":
        """Return the table with its deep columns hidden, except for words that may name a node."""
        hidden = {one for one in self.deep if self.kinds[one] != Kind.WORD or "unit" in self.names[one]}
        if not hidden:
            return self
        rows = [self.names, *self.sample]
        names, *sample = (["" if one in hidden else cell for one, cell in enumerate(row)] for row in rows)
        return replace(self, names=names, sample=sample, kinds=column_kinds(sample))

    def cells(self, column: int) -> list[str]:
        """Return a column's cells in the sample, without those that stand for no value."""
        return self._known_cells[column]

    @functools.cached_property
    def _known_cells(self) -> list[list[str]]:
        return [[cell for cell in column if not is_marker(cell)] for column in zip(*self.sample, strict=True)]

    def figures(self, column: int) -> list[float]:
        """Return the first numbers of a column, under either decimal mark."""
        numbers = map(number_in, self.cells(column)[:200])
        return [min(max(number, -1e300), 1e300) for number in numbers if number is not None]

    def columns_named(self, pattern: str) -> list[int]:
        """Return the columns whose names match a pattern, as `plain` spells them."""
        return [one for one, name in enumerate(self.names) if name and re.fullmatch(pattern, plain(name))]

    def columns_of(self, kind: str) -> list[int]:
        return [column for column, own in enumerate(self.kinds) if own == kind]

    def find(self, wanted: str | int, flag: str) -> int:
        """Return the index of the column that the user names with `flag`, in any row of the header."""
        rows = (names for names in (self.names, *self.aliases) if columns_called(names, str(wanted)))
        return find_column(next(rows, self.names), wanted, flag)

    def label(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def listing(self, columns: list[int]) -> str:
        return listing(self.names, columns)

    def numbers_rows(self, column: int) -> bool:
        """Return whether a column merely numbers the rows, upwards or downwards."""
        cells = self.cells(column)
        if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
            return False
        return {int(after) - int(before) for before, after in itertools.pairwise(cells)} in ({1}, {-1})

    def legend(self, column: int) -> str:
        """Return what follows a column's name in a line such as "Q = Global radiation (in J/cm2)"."""
        name = self.names[column]
        entry = re.compile(rf"\W*(?:\d+\. )?{re.escape(name)}(?:\s*[=:]|\. |\s{{2,}}|\t)(.*)", re.I)
        above = [line for line in self.preamble if line.strip()][:-1]  # the last is the header
        return next((found[1] for line in above if name and (found := entry.match(line))), "")

    def stated_numbers(self, pattern: str) -> list[tuple[str, float]]:
        """Return each number that stands under a matching name in the preamble, with that name."""
        for separator in dict.fromkeys((self.separator, SPACES)):
            rows = [split(line.lstrip("# "), separator) for line in self.preamble]
            found = [
                (name, number)
                for top, names in enumerate(rows)
                for column, name in enumerate(names)
                if re.fullmatch(pattern, name, re.I) and all(number_in(other) is None for other in names)
                for number in _numbers_down(rows[top + 1 :], column)
            ]
            if found:
                return found
        return []

    def stated_step_s(self, more_settings: Iterable[str] = ()) -> float | None:
        """Return the time between samples that an oscilloscope writes above the rows."""
        rows = [split(line, self.separator) for line in self.preamble if line.strip()]
        stated = [
            cell
            for above, below in itertools.pairwise(rows)
            for name, cell in zip(above, below, strict=False)
            if name.lower() == "increment"
        ]
        numbers = map(number_in, stated + re.findall(_STEP, "\n".join([*self.preamble, *more_settings])))
        return next((number for number in numbers if number and 1e-15 < number < 1e6), None)


def _numbers_down(rows: list[list[str]], column: int) -> Iterable[float]:
    for row in rows:
        if column >= len(row) or (number := number_in(row[column])) is None:
            return
        yield number


def split(line: str, separator: str) -> list[str]:
    """Return a line's cells, without the empty ones at its end."""
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
    cells = [cell.strip() for cell in next(reader, [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def kind_of(cell: str) -> str:
    return _kind_of_shape(cell[:81].translate(_ONES))  # cells that differ only in digits share a cache entry


@functools.lru_cache(maxsize=4096)
def _kind_of_shape(cell: str) -> str:
    if is_marker(cell):
        return Kind.BLANK
    if len(cell) > 80:
        return Kind.WORD
    if number_in(cell) is not None:
        return Kind.NUMBER
    return Kind.TIME if shape_of(cell) else Kind.WORD


def column_kinds(sample: list[list[str]]) -> str:
    """Return the kind of each column. Numbers count even among many words, such as a sensor's errors."""
    kinds = ""
    for cells in zip(*sample, strict=True):
        counts = Counter(kind for kind in map(kind_of, cells) if kind != Kind.BLANK)
        if counts[Kind.NUMBER] and counts[Kind.NUMBER] >= max(counts[Kind.TIME], counts[Kind.WORD] / 4):
            kinds += Kind.NUMBER
        else:
            kinds += counts.most_common(1)[0][0] if counts else Kind.BLANK
    return kinds
