"""Guesses a format of times that no header explains: it picks the one that gives the evenest steps.

The guess is used, with a warning, only to complete a stamp or a named column that repeats, such as a date
before an unnamed hour. In any other case the refusal suggests it.
"""

import itertools
import re
from dataclasses import replace

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.tabular.names import time_unit_in_name
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.sheet import Kind, Sheet
from ehpolicy.tabular.time.clock import steadiness
from ehpolicy.tabular.time.columns import TimeColumns
from ehpolicy.units import DAY_S

# The likeliest come first. A space stands for whatever separates two groups of digits.
_DATES = ["%Y %m %d", "%d %m %Y", "%m %d %Y", "%Y %j", "%Y%m%d", "%d%m%Y", "%m%d%Y", "%Y%j"]
_DATES += ["%y %m %d", "%d %m %y", "%m %d %y", "%y%m%d", "%d%m%y", "%m%d%y", "%m %d", "%d %m", "%j", ""]
_CLOCKS = ("", "%H", "%H %M", "%H%M", "%H %M %S", "%H%M%S")
_ORDERS = [f"{date} {clock}".split() for date in _DATES for clock in _CLOCKS]
_PACKED = ("%y%m%d%H%M%S", "%y%m%d%H%M", "%y%m%d%H", "%y%m%d", "%H%M%S", "%H%M")
_FEWEST_ROWS, _MOSTLY, _LONGEST_STEP_S = 4, 0.9, 8 * DAY_S


def completed_times(
    sheet: Sheet, times: TimeColumns, value_column: int | None, remarks: Remarks
) -> TimeColumns:
    """Return the times with any further columns that belong to them."""
    if len(sheet.sample) < _FEWEST_ROWS:
        return times
    if times.number is not None:
        _check_not_packed(sheet, times.number)
    guesses = _guesses(sheet, value_column) if 2 * times.distinct_rows(sheet) <= len(sheet.sample) else []
    if not guesses or not set(times.columns) < set(guesses[0].stamp):
        return times
    best, *others = guesses
    letters = sorted(str(best.format))
    rivals = [one.format for one in others if one.stamp == best.stamp and sorted(str(one.format)) == letters]
    if rivals or not (times.stamp or times.heading):
        doubt = f'; "{rivals[0]}" fits too, so check the order' if rivals else ""
        raise InputError(f"the header does not say how the times are written; give {_flags(best)}{doubt}")
    remarks.warn(
        "time-format-guessed", f"the header explains only a part of the times; read as {_flags(best)}"
    )
    return replace(best, heading=" ".join(sheet.names[column] for column in best.stamp))


def runs_of_columns(sheet: Sheet, value_column: int | None) -> list[tuple[int, ...]]:
    """Return each run of neighbours among the first columns that leaves one for the values."""
    ends = itertools.combinations(range(min(len(sheet.kinds), 12) + 1), 2)
    runs = (range(a, b) for a, b in ends if Kind.NUMBER in sheet.kinds[:a] + sheet.kinds[b:])
    return [tuple(run) for run in runs if value_column not in run]


def _flags(times: TimeColumns) -> str:
    return f'--time-column {",".join(str(one + 1) for one in times.stamp)} --time-format "{times.format}"'


def _guesses(sheet: Sheet, value_column: int | None) -> list[TimeColumns]:
    """Return the columns and formats under which time passes most evenly, the likeliest first."""
    sheet = replace(sheet, sample=sheet.sample[1:])  # the first row may be a header in numbers
    templates = [_template(sheet, column) for column in range(min(len(sheet.kinds), 12))]
    guesses = []
    for columns in runs_of_columns(sheet, value_column):
        if all("{}" in templates[one] for one in columns):
            template = " ".join(templates[one] for one in columns)
            orders = (codes for codes in _ORDERS if len(codes) == template.count("{}") > 1)
            guesses += [TimeColumns(stamp=columns, format=template.format(*codes)) for codes in orders]
    # A constant column may be the year, but one after the last field that counts is a value.
    guesses.sort(key=lambda one: (one.stamp[-1], "%Y" not in str(one.format), one.stamp[0]))
    scores = [_evenness(sheet, one) for one in guesses]
    return [one for one, score in zip(guesses, scores, strict=True) if score and score == max(scores)]


def _template(sheet: Sheet, column: int) -> str:
    """Return the cells' text with {} for each group of digits, or nothing if it differs or has decimals."""
    shapes = {re.sub(r"\d+(\.0+$)?", "{}", re.sub(r'[{}%"]', "", cell)) for cell in sheet.cells(column)}
    is_whole = shapes == {"{}"} or sheet.kinds[column] != Kind.NUMBER
    return shapes.pop() if len(shapes) == 1 and is_whole else ""


def _evenness(sheet: Sheet, times: TimeColumns) -> float:
    """Return a score for how evenly time passes, or 0 unless it moves on from row to row."""
    leading = {tuple(re.findall(r"\d+", cell)[:1]) for cell in sheet.cells(times.stamp[0])}
    if "%y" not in str(times.format).lower() and 2 * len(leading) > len(sheet.sample) + 1:
        return 0.0  # a counter beside some number
    steps_s = np.diff(times.sample_seconds(sheet))
    steps_s = -steps_s if np.sum(steps_s < 0) > np.sum(steps_s > 0) else steps_s
    rising = float(np.mean((steps_s > 0) & (steps_s < _LONGEST_STEP_S)))
    return rising + steadiness(steps_s) if rising >= _MOSTLY else 0.0


def _check_not_packed(sheet: Sheet, column: int) -> None:
    """Refuse numbers that are a date or a clock without its marks. They skip from 59 to 100."""
    cells = sheet.cells(column)
    if time_unit_in_name(sheet.names[column]) or not all(cell.isascii() and cell.isdigit() for cell in cells):
        return
    for time_format in (one for one in _PACKED if len(one) == max(map(len, cells))):
        packed = TimeColumns(stamp=(column,), format=time_format)
        as_numbers = np.abs(np.diff(np.array(cells, np.float64)))
        as_stamps = np.abs(np.diff(packed.sample_seconds(sheet)))
        if not np.isnan(as_stamps).any() and steadiness(as_numbers) < steadiness(as_stamps) >= _MOSTLY:
            cure = f"give {_flags(packed)}, or for a count --time-unit"
            raise InputError(f"the times look like a clock's digits; {cure}")
