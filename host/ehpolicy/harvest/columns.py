"""Chooses what to read from a table as a trace: its times, its values, and one sensor's rows."""

import operator
import re
from dataclasses import dataclass, replace

from ehpolicy import tabular, units
from ehpolicy.errors import InputError
from ehpolicy.harvest.options import TraceOptions
from ehpolicy.harvest.weather.services import Service, column_like, find_service
from ehpolicy.tabular import Certainty, Kind, Remarks, Selection, Table, TimeColumns, plain

_ROW_NUMBER = r"(entry |row |record |sample )?(id|no|nr|number)|index|idx|n|record|sample|row|line|count(er)?"
_NO_READING = r"latitude|longitude|elevation|entry id"
_GLOBAL, _COMPONENT = r"ghi *([(\[].*)?|G\([hi]\)", r"d[nh]i\b.*|G[bd]\([hin]\)|H_sun"
_UNIT = r"units?|unit of measurement|einheit"


@dataclass(frozen=True)
class Plan:
    """What to read from a table. The values are the first of the selection's numbers."""

    table: Table
    selection: Selection
    entity: str | None
    """The sensor or node whose rows are selected."""
    step_s: float | None
    """The time between rows that the user gives, or the header of a table without times."""
    service: Service | None

    @property
    def values(self) -> int:
        return self.selection.numbers[0]


def plan_trace(table: Table, options: TraceOptions, remarks: Remarks) -> Plan:
    """Choose the columns from the table's sample and the options. Refuse a table that leaves one open."""
    _check_not_months(table, has_stated_times=bool(options.step_s or options.time_format))
    values, entity = _chosen_values(table, options)
    times, step_s = _find_times(table, options, values, remarks)
    if values is not None and (values in times.columns or table.kinds[values] == Kind.TIME):
        raise InputError(f"'{table.label(values)}' holds the times; choose the values with --column")
    if not times.columns and step_s is None:
        raise InputError(
            f"no column of times was found in rows such as '{','.join(table.sample[-1])[:60]}'; give the "
            'interval with --step 10s, or flags like --time-column 1,2,3,4 --time-format "%Y %m %d %H"'
        )
    labels = tabular.entity_columns(table, [*times.columns, values], entity)
    selection = Selection(times=times, labels=labels, decimal=options.decimal)
    used = [*times.columns, *(column for column in labels if labels[column] == Certainty.NAMED)]
    if entity is not None and entity != tabular.ALL_ROWS:
        selection, holders = _of_entity(table, selection, entity, remarks)
        used += holders
    if step_s != options.step_s and table.numbers_rows(0) and len(table.kinds) > 1:
        used.append(0)
    service = find_service(table.names)
    if values is None:
        values = column_like(table.names, service.light) if service else None
    values = _find_values(table, used, labels) if values is None else values
    unit_column = _unit_column(table, values)
    labels = {column: labels[column] for column in labels if column not in (values, unit_column)}
    selection = replace(selection, numbers=[values], labels=labels, unit_column=unit_column)
    entity = None if entity == tabular.ALL_ROWS else entity
    return Plan(table=table, selection=selection, entity=entity, step_s=step_s, service=service)


def plan_other_values(plan: Plan, wanted: str | int, remarks: Remarks) -> Plan:
    """Plan to read another column by the same times, or another sensor's rows if no column has that name."""
    table, selection = plan.table, plan.selection
    try:
        column = table.find(wanted, "--column")
    except InputError:
        if isinstance(wanted, int) or plan.entity in (None, wanted):
            raise
        return replace(plan, entity=wanted, selection=_of_entity(table, selection, wanted, remarks)[0])
    if column == plan.values or column in selection.times.columns:
        held = "harvest" if column == plan.values else "times"
        raise InputError(f"'{table.label(column)}' holds the {held}; choose another with --column")
    # A lone column of units belongs to the harvest.
    unit_column = column + 1 if _unit_column(table, column) == column + 1 else None
    return replace(plan, selection=replace(selection, numbers=[column], labels={}, unit_column=unit_column))


def _of_entity(
    table: Table, selection: Selection, entity: str, remarks: Remarks
) -> tuple[Selection, list[int]]:
    """Read the labels of the whole file to select one entity's lines. Also return their columns."""
    reader = tabular.Reader(table, Selection(labels=selection.labels), remarks)
    lines = reader.read_all().lines
    rows, holders = tabular.rows_of(table, entity, reader.labels, remarks)
    return replace(selection, lines=lines[rows]), [holder.column for holder in holders]


def _chosen_values(table: Table, options: TraceOptions) -> tuple[int | None, str | None]:
    """Return the column and the entity that the user names. To its user, "sensor.shed_lux" is a column."""
    if options.column is None:
        return None, options.entity
    try:
        return table.find(options.column, "--column"), options.entity
    except InputError:
        has_entities = Certainty.NAMED in tabular.entity_columns(table, [], None).values()
        if has_entities and options.entity is None and "." in str(options.column):
            return None, str(options.column)
        raise


