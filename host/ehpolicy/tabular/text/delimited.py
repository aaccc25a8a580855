"""Delimited text, from its first lines to its rows in order."""

import re
from dataclasses import replace
from datetime import UTC, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.notices import Notice, without
from ehpolicy.tabular.options import TraceOptions, option
from ehpolicy.tabular.rows import Floats, Remarks, Rows
from ehpolicy.tabular.text.body import Body, NumberColumn
from ehpolicy.tabular.text.header import label, plain
from ehpolicy.tabular.text.layout import NUMBER, find_layout
from ehpolicy.tabular.text.mixing import better_entity, check_one_sensor
from ehpolicy.tabular.text.numbers import find_decimal
from ehpolicy.tabular.text.plan import Plan, describe_plan
from ehpolicy.tabular.text.preamble import legend, stated_site, stated_zone
from ehpolicy.tabular.text.source import Text
from ehpolicy.tabular.text.unit_names import unit_in_brackets, unit_in_name
from ehpolicy.tabular.time.clock import usual_step_s
from ehpolicy.tabular.time.ordering import put_in_order
from ehpolicy.tabular.time.stamps import Stamps
from ehpolicy.tabular.time.timeline import Timeline, from_numbers, from_stamps, read_zone, zone_in_heading

_DAMAGED_SHARE = 0.05  # with more unreadable rows than this, the file is misunderstood, not just damaged
_SAME_STEP = 0.05
_DAILY_STEP_S = 20 * 3600  # a date names its own day


def read_delimited(text: Text, options: TraceOptions, remarks: Remarks) -> Rows:
    plan = Plan(find_layout(text.head(), options.decimal), options)
    describe_plan(plan, text.encoding, options, remarks)
    return read_planned(text, plan, options, remarks)


def read_planned(text: Text, plan: Plan, options: TraceOptions, remarks: Remarks) -> Rows:
    body = _read(text, plan, options, remarks)
    if (entity := better_entity(body, options)) is not None:
        plan.entity, plan.watched = entity, [column for column in plan.watched if column != entity]
        body = _read(text, plan, options, Remarks(remarks.progress))
    check_one_sensor(body, options, remarks.warnings)
    _check_later_headers(plan, body.value_column)
    remarks.progress("putting the rows in order")
    rows = _rows(body, options if plan.times.columns else replace(options, step_s=plan.step_s), remarks)
    name = label(plan.names, plan.values)
    sensor = next(iter(body.entities), "") if plan.wanted_entity is None else plan.wanted_entity
    if sensor and plain(name) in ("state", "value"):
        name = sensor
    time_names = (plain(plan.names[column]) for column in plan.times.columns)
    on_change = any(each.startswith(("last changed", "last updated")) for each in time_names)
    unit = body.value_column.unit or unit_in_name(plan.names[plan.values]) or unit_in_name(name)
    unit = unit or unit_in_brackets(legend(plan.layout, name))
    if plan.service and plan.values == plan.light:
        unit = unit or plan.service.unit
    if unit and not options.unit and re.search(r"[(\[].* or ", name):
        remarks.warnings.append(
            Notice(
                "two-units", f"'{name}' names two units, and is read in {unit}; if not, give {option('unit')}"
            )
        )
    return replace(rows, column=name, unit=unit, on_change=on_change or None, site=stated_site(plan.layout))


def _read(text: Text, plan: Plan, options: TraceOptions, remarks: Remarks) -> Body:
    """Read the body, and once more if the first commas in its numbers come after the rows looked at."""
    layout, numeric = plan.layout, plan.layout.columns_of(NUMBER)

    def decimal_of(column: int | None, later: list[str]) -> NumberColumn:
        cells = [] if column is None else layout.cells(column)
        others = (cell for other in numeric if other != column for cell in layout.cells(other)[:100])
        return NumberColumn(options.decimal or find_decimal(cells + later, others, layout.separator, remarks))

    values, times = decimal_of(plan.values, []), decimal_of(plan.times.numbers, [])
    body = Body(text, plan, values, times, remarks)
    if values.marked or times.marked:
        values, times = decimal_of(plan.values, values.marked), decimal_of(plan.times.numbers, times.marked)
        body = Body(text, plan, values, times, remarks)
    if values.decimal == ",":
        remarks.notes.append("numbers have a decimal comma")
    if body.joined_lines:
        remarks.warnings.append(
            Notice(
                "quoted-line-breaks",
                f"line breaks inside quotes: {body.joined_lines:,}; they start no new row",
            )
        )
    return body


def _check_later_headers(plan: Plan, values: NumberColumn) -> None:
    """Refuse joined logs whose column of values changes its meaning or its unit."""
    name = plan.names[plan.values]
    for line, cell in values.odd.items():
        moved = cell != name and cell in plan.names
        rescaled = plain(cell).split()[:1] == plain(name).split()[:1] and unit_in_name(cell)
        if moved or (rescaled and rescaled != unit_in_name(name)):
            raise InputError(
                f"row {line}: a new header has '{cell[:40]}' in place of '{name}'; split the file there"
            )


def _rows(body: Body, options: TraceOptions, remarks: Remarks) -> Rows:
    """The rows by their own times. A given step replaces those if they are unusable or disagree with it."""
    step_s = options.step_s
    if step_s is None:
        return _by_own_times(body, options, remarks)
    ordered = None
    if body.times is not None:
        trial = Remarks(remarks.progress)
        try:
            ordered = _by_own_times(body, options, trial)
        except InputError:
            remarks.notes.append("the file's own times are not used")
    if ordered is None:
        everything = np.ones(len(body.values), bool)
        values = _with_empty_lines(body, _sound_values(body, everything, remarks), remarks)
        ordered = Rows(np.zeros(0), values, None)
    else:
        own_step_s = float(np.median(np.diff(ordered.times_s))) if len(ordered.times_s) > 1 else step_s
        remarks.notes += trial.notes
        remarks.warnings += without(trial.warnings, "time-unit-guessed")
        if abs(own_step_s - step_s) <= _SAME_STEP * step_s:
            return ordered
        remarks.warnings.append(
            Notice(
                "step-replaced",
                f"the given step of {units.exact(step_s, 6)} s "
                f"replaces the file's own, of {units.exact(own_step_s, 6)} s",
            )
        )
    return replace(ordered, times_s=np.arange(len(ordered.values), dtype=np.float64) * step_s)


