"""Times that no header explains: whether a format fits them, and which of the usual ones does."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ehpolicy.errors import InputError
from ehpolicy.tabular.options import option
from ehpolicy.tabular.rows import Floats, Remarks
from ehpolicy.tabular.text.layout import NUMBER, Layout
from ehpolicy.tabular.text.unit_names import time_unit_in_name
from ehpolicy.tabular.time.clock import steadiness
from ehpolicy.tabular.time.dates import days_since_1970
from ehpolicy.tabular.time.stamps import read_stamps
from ehpolicy.units import DAY_S

# The likeliest first. A space stands for whatever parts two groups of digits.
_DATES = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%Y %j", "%Y%m%d", "%d%m%Y", "%m%d%Y", "%Y%j"),
    *("%y %m %d", "%d %m %y", "%m %d %y", "%y%m%d", "%d%m%y", "%m%d%y", "%m %d", "%d %m", "%j", ""),
)
_CLOCKS = ("", "%H", "%H %M", "%H%M", "%H %M %S", "%H%M%S")
_PACKED = ("%y%m%d%H%M%S", "%y%m%d%H%M", "%y%m%d%H", "%y%m%d", "%H%M%S", "%H%M")
_RANGES = {"%Y": (1900, 2199), "%y": (0, 99), "%m": (1, 12), "%d": (1, 31), "%j": (1, 366), "%H": (0, 24)}
_RANGES |= {"%M": (0, 59), "%S": (0, 60), "%H%M": (0, 2400), "%H%M%S": (0, 240_000)}
_PACKED_DATES, _LONGEST_STEP_S = (1e4, 1e8), 8 * DAY_S
_FIRST_COLUMNS, _FEWEST_ROWS, _MOSTLY = 12, 4, 0.9


@dataclass(frozen=True)
class Guess:
    columns: tuple[int, ...]
    format: str
    rival: str | None = None
    """Another format for the same columns that fits as well."""

    @property
    def flags(self) -> str:
        """Ready to paste, into a command or a scenario."""
        numbers = ",".join(str(column + 1) for column in self.columns)
        return (
            f'--time-column {numbers} --time-format "{self.format}" '
            f'(harvest.time_column = "{numbers}" and harvest.time_format = "{self.format}" in a scenario)'
        )

    @property
    def advice(self) -> str:
        return f"give {self.flags}" + (f'; "{self.rival}" fits too, so check the order' if self.rival else "")


def without_point(cell: str) -> str:
    """A whole number that was saved as a float: 2031.0."""
    return re.sub(r"^(\d+)\.0+$", r"\1", cell) if "." in cell else cell


def stamps_in(layout: Layout, columns: tuple[int, ...]) -> NDArray[np.bytes_]:
    """The first rows' stamps, joined from their columns."""
    return np.array(
        [" ".join(without_point(row[column]) for column in columns).encode() for row in layout.sample]
    )


def readable(layout: Layout, columns: tuple[int, ...], time_format: str | None) -> NDArray[np.bool_]:
    """Which of the first rows have a time in these columns."""
    if max(columns) >= len(layout.kinds):
        return np.zeros(len(layout.sample), bool)
    cells = stamps_in(layout, columns)
    return ~np.isnan(_seconds(cells, time_format) if time_format else read_stamps(cells, False).clock_s)