def _find_times(
    table: Table, options: TraceOptions, values: int | None, remarks: Remarks
) -> tuple[TimeColumns, float | None]:
    """Return the columns of times, and the step that the user or the header gives."""
    times = tabular.find_times(table, options.for_table(), values, has_step=bool(options.step_s))
    if (options.time_column, options.time_format, options.time_unit, options.step_s) != (None,) * 4:
        return times, options.step_s
    is_numbered = times.number is not None and table.numbers_rows(times.number)
    if (is_numbered or not times.columns) and (step_s := table.stated_step_s()):
        remarks.notes.append(f"the header gives a step of {units.exact(step_s)} s")
        return TimeColumns(), step_s
    times = tabular.completed_times(table, times, values, remarks)
    is_open = len(times.columns) == len(times.stamp) == 1 and not (times.minutes_first or times.format)
    cells = table.cells(times.stamp[0]) if is_open and "hh:mm" not in times.heading.lower() else []
    if cells and all(re.fullmatch(r"\d{1,6}:\d\d", cell) for cell in cells):
        cure = "for minutes and seconds, give --time-unit s"
        remarks.warn("hours-or-minutes", f"times such as {cells[-1]} are read as hours and minutes; {cure}")
    return times, None


def _find_values(table: Table, used: list[int], labels: dict[int, Certainty]) -> int:
    """Return the only column that can hold the readings, or a weather table's global irradiance."""
    names = table.names
    numeric = [column for column in table.columns_of(Kind.NUMBER) if column not in used]
    readings = [column for column in numeric if not _is_bookkeeping(table, column, labels)] or numeric
    if len(readings) == 1:
        return readings[0]
    overall = [column for column in readings if re.fullmatch(_GLOBAL, names[column], re.I)]
    if len(overall) == 1 and any(re.fullmatch(_COMPONENT, name, re.I) for name in names):
        return overall[0]
    if readings:
        raise InputError(f"{table.listing(readings)} all hold numbers; choose one with --column")
    # The numbers may begin below the sample.
    named = [column for column, name in enumerate(names) if column not in used and plain(name)]
    named = [column for column in named if not any(cell.startswith("{") for cell in table.cells(column))]
    states = [column for column in named if plain(names[column]) == "state"] or named
    if len(states) == 1:
        return states[0]
    raise InputError("no column of numbers was found beside the times; name one with --column")


def _is_bookkeeping(table: Table, column: int, labels: dict[int, Certainty]) -> bool:
    """Return whether a column of numbers holds a place, a time, a list, an address or the rows' numbers."""
    heading, name = table.names[column], plain(table.names[column])
    if tabular.unit_in_name(heading):
        return False
    is_in_list = not table.preamble and re.sub(r"\.\d+$", "", heading) + ".1" in table.names  # in JSON
    if re.fullmatch(_NO_READING, name) or tabular.names_time(heading) or is_in_list:
        return True
    if labels.get(column) == Certainty.HINTED and len(set(table.cells(column))) == 1:
        return True
    may_count = re.fullmatch(f"{_ROW_NUMBER}|unnamed 0", name) if name else column == 0
    return bool(may_count) and table.numbers_rows(column)


def _unit_column(table: Table, values: int) -> int | None:
    """Return the column that gives each row's unit: the one after the values, or the only one named so."""
    keys = map(plain, map(tabular.last_key, table.names))
    named = [column for column, key in enumerate(keys) if re.fullmatch(_UNIT, key)]
    after = values + 1
    has_unnamed_words = table.kinds[after : after + 1] == Kind.WORD and not table.names[after]
    if after in named or (has_unnamed_words and all(map(tabular.read_unit, table.cells(after)))):
        return after
    return named[0] if len(named) == 1 and named[0] != values and table.cells(named[0]) else None


def _check_not_months(table: Table, has_stated_times: bool) -> None:
    """Refuse a table with a column or a row for each month."""
    months = [table.cells(column) for column, name in enumerate(table.names) if plain(name) == "month"]
    has_rows = any(len(cells) >= 12 and all(map(operator.ne, cells, cells[1:])) for cells in months)
    has_days = Kind.TIME in table.kinds or any(re.match("day|hour", plain(name)) for name in table.names)
    has_columns = set(map(tabular.month_number, table.names)) >= set(range(1, 13))
    if has_columns or (has_rows and not has_days and not has_stated_times):
        raise InputError(
            f"it has a {'column' if has_columns else 'row'} for each month, and monthly means will not do: "
            "they hide the nights and dark weeks that empty a store; "
            "download hourly data from NASA POWER, PVGIS or Open-Meteo"
        )
