"""What to read from a delimited file, settled from its first lines and the options."""

import re
from dataclasses import dataclass

from ehpolicy.errors import InputError
from ehpolicy.traces.options import TraceOptions, option
from ehpolicy.traces.text import columns
from ehpolicy.traces.text.header import check_commas, find_column, find_names, label
from ehpolicy.traces.text.labels import find_entity, find_unit_column
from ehpolicy.traces.text.layout import SEPARATORS, TIME, Layout
from ehpolicy.traces.text.source import Text
from ehpolicy.traces.trace import Remarks

ALL_ROWS = "all"


@dataclass(frozen=True)
class Plan:
    """Which columns to read, and how."""

    layout: Layout
    names: list[str]
    times: columns.Times
    values: int
    entity: int | None
    units: int | None
    wanted_entity: str | None
    minutes_first: bool


def make_plan(layout: Layout, options: TraceOptions) -> Plan:
    names = find_names(layout)
    check_commas(names, layout)
    entity, wanted_entity, values = find_entity(layout, names), options.entity, None
    if wanted_entity == ALL_ROWS:
        entity = wanted_entity = None
    if entity is None and wanted_entity is not None:
        raise InputError(f"no column names a sensor; leave out {option('entity')}")
    if options.column is not None:
        is_sensor = entity is not None and wanted_entity is None and "." in str(options.column)
        if is_sensor and options.column not in names:  # "sensor.shed_lux" is a column to its user
            wanted_entity = str(options.column)
        else:
            values = find_column(names, options.column, "column")
    times = columns.find_times(layout, names, options, values)
    if values is None:
        values = columns.find_values(layout, names, times.columns + ([] if entity is None else [entity]))
    if values in times.columns or layout.kinds[values : values + 1] == TIME:
        raise InputError(
            f"'{label(names, values)}' holds the times; choose the values with {option('column')}"
        )
    if not times.columns and options.step_s is None:
        raise InputError(
            f"no column of times was found; give the time between rows with {option('step', '10s')}, "
            f"or name the column with {option('time_column')}"
        )
    heading = " ".join(names[column] for column in times.columns).lower()
    minutes_first = options.time_unit == "s" or bool(re.search(r"(?<!h:)mm:ss", heading))
    units = find_unit_column(layout, names, values)
    return Plan(
        layout,
        names,
        times,
        values,
        None if entity == values else entity,
        units,
        wanted_entity,
        minutes_first,
    )


def describe_plan(plan: Plan, text: Text, options: TraceOptions, remarks: Remarks) -> None:
    layout = plan.layout
    cells = (
        f"cells between {SEPARATORS[layout.separator]}" if layout.separator in SEPARATORS else "one column"
    )
    header = "" if any(plan.names) else ", without a header"
    remarks.notes.append(f"{text.encoding} text, {cells}, data from row {len(layout.preamble) + 1}{header}")
    if plan.times.columns:
        remarks.notes.append(
            "times from " + " and ".join(f"'{label(plan.names, each)}'" for each in plan.times.columns)
        )
    _warn_of_short_clock(plan, options, remarks)


def _warn_of_short_clock(plan: Plan, options: TraceOptions, remarks: Remarks) -> None:
    """Without a date, "12:30" may also be minutes and seconds."""
    if len(plan.times.parts) != 1 or plan.minutes_first or options.time_unit or options.step_s:
        return
    column = plan.times.parts[0].column
    cells = plan.layout.cells(column)
    if "hh:mm" not in plan.names[column].lower() and all(re.fullmatch(r"\d+:\d\d", cell) for cell in cells):
        remarks.warnings.append(
            f"times such as {cells[-1]} are read as hours and minutes; "
            f"for minutes and seconds, give {option('time_unit', 's')}"
        )
