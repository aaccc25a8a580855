"""Chooses what to read from a table as a trace: its times, its values, and one sensor's rows."""

import operator
import re
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import NamedTuple

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.harvest.options import TraceOptions
from ehpolicy.tabular import Kind, Reader, Remarks, Sheet, TimeColumns, find_times
from ehpolicy.tabular.entities import ALL_ROWS, Certainty, entity_columns, rows_of
from ehpolicy.tabular.formats.records import with_json_columns
from ehpolicy.tabular.names import last_key, names_time, plain, read_unit, unit_in_name
from ehpolicy.tabular.time.guessing import completed_times
from ehpolicy.tabular.time.stamps import month_number

_ROW_NUMBER = r"(entry |row |record |sample )?(id|no|nr|number)|index|idx|n|record|sample|row|line|count(er)?"
_NO_READING = r"latitude|longitude|elevation|entry id"
_GLOBAL, _COMPONENT = r"ghi *([(\[].*)?|G\([hi]\)", r"d[nh]i\b.*|G[bd]\([hin]\)|H_sun"
_UNIT = r"units?|unit of measurement|einheit"


class Service(NamedTuple):
    """What a weather service says of its table elsewhere. Columns are patterns for `Sheet.columns_named`."""

    mark: str
    """A column that, beside `light`, shows that a table is from this service."""
    light: str
    """The column of global irradiance on level ground."""
    air: str = ""
    """The column of air temperature."""
    unit: str | None = None
    """The unit of the light, where the file may name none."""
    zone: tzinfo | None = None
    stamps_end: bool = False
    """Whether a row's light fell before its stamp."""


_SERVICES = {
    "KNMI": Service("stn", "q", air="t|tg", unit="J/cm^2", zone=UTC, stamps_end=True),
    "DWD": Service("mess datum", "fg lberg|gs 10|fg strahl", unit="J/cm^2", zone=UTC, stamps_end=True),
    "Open-Meteo": Service(
        "time", "shortwave radiation( sum)?", air="temperature 2m( mean)?", stamps_end=True
    ),
    # This is for a copy whose header or dates were changed, which is no longer read as a weather file.
    "TMY3": Service("ghi source", "ghi", air="dry bulb", unit="W/m^2", stamps_end=True),
    "NASA POWER": Service("year", "allsky sfc sw dwn", air="t2m"),
}


@dataclass(frozen=True)
class Plan:
    """What to read from a table. The values are the first of the reader's numbers."""

    reader: Reader
    entity: str | None
    """The sensor or node whose rows are selected."""
    step_s: float | None
    """The time between rows that the user gives, or the header of a table without times."""
    service: Service | None


def plan_trace(sheet: Sheet, options: TraceOptions, remarks: Remarks) -> Plan:
    """Choose among the plain columns, and failing that, also among those that lie deep in JSON."""
    try:
        plan = _plan(sheet.without_deep_figures(), options, remarks)
    except InputError:
        sheet = sheet if sheet.deep else with_json_columns(sheet, options.column, remarks)
        if not sheet.deep:
            raise
        plan = _plan(sheet, options, remarks)
    plan.reader.sheet = sheet
    remarks.notes.insert(0, sheet.description)
    return plan


def _plan(sheet: Sheet, options: TraceOptions, remarks: Remarks) -> Plan:
    """Choose the columns from the table's sample and the options. Refuse a table that leaves one open."""
    _check_not_months(sheet, has_stated_times=bool(options.step_s or options.time_format))
    values, entity = _chosen_values(sheet, options)
    times, step_s = _find_times(sheet, options, values, remarks)
    if values is not None and (values in times.columns or sheet.kinds[values] == Kind.TIME):
        raise InputError(f"'{sheet.label(values)}' holds the times; choose the values with --column")
    if not times.columns and step_s is None:
        raise InputError(
            f"no column of times was found in rows such as '{','.join(sheet.sample[-1])[:60]}'; give the "
            'interval with --step 10s, or flags like --time-column 1,2,3,4 --time-format "%Y %m %d %H"'
        )
    labels = entity_columns(sheet, [*times.columns, values], entity)
    reader = Reader(sheet, remarks, times=times, entities=labels, decimal=options.decimal)
    used = [*times.columns, *(column for column in labels if labels[column] == Certainty.NAMED)]
    if entity := None if entity == ALL_ROWS else entity:
        used += select_entity(reader, entity)
    if step_s != options.step_s and sheet.numbers_rows(0) and len(sheet.kinds) > 1:
        used.append(0)
    services = (one for one in _SERVICES.values() if all(map(sheet.columns_named, (one.mark, one.light))))
    service = next(services, None)
    if values is None:
        values = sheet.columns_named(service.light)[0] if service else _find_values(sheet, used, labels)
    reader.numbers, reader.unit_column = [values], unit_column(sheet, values)
    reader.entities = {one: labels[one] for one in labels if one not in (values, reader.unit_column)}
    return Plan(reader=reader, entity=entity, step_s=step_s, service=service)


def select_entity(reader: Reader, entity: str) -> list[int]:
    """Limit a reader to one entity's lines, and return the columns in which its label stands."""
    of_labels = Reader(reader.sheet, reader.remarks, entities=reader.entities)
    lines = of_labels.read_all().lines
    rows, holders = rows_of(reader.sheet, entity, of_labels.labels, reader.remarks)
    reader.lines = lines[rows]
    return [holder.column for holder in holders]


