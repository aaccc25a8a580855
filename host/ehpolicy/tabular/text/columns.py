"""Which columns hold the times."""

import re
from operator import itemgetter

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.tabular.options import TraceOptions, option
from ehpolicy.tabular.text.guessing import stated_columns, suggestion
from ehpolicy.tabular.text.header import find_columns, is_counter, names_time
from ehpolicy.tabular.text.layout import BLANK, NUMBER, TIME, Layout
from ehpolicy.tabular.text.numbers import read_number
from ehpolicy.tabular.text.parts import Part, Times, from_codes, from_parts, holds, named_parts, with_clock
from ehpolicy.tabular.text.unit_names import time_unit_in_name
from ehpolicy.tabular.time.stamps import ZONE_HOURS
from ehpolicy.tabular.time.timeline import epoch_unit

_COMPACT_DATE = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2}|\.0)?"
)


def find_times(layout: Layout, names: list[str], options: TraceOptions, taken: int | None) -> Times:
    """`taken` is the column that the user chose for the values."""
    stamped = sorted(layout.columns_of(TIME) + _compact_dates(layout))
    chosen = () if options.time_column is None else find_columns(names, options.time_column, "time_column")
    if options.time_format is not None or len(chosen) > 1:
        return Times.joined(stated_columns(layout, chosen, options.time_format, taken), options.time_format)
    for column in chosen:
        if column in stamped:
            return _stamp_at(column, stamped, layout, names)
        if layout.kinds[column : column + 1] != NUMBER:
            cure = f"choose another with {option('time_column')}, or give {option('time_format')}"
            raise InputError(
                f"column {column + 1} holds no times that can be read; {suggestion(layout, chosen) or cure}"
            )
        return Times(numbers=column)
    stamped = [column for column in stamped if column != taken]
    stamped.sort(key=lambda column: not holds(layout, column)[0])
    found = from_parts(layout, names) + [_stamp_at(column, stamped, layout, names) for column in stamped]
    has_dates = any(holds(layout, column)[0] for column in stamped)
    found = found + from_codes(layout, names) if has_dates else from_codes(layout, names) + found
    if not found and {"hour", "minute"} <= (named := named_parts(layout, names)).keys():
        found.append(with_clock([], named))
    found += _numbered(layout, names, options, taken)
    # A column that tells few rows apart is a date, the start of the log or a version.
    variety = {times: len(set(map(itemgetter(*times.columns), layout.sample))) for times in found}
    return next((times for times in found if 2 * variety[times] > max(variety.values())), Times())


def _compact_dates(layout: Layout) -> list[int]:
    numeric = layout.columns_of(NUMBER)
    return [column for column in numeric if all(map(_COMPACT_DATE.fullmatch, layout.cells(column)))]


def _stamp_at(column: int, stamped: list[int], layout: Layout, names: list[str]) -> Times:
    """A column of stamps with those that complete it: the date or the time, AM or PM, and the zone."""
    nearest = sorted(stamped, key=lambda other: abs(other - column))
    dates = [other for other in nearest if holds(layout, other) == (True, False)]
    clocks = [other for other in nearest if holds(layout, other) == (False, True)]
    if column in dates and not clocks:
        return with_clock([Part(column)], named_parts(layout, names))
    columns = [dates[0], clocks[0]] if dates and column in dates + clocks else [column]
    for ending in (r"[ap]\.?m\.?", rf"[-+]\d\d:?00|{'|'.join(ZONE_HOURS)}"):
        cells = layout.cells(columns[-1] + 1)
        if cells and all(re.fullmatch(ending, cell, re.I) for cell in cells):
            columns.append(columns[-1] + 1)
    return Times.joined(columns)


def _numbered(layout: Layout, names: list[str], options: TraceOptions, taken: int | None) -> list[Times]:
    """Columns of numbers that may be times, the likeliest first."""
    numeric = layout.columns_of(NUMBER)
    if len(numeric) < 2 and BLANK not in layout.kinds and len(names) == len(layout.kinds):
        return []
    free = [column for column in numeric if column != taken]
    ordered = [column for column in free if _share_in_order(layout, column) >= 0.8]
    epochs = [column for column in ordered if epoch_unit(float(np.median(_figures(layout, column))))]
    named = [column for column in free if names_time(names[column])]
    # Without a name to say so, the first column is the time only if it rises, and does not merely count.
    has_unit = options.time_unit or time_unit_in_name(" ".join(re.findall(r"[(\[][^/]*[)\]]", names[0])))
    may_be_time = has_unit or not (names[0] or options.step_s or is_counter(layout.cells(0)))
    unnamed = [0] if 0 in ordered and may_be_time and _figures(layout, 0)[-1] > _figures(layout, 0)[0] else []
    return [Times(numbers=column) for column in epochs + named + unnamed]


def _figures(layout: Layout, column: int) -> list[float]:
    numbers = (read_number(cell, ".") or read_number(cell, ",") for cell in layout.cells(column)[:200])
    return [min(number.value, 1e300) for number in numbers if number] or [0.0]


def _share_in_order(layout: Layout, column: int) -> float:
    steps = np.diff(_figures(layout, column))
    return float(max(np.mean(steps >= 0), np.mean(steps <= 0))) if len(steps) else 1.0
