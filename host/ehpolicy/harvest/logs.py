"""Reads the planned columns of a logger's or a service's table into a series."""

import re
from dataclasses import replace
from datetime import UTC, timedelta

import numpy as np

from ehpolicy import tabular, units
from ehpolicy.errors import InputError
from ehpolicy.harvest.columns import Plan
from ehpolicy.harvest.options import TraceOptions
from ehpolicy.harvest.ordering import put_in_order
from ehpolicy.harvest.site import stated_site
from ehpolicy.harvest.trace import Series
from ehpolicy.notices import without
from ehpolicy.tabular import Certainty, Floats, Mask, Reader, Remarks, Rows, plain, unit_in_name

_DAMAGED_SHARE = 0.05  # with more unreadable rows than this, the file is misunderstood, not just damaged
_SAME_STEP = 0.05
_DAILY_STEP_S = 20 * 3600  # a date names its own day


def read_series(plan: Plan, options: TraceOptions, remarks: Remarks) -> Series:
    """Return the values in order of time, with their name and their unit."""
    table, times = plan.table, plan.selection.times
    if times.columns:
        remarks.notes.append("times from " + " and ".join(f"'{table.label(one)}'" for one in times.columns))
    reader = Reader(table, plan.selection, remarks)
    rows, column = reader.read_all(), reader.columns[plan.values]
    if column.decimal == ",":
        remarks.notes.append("numbers have a decimal comma")
    if reader.quoted_line_breaks:
        text = f"line breaks inside quotes: {reader.quoted_line_breaks:,}; they start no new row"
        remarks.warn("quoted-line-breaks", text)
    _check_later_headers(plan, column.unreadable)
    remarks.progress("putting the rows in order")
    series = _in_order(plan, reader, rows, options, remarks)
    name = table.label(plan.values)
    if plain(name) in ("state", "value"):  # the sensor's name says more
        sensors = (labels.counts() for labels in reader.labels if labels.certainty == Certainty.NAMED)
        name = plan.entity or next(iter(next(sensors, {})), name)
    unit = column.unit or table.unit(plan.values) or unit_in_name(name)
    if not unit and plan.service and re.fullmatch(plan.service.light, plain(name)):
        unit = plan.service.unit
    if unit and not options.unit and re.search(r"[(\[].* or ", name):
        remarks.warn("two-units", f"'{name}' names two units, and is read in {unit}; if not, give --unit")
    on_change = plain(times.heading).startswith(("last changed", "last updated"))
    return replace(series, column=name, unit=unit, on_change=on_change or None, site=stated_site(table))


def _check_later_headers(plan: Plan, unreadable: dict[int, str]) -> None:
    """Refuse joined logs whose column of values changes its meaning or its unit."""
    name = plan.table.names[plan.values]
    for line, cell in unreadable.items():
        moved = cell != name and cell in plan.table.names
        other_unit = plain(cell).split()[:1] == plain(name).split()[:1] and unit_in_name(cell)
        if moved or (other_unit and other_unit != unit_in_name(name)):
            cause = f"a new header has '{cell[:40]}' in place of '{name}'"
            raise InputError(f"row {line}: {cause}; split the file there")


def _in_order(plan: Plan, reader: Reader, rows: Rows, options: TraceOptions, remarks: Remarks) -> Series:
    """Order the rows by their own times. A given step replaces those if they are unusable or disagree."""
    if rows.times is not None:
        trial = Remarks(remarks.progress)
        try:
            series = _by_own_times(plan, reader, rows, options, trial)
        except InputError as error:
            if re.search("--(column|entity)", str(error)):  # the fault does not lie with the times
                raise
            if plan.step_s is None:
                raise InputError(f"{error}{'' if '--step' in str(error) else ', or give --step'}") from None
            remarks.notes.append("the file's own times are not used")
        else:
            remarks.notes += trial.notes
            remarks.warnings += (
                without(trial.warnings, "time-unit-guessed") if plan.step_s else trial.warnings
            )
            return _with_step(series, plan.step_s, remarks) if plan.step_s else series
    values = _sound_values(plan, reader, rows, np.ones(len(rows.lines), bool), remarks)
    places = rows.lines.astype(np.float64)
    tabular.check_unmixed(reader.labels, ~np.isnan(values), places, values, remarks, bool(plan.entity))
    if plan.entity is None and rows.times is None and not reader.quoted_line_breaks:
        values = _with_empty_lines(values, rows, remarks)
    return Series(np.arange(len(values), dtype=np.float64) * (plan.step_s or 0), values, None)


def _with_step(series: Series, step_s: float, remarks: Remarks) -> Series:
    """Space the rows by the given step, unless their own times agree with it."""
    own_step_s = float(np.median(np.diff(series.times_s))) if len(series.times_s) > 1 else step_s
    if abs(own_step_s - step_s) <= _SAME_STEP * step_s:
        return series
    given, own = units.exact(step_s, 6), units.exact(own_step_s, 6)
    remarks.warn("step-replaced", f"the given step of {given} s replaces the file's own, of {own} s")
    return replace(series, times_s=np.arange(len(series.values), dtype=np.float64) * step_s)


