"""Reads the planned columns of a logger's or a service's table into a series."""

import re
from dataclasses import replace
from datetime import timedelta

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.harvest.columns import Plan
from ehpolicy.harvest.options import TraceOptions
from ehpolicy.harvest.ordering import put_in_order
from ehpolicy.harvest.site import stated_site
from ehpolicy.harvest.trace import Series
from ehpolicy.notices import without
from ehpolicy.tabular import Floats, Mask, Reader, Remarks, Rows
from ehpolicy.tabular.entities import Certainty, check_unmixed
from ehpolicy.tabular.names import plain, unit_in_brackets, unit_in_name
from ehpolicy.tabular.time.clock import usual_step_s

_DAMAGED_SHARE = 0.05  # with more unreadable rows than this, the file is misunderstood, not just damaged
_SAME_STEP = 0.05
_DAILY_STEP_S = 20 * 3600  # a date names its own day


def read_series(plan: Plan, options: TraceOptions, remarks: Remarks) -> Series:
    """Return the values in order of time, with their name and their unit."""
    reader = plan.reader
    sheet, times, values = reader.sheet, reader.times, reader.numbers[0]
    if times.columns:
        remarks.notes.append("times from " + " and ".join(f"'{sheet.label(one)}'" for one in times.columns))
    rows = reader.read_all()
    _check_text(reader, remarks)
    remarks.progress("putting the rows in order")
    series, name = _in_order(plan, rows, options, remarks), sheet.label(values)
    if plain(name) in ("state", "value"):  # the sensor's name says more
        sensors = (labels.counts() for labels in reader.labels if labels.certainty == Certainty.NAMED)
        name = plan.entity or next(iter(next(sensors, {})), name)
    unit = reader.columns[values].unit or unit_in_name(sheet.names[values])
    unit = unit or unit_in_brackets(sheet.legend(values)) or unit_in_name(name)
    if not unit and plan.service and re.fullmatch(plan.service.light, plain(name)):
        unit = plan.service.unit
    if unit and not options.unit and re.search(r"[(\[].* or ", name):
        remarks.warn("two-units", f"'{name}' names two units, and is read in {unit}; if not, give --unit")
    on_change = plain(times.heading).startswith(("last changed", "last updated"))
    return replace(series, column=name, unit=unit, on_change=on_change or None, site=stated_site(sheet))


def _check_text(reader: Reader, remarks: Remarks) -> None:
    """Report how the cells were written. Refuse joined logs whose values change their meaning or unit."""
    name, column = reader.sheet.names[reader.numbers[0]], reader.columns[reader.numbers[0]]
    if column.decimal == ",":
        remarks.notes.append("numbers have a decimal comma")
    if breaks := reader.quoted_line_breaks:
        remarks.warn("quoted-line-breaks", f"line breaks inside quotes: {breaks:,}; they start no new row")
    for line, cell in column.unreadable.items():
        moved = cell != name and cell in reader.sheet.names
        other_unit = plain(cell).split()[:1] == plain(name).split()[:1] and unit_in_name(cell)
        if moved or (other_unit and other_unit != unit_in_name(name)):
            cause = f"a new header has '{cell[:40]}' in place of '{name}'"
            raise InputError(f"row {line}: {cause}; split the file there")


def _in_order(plan: Plan, rows: Rows, options: TraceOptions, remarks: Remarks) -> Series:
    """Order the rows by their own times. A given step replaces those if they are unusable or disagree."""
    reader, step_s, series = plan.reader, plan.step_s, None
    notes, warnings = list(remarks.notes), list(remarks.warnings)
    try:
        series = _by_own_times(plan, rows, options, remarks) if reader.times.columns else None
    except InputError as error:
        if re.search("--(column|entity)", str(error)):  # the fault does not lie with the times
            raise
        if step_s is None:
            raise InputError(f"{error}{'' if '--step' in str(error) else ', or give --step'}") from None
        remarks.notes, remarks.warnings = [*notes, "the file's own times are not used"], warnings
    if series is None:
        values = _sound_values(reader, rows, np.ones(len(rows.lines), bool), remarks)
        places = rows.lines.astype(np.float64)
        check_unmixed(reader.labels, ~np.isnan(values), places, values, remarks, bool(plan.entity))
        if not (plan.entity or reader.times.columns or reader.quoted_line_breaks):
            values = _with_empty_lines(values, rows, remarks)
        return Series(np.arange(len(values), dtype=np.float64) * (step_s or 0), values, None)
    if step_s is None:
        return series
    remarks.warnings = without(remarks.warnings, "time-unit-guessed")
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


