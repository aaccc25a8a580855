"""Finds the columns that hold the times.

The times may be stamps in one or two columns, fields in columns that are named year, day, hour and so on, or
plain numbers. The first is taken that tells over half as many rows apart as the best.
"""

import contextlib
import re
from dataclasses import replace

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.tabular.names import names_time, plain, time_unit_in_name
from ehpolicy.tabular.options import TableOptions
from ehpolicy.tabular.sheet import Kind, Sheet
from ehpolicy.tabular.time.columns import TimeColumns
from ehpolicy.tabular.time.guessing import runs_of_columns
from ehpolicy.tabular.time.stamps import ZONE_HOURS, month_number, shape_of
from ehpolicy.tabular.time.timeline import epoch_unit

_COMPACT_DATE = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2}|\.0)?"
_MIDNIGHT = re.compile(r"(?<=\d)[ T]00?:00(:00)?$")
# Each field of a date or a clock: the names of its column, and its most digits.
_FIELDS = {
    "year": (r"year|yr|yyyy|yy|jahr|jaar|año|ano|anno|année|annee", 4),
    "month": (r"month|mo|mon|mm|monat|maand|mes|mês|mese|mois", 2),
    "day": (r"day( of month)?|dy|dd|tag|dag|día|dia|giorno|jour", 2),
    "year_day": (r"doy|jday|yday|ddd|day ?of ?year|julian ?day", 4),
    "hour": (r"(hour|hr|hh|hh24|stunde|uur|hora|ora|heure)( (of day|ending|utc|gmt|local|lst))?", 2),
    "minute": (r"minute|minuto|minuut|min|mn|mi", 2),
    "second": (r"second|sec|ss|sekunde", 2),
    "hhmm": (r"hhmm|hrmn|hour ?min(ute)?|time|[ecmph]st|(utc|lst)( time)?", 4),
    "hhmmss": (r"hhmmss|time|utc", 6),
}
_SPELT_DATES = {"yymmdd": "%y%m%d", "ddmmyy": "%d%m%y", "mmddyy": "%m%d%y", "yyyyddd": "%Y%j"}
_SPELT_DATES |= {"ddmmyyyy": "%d%m%Y", "mmddyyyy": "%m%d%Y"}
_SPELT_DATES |= {"yymmddhh": "%y%m%d%H", "yymmddhhmm": "%y%m%d%H%M", "yymmddhhmmss": "%y%m%d%H%M%S"}
_MOST_TRIED = 20  # columns for one role, so that a very wide file is read in time
_DISORDER = 0.2  # the share of the steps that may run against the others in a column of times
_SOUND_SHARE = 0.95  # of a field's cells; the others may be garbled


def find_times(
    sheet: Sheet, options: TableOptions, value_column: int | None, has_step: bool = False
) -> TimeColumns:
    """Return the columns that the options name, or else those that the table shows to hold the times.

    If the user gives the step between the rows, an unnamed first column is not taken for the time.
    """
    chosen = () if options.time_column is None else _chosen_columns(sheet, options.time_column)
    numeric = sheet.columns_of(Kind.NUMBER)
    compact = [one for one in numeric if all(re.fullmatch(_COMPACT_DATE, cell) for cell in sheet.cells(one))]
    stamped = sorted(sheet.columns_of(Kind.TIME) + compact)
    if options.time_format is not None or len(chosen) > 1:
        times = _with_format(sheet, chosen, options.time_format, value_column)
    elif not chosen:
        candidates = _text_candidates(sheet, [column for column in stamped if column != value_column])
        candidates += _number_candidates(sheet, options, value_column, has_step)
        most = max((one.distinct_rows(sheet) for one in candidates), default=0)
        times = next((one for one in candidates if 2 * one.distinct_rows(sheet) > most), TimeColumns())
    elif chosen[0] in stamped:
        times = _stamp_at(sheet, chosen[0], stamped)
    elif sheet.kinds[chosen[0]] == Kind.NUMBER:
        times = TimeColumns(number=chosen[0])
    else:
        cure = "choose another with --time-column, or give --time-format"
        raise InputError(f"column {chosen[0] + 1} holds no times that can be read; {cure}")
    heading = " ".join(sheet.names[column] for column in times.columns)
    for cell in [] if times.number is None else sheet.cells(times.number)[:1]:  # as in "250 ms"
        heading += "".join(f" ({unit})" for unit in re.findall(r"[\d ]([^\W\d]+)$", cell))
    minutes_first = options.time_unit == "s" or bool(re.search(r"(?<!h:)mm:ss", heading.lower()))
    return replace(times, heading=heading, minutes_first=minutes_first and bool(times.stamp))


