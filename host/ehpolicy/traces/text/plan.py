"""What to read from a delimited file, settled from its first lines and the options."""

import itertools
import re

from ehpolicy.errors import InputError
from ehpolicy.traces.options import TraceOptions, option
from ehpolicy.traces.text import columns
from ehpolicy.traces.text.header import check_commas, find_column, find_names, label, plain
from ehpolicy.traces.text.layout import SEPARATORS, TIME, WORD, Layout
from ehpolicy.traces.text.unit_names import read_unit
from ehpolicy.traces.trace import Remarks

ALL_ROWS = "all"
_SENSOR = (
    r"(entity|statistic|metadata|sensor|device|node|mote) ?(id|name)?"
    r"|topic|field|channel|name|parameter|variable|metric|site|station"
)
_STATE = r"state|status|mode|event"
_CALENDAR = r"[ap]m|(mon|tue|wed|thu|fri|sat|sun)(\w*day)?"
_UNIT = r"units?|unit of measurement|einheit"
_MOST_SENSORS = 50
_TAKING_TURNS = 0.9  # a status changes less often than this from one row to the next


class Plan:
    """Which columns hold the times, the values, and each row's sensor and unit."""

    def __init__(self, layout: Layout, options: TraceOptions) -> None:
        names = find_names(layout)
        check_commas(names, layout)
        entity, wanted_entity, values = _find_entity(layout, names), options.entity, None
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
        self.layout, self.names, self.times, self.values = layout, names, times, values
        self.entity = None if entity == values else entity
        self.wanted_entity = wanted_entity
        self.units = _find_unit_column(layout, names, values)
        self.time_heading = " ".join(names[column] for column in times.columns)
        says_minutes = bool(re.search(r"(?<!h:)mm:ss", self.time_heading.lower()))
        self.minutes_first = options.time_unit == "s" or says_minutes

    def turn_to(self, wanted: str | int) -> None:
        """Read another column by the same times, or another sensor's rows if no column has that name."""
        try:
            column = find_column(self.names, wanted, "column")
        except InputError:
            if isinstance(wanted, int) or self.wanted_entity in (None, wanted):
                raise
            self.wanted_entity = wanted
            return
        if column == self.values or column in self.times.columns:
            held = "harvest" if column == self.values else "times"
            raise InputError(
                f"'{label(self.names, column)}' holds the {held}; choose another with {option('column')}"
            )
        # A lone column of units belongs to the values that were planned first.
        units = _find_unit_column(self.layout, self.names, column)
        self.values, self.units = column, units if units == column + 1 else None


def _find_entity(layout: Layout, names: list[str]) -> int | None:
    """The column that says which sensor a row is from: by its name, or because its labels take turns."""
    ranks = {}
    for column, kind in enumerate(layout.kinds):
        name, cells = plain(names[column]), layout.cells(column)
        named = bool(re.fullmatch(_SENSOR, name))
        if named and (kind == WORD or name.endswith("id")):
            ranks[column] = 0 if len(set(cells)) > 1 else 1 if name.endswith("id") else 3
        elif (kind == WORD or (named and name != "sensor")) and take_turns(name, cells):
            ranks[column] = 2
    return min(ranks, key=ranks.__getitem__, default=None)


def take_turns(name: str, cells: list[str]) -> bool:
    labels = set(cells)
    if not 1 < len(labels) <= min(_MOST_SENSORS, len(cells) / 3) or re.fullmatch(_STATE, name):
        return False
    if all(read_unit(label) or re.fullmatch(_CALENDAR, label, re.I) for label in labels):
        return False
    changes = sum(before != after for before, after in itertools.pairwise(cells))
    return changes >= _TAKING_TURNS * (len(cells) - 1)


def _find_unit_column(layout: Layout, names: list[str], values: int) -> int | None:
    """The column that gives each row's unit: the one after the values, or else the only one named so."""
    named = [column for column, name in enumerate(names) if re.fullmatch(_UNIT, plain(name))]
    after = values + 1
    unnamed_words = layout.kinds[after : after + 1] == WORD and not names[after]
    if after in named or (unnamed_words and all(map(read_unit, layout.cells(after)))):
        return after
    return named[0] if len(named) == 1 and named[0] < len(layout.kinds) else None


def describe_plan(plan: Plan, encoding: str, options: TraceOptions, remarks: Remarks) -> None:
    separator, first_row = plan.layout.separator, len(plan.layout.preamble) + 1
    form = f"cells between {SEPARATORS[separator]}" if separator in SEPARATORS else "one column"
    header = "" if any(plan.names) else ", without a header"
    remarks.notes.append(f"{encoding} text, {form}, data from row {first_row}{header}")
    if labels := [f"'{label(plan.names, column)}'" for column in plan.times.columns]:
        remarks.notes.append(f"times from {' and '.join(labels)}")
    # Without a date, "12:30" may also be minutes and seconds.
    if len(plan.times.parts) != 1 or plan.minutes_first or options.time_unit or options.step_s:
        return
    cells = plan.layout.cells(plan.times.parts[0].column)
    if "hh:mm" not in plan.time_heading.lower() and all(re.fullmatch(r"\d+:\d\d", cell) for cell in cells):
        remarks.warnings.append(
            f"times such as {cells[-1]} are read as hours and minutes; "
            f"for minutes and seconds, give {option('time_unit', 's')}"
        )