def _with_empty_lines(body: Body, values: Floats, remarks: Remarks) -> Floats:
    """In a file without times, a run of empty lines is missing time, such as a blank night."""
    if not body.empty_lines:
        return values
    between = np.diff(body.lines, append=body.lines[-1] + 1) - 1
    is_spaced_out = body.plan.entity is not None or np.median(between) > 0
    runs = np.where((between > 1) & (not is_spaced_out), between, 0)
    if runs.any():
        remarks.notes.append(f"empty lines in runs: {runs.sum():,}, taken as rows without a value")
    if (skipped := body.empty_lines - runs.sum()) > 0:
        text = f"empty lines: {skipped:,}, skipped; write NaN for a missing value"
        remarks.warnings.append(Notice("empty-lines", text))
    return np.insert(values, np.repeat(np.arange(1, len(values) + 1), runs), np.nan)


def _by_own_times(body: Body, options: TraceOptions, remarks: Remarks) -> Rows:
    heading = body.plan.time_heading
    if isinstance(body.times, Stamps):
        timeline = from_stamps(body.times, heading, options, remarks)
    else:
        timeline = from_numbers(np.asarray(body.times), heading, options, remarks)
    timed = _timed_rows(timeline, body, remarks)
    numbers = _sound_values(body, timed, remarks)
    if len(numbers) < len(timed):
        timeline = replace(timeline, times_s=timeline.times_s[timed])
    rows = put_in_order(timeline, numbers, _zone(body.plan, options), remarks)
    if rows.start and _stamps_end(body) and 0 < (step_s := usual_step_s(rows.times_s)) < _DAILY_STEP_S:
        remarks.notes.append(f"each stamp ends its row's {units.show(step_s, 's')}")
        return replace(rows, start=rows.start - timedelta(seconds=step_s))
    return rows


def _zone(plan: Plan, options: TraceOptions) -> tzinfo | None:
    if options.timezone:
        return read_zone(options.timezone)
    names = [plan.names[column] for column in plan.times.columns]
    stated = zone_in_heading(plan.time_heading) or stated_zone(plan.layout, names)
    return stated or (UTC if plan.service and plan.service.in_utc else None)


def _stamps_end(body: Body) -> bool:
    """Whether a value is of the time before its stamp: the service says so, or hours run from 1 to 24."""
    if body.plan.service:
        return body.plan.service.stamps_end
    if not isinstance(body.times, Stamps) or not body.plan.times.counts_hours:
        return False
    return bool(np.any(body.times.clock_s == units.DAY_S) and not np.any(body.times.clock_s == 0))


def _timed_rows(timeline: Timeline, body: Body, remarks: Remarks) -> NDArray[np.bool_]:
    """The rows that have a time. Of the others, only those with a value are worth a word."""
    timed = ~np.isnan(timeline.times_s)
    if timed.all():
        return timed
    lost = body.lines[~timed & ~np.isnan(body.values)]
    inside = lost[lost < body.lines[timed][-1]] if timed.any() else body.lines
    if len(inside) > _DAMAGED_SHARE * len(timed) or len(lost) > max(5, timed.sum() * _DAMAGED_SHARE):
        raise InputError(
            f"row {(lost if len(lost) else inside)[0]}: the time cannot be read; write it as "
            f"2026-03-13 08:00:00, or give {option('time_column')} with {option('time_format')}, "
            f"or give {option('step')}"
        )
    if len(lost):
        remarks.warnings.append(
            Notice(
                "unreadable-times",
                f"rows without a readable time: {len(lost):,}, skipped; the first is row {lost[0]}",
            )
        )
    return timed


def _sound_values(body: Body, rows: NDArray[np.bool_], remarks: Remarks) -> Floats:
    """The values of `rows`, with NaN where a row is garbled."""
    numbers, lines = (body.values, body.lines) if rows.all() else (body.values[rows], body.lines[rows])
    odd = body.value_column.odd
    odd_lines = np.array(list(odd), np.int32)
    if len(odd_lines) and len(odd_lines := odd_lines[np.isin(odd_lines, lines)]):
        count = body.value_column.odd_count - (len(odd) - len(odd_lines))
        misspelt = [line for line in odd_lines.tolist() if re.match(r"\W?\d", odd[line])]
        if len(misspelt) / len(odd_lines) * count > _DAMAGED_SHARE * len(numbers):
            raise InputError(
                f"row {misspelt[0]}: '{odd[misspelt[0]][:40]}' is not a number; "
                f"mend it, or give {option('decimal')} or {option('column')}"
            )
        remarks.warnings.append(
            Notice(
                "unreadable-numbers",
                f"cells that are not numbers: {count:,}, taken as missing; "
                f"the first is '{odd[int(odd_lines[0])][:40]}' in row {odd_lines[0]}",
            )
        )
    if (overlong := body.overlong[rows]).any():
        remarks.warnings.append(
            Notice(
                "overlong-rows",
                f"rows with too many cells: {overlong.sum():,}, taken as missing; "
                f"the first is row {lines[overlong][0]}",
            )
        )
        return np.where(overlong, np.nan, numbers)
    return numbers