def _chosen_columns(sheet: Sheet, wanted: str | int) -> tuple[int, ...]:
    """Return the one column that the user names, or several between commas. A name may hold a comma too."""
    if isinstance(wanted, str) and wanted.strip().casefold() not in map(str.casefold, sheet.names):
        with contextlib.suppress(InputError):
            return tuple(dict.fromkeys(sheet.find(one, "--time-column") for one in wanted.split(",")))
    return (sheet.find(wanted, "--time-column"),)


def _with_format(
    sheet: Sheet, chosen: tuple[int, ...], time_format: str | None, value_column: int | None
) -> TimeColumns:
    """Return the chosen columns, or else the first that fit the format. Refuse those that do not fit."""
    for columns in [chosen] if chosen else runs_of_columns(sheet, value_column):
        times = TimeColumns(stamp=columns, format=time_format)
        if np.isnan(times.sample_seconds(sheet)).mean() <= 0.5:
            return times
    row = sheet.sample[len(sheet.sample) // 2]
    example = " ".join([row[column] for column in chosen] or row)
    cause = f"does not fit {time_format!r}" if time_format else "cannot be read"
    cure = 'check --time-column, and give --time-format in codes such as "%Y %m %d %H %M"'
    raise InputError(f"the {'time' if chosen else 'row'} '{example[:60]}' {cause}; {cure}")


def _text_candidates(sheet: Sheet, stamped: list[int]) -> list[TimeColumns]:
    """Return the times that stamps and named fields make, the likeliest first."""
    fields = _named_fields(sheet)
    dated = [column for column in stamped if "date" in _parts_in(sheet, column)]
    stamps = [_stamp_at(sheet, column, stamped) for column in dict.fromkeys((dated + stamped)[:_MOST_TRIED])]
    from_fields = _from_fields(sheet, fields)
    if dated and "year" not in fields:
        return stamps + from_fields
    if not stamps and not from_fields and {"hour", "minute"} <= fields.keys():
        return [TimeColumns(clock=_clock_fields(fields))]
    return from_fields + stamps


def _parts_in(sheet: Sheet, column: int) -> set[str]:
    """Return which of "date" and "clock" a column's stamps have. A date's midnight is no clock."""
    shapes = [shape for cell in set(sheet.cells(column)) if (shape := shape_of(_MIDNIGHT.sub("", cell)))]
    return {"date" for shape in shapes if shape.has_date} | {"clock" for shape in shapes if shape.has_clock}


def _stamp_at(sheet: Sheet, column: int, stamped: list[int]) -> TimeColumns:
    """Return a column of stamps with those that complete it: the date or the time, AM or PM, and the zone."""
    columns = [column]
    if len(parts := _parts_in(sheet, column)) == 1:
        nearest = sorted(stamped, key=lambda other: abs(other - column))[:_MOST_TRIED]
        others = [other for other in nearest if _parts_in(sheet, other) == {"date", "clock"} - parts][:1]
        if "date" in parts and not others:
            return TimeColumns(stamp=(column,), clock=_clock_fields(_named_fields(sheet)))
        columns = columns + others if "date" in parts else others + columns
    for ending in (r"[ap]\.?m\.?", rf"[-+]\d\d:?00|{'|'.join(ZONE_HOURS)}"):
        cells = sheet.cells(columns[-1] + 1) if columns[-1] + 1 < len(sheet.kinds) else []
        if cells and all(re.fullmatch(ending, cell, re.I) for cell in cells):
            columns.append(columns[-1] + 1)
    return TimeColumns(stamp=tuple(columns))


def _named_fields(sheet: Sheet) -> dict[str, int]:
    """Return the first column for each field whose name and cells fit it."""
    names = [plain(name) for name in sheet.names]
    called = {name: sheet.columns_named(pattern) for name, (pattern, _) in _FIELDS.items()}
    if (called["year"] or called["hour"]) and not called["month"]:
        called["year_day"] = called["day"] + called["year_day"]
    for hour in called["hour"][:1]:
        if names[hour + 1 : hour + 2] == ["mm"]:  # as in "YY MM DD hh mm"
            called["minute"].insert(0, hour + 1)
        hours = sheet.cells(hour)
        if "max" in names and 2 * sum(map(str.__ne__, hours, hours[1:])) >= len(hours) - 1:
            called["minute"] = [column for column in called["minute"] if names[column] != "min"]  # a minimum
    called["decimal_hour"] = called["hour"]
    return {
        name: one
        for name in called
        for one in reversed(called[name][:_MOST_TRIED])
        if _can_be(name, sheet, one)
    }


def _can_be(name: str, sheet: Sheet, column: int) -> bool:
    """Return whether a column's cells can be the field with this name."""
    cells = sheet.cells(column)
    if name == "month" and cells and all(map(month_number, cells)):
        return True
    if name == "decimal_hour":  # unless they start again at midnight, these may be elapsed hours
        hours = [float(cell.replace(",", ".")) for cell in cells if re.fullmatch(r"\d\d?([.,]\d+)?", cell)]
        hours = [hour for hour in hours if hour <= 24]
        return len(hours) > _SOUND_SHARE * len(cells) and bool((abs(np.diff(hours)) > 12).any())
    lengths = [len(whole[1]) for cell in cells if (whole := re.fullmatch(r"(\d+)(\.0+)?", cell))]
    if not lengths or len(lengths) < _SOUND_SHARE * len(cells):
        return False
    if plain(sheet.names[column]) == "time":  # unless all digits are written, this may be elapsed time
        return set(lengths) == {_FIELDS[name][1]} and not time_unit_in_name(sheet.names[column])
    return max(lengths) <= _FIELDS[name][1]


def _clock_fields(fields: dict[str, int]) -> dict[str, int]:
    if "hour" in fields:
        return {name: fields[name] for name in ("hour", "minute", "second") if name in fields}
    return dict([(name, fields[name]) for name in ("hhmm", "hhmmss", "decimal_hour") if name in fields][:1])


def _from_fields(sheet: Sheet, fields: dict[str, int]) -> list[TimeColumns]:
    """Return the times whose date is in named fields, or in a column whose name spells it, as "DDMMYY"."""
    codes = {fields["year_day"]: "%j"} if "year_day" in fields else {}
    if {"month", "day"} <= fields.keys():
        month = "%b" if month_number(sheet.cells(fields["month"])[0]) else "%m"
        codes = {fields["month"]: month, fields["day"]: "%d"}
    named = {one: re.findall("[a-z]+", sheet.names[one].lower()) for one in sheet.columns_of(Kind.NUMBER)}
    spelt = ({one: _SPELT_DATES[word]} for one in named for word in named[one] if word in _SPELT_DATES)
    if codes and "year" in fields:
        codes = {fields["year"]: "%y" if len(sheet.cells(fields["year"])[0]) == 2 else "%Y"} | codes
    else:
        codes = next(spelt, codes)
    clocks = [column for column in sheet.columns_of(Kind.TIME) if "date" not in _parts_in(sheet, column)]
    times = TimeColumns(
        stamp=tuple(codes),
        format=" ".join(codes.values()),
        clock_stamp=tuple(clocks[:1]),
        clock={} if clocks else _clock_fields(fields),
    )
    return [times] if codes and np.isnan(times.sample_seconds(sheet)).mean() <= 0.5 else []


def _number_candidates(
    sheet: Sheet, options: TableOptions, value_column: int | None, has_step: bool
) -> list[TimeColumns]:
    """Return the columns of numbers that may be times: Unix times, those named so, and a rising first one."""
    numeric = sheet.columns_of(Kind.NUMBER)
    if len(numeric) < 2 and Kind.BLANK not in sheet.kinds:
        return []
    figures = {column: sheet.figures(column) or [0.0] for column in numeric if column != value_column}
    steps = {column: np.diff(figures[column]) for column in figures}
    ordered = [one for one, own in steps.items() if min(sum(own < 0), sum(own > 0)) <= _DISORDER * len(own)]
    columns = [column for column in ordered if epoch_unit(float(np.median(figures[column])))]
    columns += [column for column in figures if names_time(sheet.names[column])]
    brackets = " ".join(re.findall(r"[(\[][^/]*[)\]]", sheet.names[0]))
    has_unit = options.time_unit or time_unit_in_name(brackets)
    may_be_time = has_unit or not (sheet.names[0] or has_step or sheet.numbers_rows(0))
    if may_be_time and 0 in ordered and figures[0][-1] > figures[0][0]:
        columns.append(0)
    return [TimeColumns(number=column) for column in columns]