def _with_empty_lines(values: Floats, rows: Rows, remarks: Remarks) -> Floats:
    """Insert missing values for each run of empty lines, such as a blank night, in a file without times."""
    between = np.diff(rows.lines, append=rows.lines[-1:] + 1) - 1
    if not between.any():
        return values
    runs = np.where((between > 1) & (np.median(between) == 0), between, 0)  # unless all rows are spaced out
    if runs.any():
        remarks.notes.append(f"empty lines in runs: {runs.sum():,}, taken as rows without a value")
    if skipped := between.sum() - runs.sum():
        remarks.warn("empty-lines", f"empty lines: {skipped:,}, skipped; write NaN for a missing value")
    return np.insert(values, np.repeat(np.arange(1, len(values) + 1), runs), np.nan)


def _by_own_times(plan: Plan, reader: Reader, rows: Rows, options: TraceOptions, remarks: Remarks) -> Series:
    """Return the rows that have a time, in its order. Footers, comments and later headers have none."""
    assert rows.times is not None
    times, values = plan.selection.times, rows.numbers[plan.values]
    timeline = tabular.timeline_of(rows.times, times.heading, options.for_table(), remarks)
    timed = ~np.isnan(timeline.times_s)
    sound = timed & ~rows.overlong
    tabular.check_unmixed(reader.labels, sound, timeline.times_s, values, remarks, bool(plan.entity))
    if not timed.all():
        _report_untimed(plan, rows, timed, remarks)
        timeline = replace(timeline, times_s=timeline.times_s[timed])
    zone = tabular.zone_of(plan.table, times, options.timezone)
    zone = zone or (UTC if plan.service and plan.service.in_utc else None)
    series = put_in_order(timeline, _sound_values(plan, reader, rows, timed, remarks), zone, remarks)
    step_s = tabular.usual_step_s(series.times_s) if _stamps_end(plan, rows) else 0
    if series.start and 0 < step_s < _DAILY_STEP_S:
        remarks.notes.append(f"each stamp ends its row's {units.show(step_s, 's')}")
        return replace(series, start=series.start - timedelta(seconds=step_s))
    return series


def _stamps_end(plan: Plan, rows: Rows) -> bool:
    """Return whether a value is from before its stamp: a service says so, or hours run from 1 to 24."""
    if plan.service:
        return plan.service.stamps_end
    if not isinstance(rows.times, tuple) or not plan.selection.times.counts_hours:
        return False
    return bool(np.any(rows.times.clock_s == units.DAY_S) and not np.any(rows.times.clock_s == 0))


def _report_untimed(plan: Plan, rows: Rows, timed: Mask, remarks: Remarks) -> None:
    """Count the rows that have a value but no time, and refuse a file with many."""
    lost = rows.lines[~timed & ~np.isnan(rows.numbers[plan.values])]
    if plan.selection.times.format and not plan.table.preamble and not timed[0] and timed.any():
        remarks.notes.append("the first row has no time, and is taken for a header in numbers")
        lost = lost[lost > rows.lines[0]]
    inside = lost[lost < rows.lines[timed][-1]] if timed.any() else rows.lines  # the others may be a footer
    if len(inside) > _DAMAGED_SHARE * len(timed) or len(lost) > max(5, timed.sum() * _DAMAGED_SHARE):
        raise InputError(
            f"row {(lost if len(lost) else inside)[0]}: the time cannot be read; write it as "
            "2026-03-13 08:00:00, or give --time-column with --time-format, or give --step"
        )
    if len(lost):
        text = f"rows without a readable time: {len(lost):,}, skipped; the first is row {lost[0]}"
        remarks.warn("unreadable-times", text)


def _sound_values(plan: Plan, reader: Reader, rows: Rows, kept: Mask, remarks: Remarks) -> Floats:
    """Return the values of the kept rows, with NaN where a row is garbled. Refuse a file with many such."""
    column, index = reader.columns[plan.values], slice(None) if kept.all() else kept
    values, lines = rows.numbers[plan.values][index], rows.lines[index]
    unreadable = np.array(list(column.unreadable), np.int32)
    if len(unreadable) and len(unreadable := unreadable[np.isin(unreadable, lines)]):
        count = column.unreadable_count - (len(column.unreadable) - len(unreadable))
        cells = {line: column.unreadable[line][:40] for line in unreadable.tolist()}
        misspelt = [line for line, cell in cells.items() if re.match(r"\W?\d", cell)]
        if len(misspelt) / len(cells) * count > _DAMAGED_SHARE * len(values):
            cure = "mend it, or give --decimal or --column"
            raise InputError(f"row {misspelt[0]}: '{cells[misspelt[0]]}' is not a number; {cure}")
        first = f"the first is '{cells[int(unreadable[0])]}' in row {unreadable[0]}"
        text = f"cells that are not numbers: {count:,}, taken as missing; {first}"
        remarks.warn("unreadable-numbers", text)
    if (overlong := rows.overlong[index]).any():
        first = f"the first is row {lines[overlong][0]}"
        text = f"rows with too many cells: {overlong.sum():,}, taken as missing; {first}"
        remarks.warn("overlong-rows", text)
        return np.where(overlong, np.nan, values)
    return values
