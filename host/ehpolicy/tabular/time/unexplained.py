"""Checks times that neither the header nor an option explains: they may be one field of several."""

from dataclasses import replace

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.table import Kind, Table
from ehpolicy.tabular.time.columns import TimeColumns, distinct_times, sample_seconds
from ehpolicy.tabular.time.steps import steadiness
from ehpolicy.tabular.unit_names import time_unit_in_name
from ehpolicy.units import DAY_S

_CLOCKS = (["hour"], ["hhmm"], ["hhmmss"], ["hour", "minute"], ["hour", "minute", "second"])
_PACKED = ("%y%m%d%H%M%S", "%y%m%d%H%M", "%y%m%d%H", "%y%m%d", "%H%M%S", "%H%M")
_FEWEST_ROWS, _MOSTLY = 4, 0.9


def completed_times(table: Table, times: TimeColumns, taken: int | None, remarks: Remarks) -> TimeColumns:
    """Return the times, with the clock that follows a date which repeats, or none if they are only a field.

    `taken` is the column that the user chose for the values.
    """
    if len(table.sample) < _FEWEST_ROWS or not times.columns:
        return times
    if times.number is not None:
        _check_not_packed(table, times.number)
    after = max(times.columns) + 1
    if 2 * distinct_times(table, times) > len(table.sample) or table.kinds.count(Kind.NUMBER, after) < 2:
        return times
    if times.number is not None:
        is_field = not times.heading and all(
            map(str.isdecimal, table.cells(times.number) + table.cells(after))
        )
        return TimeColumns() if is_field else times
    for fields in [] if times.clock or times.clock_stamp else _CLOCKS:
        columns = range(after, after + len(fields))
        if taken not in columns and table.kinds[after:].startswith(Kind.NUMBER * (len(fields) + 1)):
            completed = replace(times, clock=dict(zip(fields, columns, strict=True)))
            if steadiness(np.abs(np.diff(sample_seconds(table, completed) % DAY_S))) > 0.5:
                cause = f"the dates repeat, so the time of day is taken from {table.listing(columns)}"
                remarks.warn("time-format-guessed", f"{cause}; if not, give --time-column and --time-format")
                return completed
    return times


def _check_not_packed(table: Table, column: int) -> None:
    """Refuse numbers that are a date or a clock without its marks. They skip from 59 to 100."""
    cells = table.cells(column)
    if time_unit_in_name(table.names[column]) or not all(cell.isascii() and cell.isdigit() for cell in cells):
        return
    for time_format in (one for one in _PACKED if len(one) == max(map(len, cells))):
        as_numbers = np.abs(np.diff(list(map(float, cells))))
        as_stamps = np.abs(np.diff(sample_seconds(table, TimeColumns(stamp=(column,), format=time_format))))
        if not np.isnan(as_stamps).any() and steadiness(as_numbers) < steadiness(as_stamps) >= _MOSTLY:
            flags = f'--time-column {column + 1} --time-format "{time_format}"'
            raise InputError(
                f"the times look like a clock's digits; give {flags}, or for a count --time-unit"
            )