def _by_own_times(plan: Plan, rows: Rows, options: TraceOptions, remarks: Remarks) -> Series:
    """Return the rows that have a time, in its order. Footers, comments and later headers have none."""
    reader, service = plan.reader, plan.service
    timeline, values = reader.timeline(rows, options), rows.numbers[reader.numbers[0]]
    timed = ~np.isnan(timeline.times_s)
    sound = timed & ~rows.overlong & ~np.isnan(values)
    check_unmixed(reader.labels, sound, timeline.times_s, values, remarks, bool(plan.entity))
    if not timed.all():
        _report_untimed(reader, rows, timed, remarks)
        timeline = replace(timeline, times_s=timeline.times_s[timed])
    zone = options.zone or reader.times.stated_zone(reader.sheet) or (service.zone if service else None)
    series = put_in_order(timeline, _sound_values(reader, rows, timed, remarks), zone, remarks)
    # A value is from before its stamp where a service says so, or where hours run from 1 to 24.
    clock_s = rows.stamps.clock_s if rows.stamps and reader.times.counts_hours else np.zeros(0)
    stamps_end = service.stamps_end if service else units.DAY_S in clock_s and 0 not in clock_s
    if series.start and stamps_end and 0 < (step_s := usual_step_s(series.times_s)) < _DAILY_STEP_S:
        remarks.notes.append(f"each stamp ends its row's {units.show(step_s, 's')}")
        return replace(series, start=series.start - timedelta(seconds=step_s))
    return series


def _report_untimed(reader: Reader, rows: Rows, timed: Mask, remarks: Remarks) -> None:
    """Count the rows that have a value but no time, and refuse a file with many."""
    lost = rows.lines[~timed & ~np.isnan(rows.numbers[reader.numbers[0]])]
    if reader.times.format and not reader.sheet.preamble and not timed[0] and timed.any():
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


def _sound_values(reader: Reader, rows: Rows, kept: Mask, remarks: Remarks) -> Floats:
    """Return the values of the kept rows, with NaN where a row is garbled. Refuse a file with many such."""
    column, index = reader.columns[reader.numbers[0]], slice(None) if kept.all() else kept
    values, lines = rows.numbers[reader.numbers[0]][index], rows.lines[index]
    unreadable = lines[np.isin(lines, list(column.unreadable))].tolist()
    if cells := {line: column.unreadable[line][:40] for line in unreadable}:
        count = column.unreadable_count - (len(column.unreadable) - len(cells))
        misspelt = [line for line, cell in cells.items() if re.match(r"\W?\d", cell)]
        if len(misspelt) / len(cells) * count > _DAMAGED_SHARE * len(values):
            cure = "mend it, or give --decimal or --column"
            raise InputError(f"row {misspelt[0]}: '{cells[misspelt[0]]}' is not a number; {cure}")
        first = f"the first is '{cells[unreadable[0]]}' in row {unreadable[0]}"
        text = f"cells that are not numbers: {count:,}, taken as missing; {first}"
        remarks.warn("unreadable-numbers", text)
    if (overlong := rows.overlong[index]).any():
        first = f"the first is row {lines[overlong][0]}"
        text = f"rows with too many cells: {overlong.sum():,}, taken as missing; {first}"
        remarks.warn("overlong-rows", text)
        return np.where(overlong, np.nan, values)
    return values
