"""What to read from a delimited file, settled from its first lines and the options."""

import re
from dataclasses import replace

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.notices import Notice
from ehpolicy.tabular.options import TraceOptions, option
from ehpolicy.tabular.rows import Remarks
from ehpolicy.tabular.text.columns import find_times
from ehpolicy.tabular.text.guessing import guess_packed, guess_times, readable
from ehpolicy.tabular.text.header import check_commas, find_column, find_names, is_counter, label, plain
from ehpolicy.tabular.text.layout import SEPARATORS, TIME, WORD, Layout
from ehpolicy.tabular.text.parts import Times
from ehpolicy.tabular.text.preamble import stated_step_s
from ehpolicy.tabular.text.sensors import find_entity, label_columns, spelling
from ehpolicy.tabular.text.services import column_like, find_service
from ehpolicy.tabular.text.unit_names import read_unit
from ehpolicy.tabular.text.values import check_not_months, find_values

ALL_ROWS = "all"
_UNIT = r"units?|unit of measurement|einheit"


class Plan:
    """Which columns hold the times, the values, and each row's sensor and unit."""

    def __init__(self, layout: Layout, options: TraceOptions) -> None:
        self.layout, self.names = layout, find_names(layout)
        check_not_months(layout, self.names, has_stated_times=bool(options.step_s or options.time_format))
        check_commas(self.names, layout)
        self.service = find_service(self.names)
        self.light = column_like(self.names, self.service.light) if self.service else None
        self.entity, self.wanted_entity = find_entity(layout, self.names), options.entity
        if options.entity == ALL_ROWS:
            self.entity = self.wanted_entity = None
        values = self._chosen_values(options.column)
        self.step_s, self.guessed = options.step_s, ""
        self.times, counters = self._find_times(options, values)
        used = [*self.times.columns, *counters]
        if self.entity in used:
            self.entity = None
        self.values = self._find_values(used) if values is None else values
        self._check_roles()
        self.entity = None if self.entity == self.values else self.entity
        self.units = _find_unit_column(layout, self.names, self.values)
        others = label_columns(layout, self.names, [*used, self.values, self.entity, self.units])
        self.watched = [] if options.entity == ALL_ROWS else others
        """Further columns that may turn out to tell sensors apart."""
        self.time_heading = " ".join(self.names[column] for column in self.times.columns)
        for cell in [] if self.times.numbers is None else layout.cells(self.times.numbers)[:1]:
            self.time_heading += "".join(f" ({unit})" for unit in re.findall(r"[\d ]([^\W\d]+)$", cell))
        says_minutes = bool(re.search(r"(?<!h:)mm:ss", self.time_heading.lower()))
        self.minutes_first = options.time_unit == "s" or says_minutes

    def _chosen_values(self, column: str | int | None) -> int | None:
        if column is None:
            return None
        is_sensor = self.entity is not None and self.wanted_entity is None and "." in str(column)
        if is_sensor and column not in self.names:  # "sensor.shed_lux" is a column to its user
            self.wanted_entity = str(column)
            return None
        return find_column(self.names, column, "column")

    def _find_times(self, options: TraceOptions, values: int | None) -> tuple[Times, list[int]]:
        """The times, and the columns that only number the rows of a file which states its step."""
        layout = self.layout
        times = find_times(layout, self.names, options, values)
        may_be_header = times.format and not any(self.names) and all(map(str.isdecimal, layout.sample[0]))
        if may_be_header and not readable(layout, tuple(times.columns), times.format)[0]:
            self.layout = replace(layout, preamble=[*layout.preamble, ""], sample=layout.sample[1:])
        if (options.time_column, options.time_format, options.time_unit, options.step_s) != (None,) * 4:
            return times, []
        is_numbered = times.numbers is not None and is_counter(layout.cells(times.numbers))
        if (is_numbered or not times.columns) and (step_s := stated_step_s(layout, layout.preamble)):
            self.step_s = step_s
            return Times(), [0] if is_counter(layout.cells(0)) and len(layout.kinds) > 1 else []
        return self._completed(times, values), []

    def _completed(self, times: Times, values: int | None) -> Times:
        """Times that tell few rows apart, or that only their place suggests, may be one field of several."""
        if times.numbers is not None and (packed := guess_packed(self.layout, times.numbers, self.names)):
            count = f"or if they are a count, give {option('time_unit')}"
            raise InputError(f"the times look like a clock's digits; {packed.advice}, {count}")
        is_plain = bool(times.parts or any(self.names[column] for column in times.columns))
        distinct = {tuple(row[column] for column in times.columns) for row in self.layout.sample}
        if is_plain and 2 * len(distinct) > len(self.layout.sample):
            return times
        guess = guess_times(self.layout, values)
        if guess is None or not set(times.columns) < set(guess.columns):
            return times
        if not is_plain or guess.rival:
            raise InputError(f"the header does not say how the times are written; {guess.advice}")
        self.guessed = guess.flags
        return Times.joined(guess.columns, guess.format)

    def _find_values(self, used: list[int]) -> int:
        if self.light is not None:
            return self.light
        if self.entity is not None:
            used = [*used, self.entity]
        elif wanted := self.wanted_entity:
            labelled = label_columns(self.layout, self.names, [*used])
            if not labelled:
                raise InputError(f"no column names a sensor; leave out {option('entity')}")
            holders = [one for one in labelled if spelling(wanted) in map(spelling, self.layout.cells(one))]
            used = [*used, *(holders or labelled)[:1]]
        return find_values(self.layout, self.names, used)

    def _check_roles(self) -> None:
        if self.values in self.times.columns or self.layout.kinds[self.values : self.values + 1] == TIME:
            name = label(self.names, self.values)
            raise InputError(f"'{name}' holds the times; choose the values with {option('column')}")
        if not self.times.columns and self.step_s is None:
            raise InputError(
                f"no column of times was found; give the time between rows with {option('step', '10s')}, "
                f"or name the columns with {option('time_column')} and {option('time_format')}"
            )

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
        beside = _find_unit_column(self.layout, self.names, column)
        self.values, self.units = column, beside if beside == column + 1 else None
        self.watched = []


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
    if plan.guessed:
        remarks.warnings.append(
            Notice(
                "time-format-guessed",
                f"the header explains only a part of the times, so they are read as by {plan.guessed}",
            )
        )
    if plan.step_s != options.step_s:
        remarks.notes.append(f"the header gives a step of {units.exact(plan.step_s or 0)} s")
    # Without a date, "12:30" may also be minutes and seconds.
    is_settled = plan.minutes_first or options.time_unit or options.step_s or plan.times.format
    if len(plan.times.parts) != 1 or is_settled or "hh:mm" in plan.time_heading.lower():
        return
    cells = plan.layout.cells(plan.times.parts[0].column)
    if all(re.fullmatch(r"\d{1,6}:\d\d", cell) for cell in cells):
        remarks.warnings.append(
            Notice(
                "hours-or-minutes",
                f"times such as {cells[-1]} are read as hours and minutes; "
                f"for minutes and seconds, give {option('time_unit', 's')}",
            )
        )