def _chosen_values(sheet: Sheet, options: TraceOptions) -> tuple[int | None, str | None]:
    """Return the column and the entity that the user names. To its user, "sensor.shed_lux" is a column."""
    if options.column is None:
        return None, options.entity
    try:
        return sheet.find(options.column, "--column"), options.entity
    except InputError:
        has_entities = Certainty.NAMED in entity_columns(sheet, [], None).values()
        if has_entities and options.entity is None and "." in str(options.column):
            return None, str(options.column)
        raise


def _find_times(
    sheet: Sheet, options: TraceOptions, values: int | None, remarks: Remarks
) -> tuple[TimeColumns, float | None]:
    """Return the columns of times, and the step that the user or the header gives."""
    times = find_times(sheet, options, values, has_step=bool(options.step_s))
    if (options.time_column, options.time_format, options.time_unit, options.step_s) != (None,) * 4:
        return times, options.step_s
    is_numbered = times.number is not None and sheet.numbers_rows(times.number)
    if (is_numbered or not times.columns) and (step_s := sheet.stated_step_s()):
        remarks.notes.append(f"the header gives a step of {units.exact(step_s)} s")
        return TimeColumns(), step_s
    times = completed_times(sheet, times, values, remarks)
    is_open = len(times.columns) == len(times.stamp) == 1 and not (times.minutes_first or times.format)
    cells = sheet.cells(times.stamp[0]) if is_open and "hh:mm" not in times.heading.lower() else []
    if cells and all(re.fullmatch(r"\d{1,6}:\d\d", cell) for cell in cells):
        cure = "for minutes and seconds, give --time-unit s"
        remarks.warn("hours-or-minutes", f"times such as {cells[-1]} are read as hours and minutes; {cure}")
    return times, None


def _find_values(sheet: Sheet, used: list[int], labels: dict[int, Certainty]) -> int:
    """Return the only column that can hold the readings, or a weather table's global irradiance."""
    names = sheet.names
    numeric = [column for column in sheet.columns_of(Kind.NUMBER) if column not in used]
    readings = [column for column in numeric if not _is_bookkeeping(sheet, column, labels)] or numeric
    if len(readings) == 1:
        return readings[0]
    overall = [column for column in readings if re.fullmatch(_GLOBAL, names[column], re.I)]
    if len(overall) == 1 and any(re.fullmatch(_COMPONENT, name, re.I) for name in names):
        return overall[0]
    if readings:
        raise InputError(f"{sheet.listing(readings)} all hold numbers; choose one with --column")
    # The numbers may begin below the sample.
    named = [column for column, name in enumerate(names) if column not in used and plain(name)]
    named = [column for column in named if not any(cell.startswith("{") for cell in sheet.cells(column))]
    states = sheet.columns_named("state") or ([] if sheet.deep else named)
    if len(states) == 1:
        return states[0]
    raise InputError("no column of numbers was found beside the times; name one with --column")


def _is_bookkeeping(sheet: Sheet, column: int, labels: dict[int, Certainty]) -> bool:
    """Return whether a column of numbers holds a place, a time, an address or the rows' numbers."""
    heading, name = sheet.names[column], plain(sheet.names[column])
    if unit_in_name(heading):
        return False
    if re.fullmatch(_NO_READING, name) or names_time(heading):
        return True
    if labels.get(column) == Certainty.HINTED and len(set(sheet.cells(column))) == 1:
        return True
    may_count = re.fullmatch(f"{_ROW_NUMBER}|unnamed 0", name) if name else column == 0
    return bool(may_count) and sheet.numbers_rows(column)


def unit_column(sheet: Sheet, values: int) -> int | None:
    """Return the column that gives each row's unit: the one after the values, or the only one named so."""
    parent = sheet.names[values].removesuffix(last_key(sheet.names[values]))  # in JSON, it stands beside them
    keys = (plain(name.removeprefix(parent)) for name in sheet.names)
    named = [column for column, key in enumerate(keys) if re.fullmatch(_UNIT, key)]
    after = values + 1
    has_unnamed_words = sheet.kinds[after : after + 1] == Kind.WORD and not sheet.names[after]
    if after in named or (has_unnamed_words and all(map(read_unit, sheet.cells(after)))):
        return after
    return named[0] if len(named) == 1 and named[0] != values and sheet.cells(named[0]) else None


def _check_not_months(sheet: Sheet, has_stated_times: bool) -> None:
    """Refuse a table with a column or a row for each month."""
    months = map(sheet.cells, sheet.columns_named("month"))
    has_rows = any(len(cells) >= 12 and all(map(operator.ne, cells, cells[1:])) for cells in months)
    has_days = Kind.TIME in sheet.kinds or sheet.columns_named("(day|hour).*")
    has_columns = set(map(month_number, sheet.names)) >= set(range(1, 13))
    if has_columns or (has_rows and not has_days and not has_stated_times):
        raise InputError(
            f"it has a {'column' if has_columns else 'row'} for each month, and monthly means will not do: "
            "they hide the nights and dark weeks that empty a store; "
            "download hourly data with `ehpolicy weather`, or from NASA POWER, PVGIS or Open-Meteo"
        )