def stated_columns(
    layout: Layout, chosen: tuple[int, ...], time_format: str | None, taken: int | None
) -> tuple[int, ...]:
    """The columns that the user chose, or the first that fit the format. Refuses those that do not."""
    for columns in [chosen] if chosen else _neighbours(layout, taken):
        if readable(layout, columns, time_format).mean() >= 0.5:
            return columns
    row = layout.sample[len(layout.sample) // 2]
    example = " ".join(row[column] for column in chosen if column < len(row)) if chosen else " ".join(row)
    cause = f"does not fit {time_format!r}" if time_format else "cannot be read"
    cure = f"check {option('time_column')} and {option('time_format')}"
    raise InputError(
        f"the {'time' if chosen else 'row'} '{example[:60]}' {cause}; {suggestion(layout, chosen) or cure}"
    )


def suggestion(layout: Layout, chosen: tuple[int, ...]) -> str | None:
    guess = guess_times(layout, None, chosen) if max(chosen, default=0) < len(layout.kinds) else None
    return guess.advice if guess else None


def guess_times(layout: Layout, taken: int | None, chosen: tuple[int, ...] = ()) -> Guess | None:
    """What makes time pass most evenly, of the `chosen` columns or any neighbours but the `taken` one."""
    if len(layout.sample) < _FEWEST_ROWS:
        return None
    groups = {column: _digit_groups(layout, column) for column in chosen or range(len(layout.kinds))}
    scores: dict[tuple[tuple[int, ...], str], float] = {}
    for columns in [chosen] if chosen else _neighbours(layout, taken):
        if not all(groups[column][1] for column in columns):
            continue
        template = " ".join(groups[column][0] for column in columns)
        for codes in _orders([span for column in columns for span in groups[column][1]]):
            time_format = template.format(*codes)
            if score := _evenness(layout, columns, time_format):
                scores[columns, time_format] = score
    best = [key for key, score in scores.items() if score == max(scores.values())]
    if not best:
        return None
    # A constant column may be the year; one after the last field that counts is more likely a dark reading.
    columns, time_format = min(best, key=lambda key: (key[0][-1], "%Y" not in key[1], key[0][0]))
    rivals = [other for same, other in best if same == columns and other != time_format]
    return Guess(
        columns, time_format, next((one for one in rivals if sorted(one) == sorted(time_format)), None)
    )


def guess_packed(layout: Layout, column: int, names: list[str]) -> Guess | None:
    """Numbers that are a date or a clock without its marks: they skip from 59 to 100, where time does not."""
    cells = stamps_in(layout, (column,))
    if len(cells) < _FEWEST_ROWS or time_unit_in_name(names[column]) or not np.strings.isdigit(cells).all():
        return None
    as_numbers = max(steadiness(way * np.diff(cells.astype(np.float64))) for way in (1, -1))
    for time_format in _PACKED if as_numbers < 1 else ():
        if (
            np.strings.str_len(cells).max() == len(time_format)
            and readable(layout, (column,), time_format).all()
        ):
            steps_s = np.diff(_seconds(cells, time_format))
            as_stamps = max(steadiness(steps_s), steadiness(-steps_s))
            if as_stamps > as_numbers and as_stamps >= _MOSTLY:
                return Guess((column,), time_format)
    return None


def _neighbours(layout: Layout, taken: int | None) -> Iterator[tuple[int, ...]]:
    """Runs of columns that leave a column of numbers for the values."""
    for first, after in itertools.combinations(range(min(len(layout.kinds), _FIRST_COLUMNS) + 1), 2):
        if taken not in range(first, after) and NUMBER in layout.kinds[:first] + layout.kinds[after:]:
            yield tuple(range(first, after))


def _digit_groups(layout: Layout, column: int) -> tuple[str, list[tuple[float, float]]]:
    """The cells' text with {} for each group of digits, and each group's range. No groups if cells differ."""
    cells = [without_point(cell) for cell in layout.cells(column)[1:]]  # the first may be a header
    templates = {re.sub(r"\d{1,18}", "{}", re.sub(r'[{}%"]', "", cell)) for cell in cells}
    if len(templates) != 1 or (layout.kinds[column] == NUMBER and templates != {"{}"}):
        return "", []
    numbers = np.array([re.findall(r"\d{1,18}", re.sub(r'[{}%"]', "", cell)) for cell in cells], np.float64)
    return templates.pop(), list(zip(numbers.min(axis=0), numbers.max(axis=0), strict=True))


def _orders(spans: list[tuple[float, float]]) -> Iterator[list[str]]:
    """The codes that groups of digits with these ranges may have."""
    for date, clock in itertools.product(_DATES, _CLOCKS):
        codes = f"{date} {clock}".split()
        if codes == ["%Y", "%j"] and spans[-1][1] <= 12:  # more likely months
            continue
        if len(codes) == len(spans) > 1 and ("y" in date.lower() or spans[-1][0] < spans[-1][1]):
            limits = (_RANGES.get(code, _PACKED_DATES) for code in codes)
            if all(
                low <= span[0] and span[1] <= high for (low, high), span in zip(limits, spans, strict=True)
            ):
                yield codes


def _evenness(layout: Layout, columns: tuple[int, ...], time_format: str) -> float:
    """Zero, unless time moves on from row to row."""
    cells = stamps_in(layout, columns)[1:]
    leading = {tuple(re.findall(rb"\d+", cell)[:1]) for cell in cells.tolist()}
    if "%y" not in time_format.lower() and 2 * len(leading) > len(cells) + 1:  # a counter beside some number
        return 0
    steps_s = np.diff(_seconds(cells, time_format))
    steps_s = -steps_s if np.sum(steps_s < 0) > np.sum(steps_s > 0) else steps_s
    rising = np.mean((steps_s > 0) & (steps_s < _LONGEST_STEP_S))
    return float(rising + steadiness(steps_s)) if rising >= _MOSTLY else 0


def _seconds(cells: NDArray[np.bytes_], time_format: str) -> Floats:
    stamps = read_stamps(cells, False, time_format)
    days = days_since_1970(stamps, None, "", Remarks(print)) if stamps.dates.any() else 0
    return days * DAY_S + stamps.clock_s
