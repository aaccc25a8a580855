"""Finds the columns that hold the times.

The times may be stamps in one or two columns, fields in columns that are named year, day, hour and so on, or
plain numbers. Of all these candidates, the first is taken that tells most of the sample's rows apart.
"""

import contextlib
import functools
import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.tabular.arrays import Cells, Floats
from ehpolicy.tabular.names import names_time, plain
from ehpolicy.tabular.numbers import number_in
from ehpolicy.tabular.options import TableOptions
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.table import Kind, Table
from ehpolicy.tabular.time.dates import days_since_1970
from ehpolicy.tabular.time.stamps import ZONE_HOURS, Stamps, month_number, read_stamps, shape_of
from ehpolicy.tabular.time.timeline import epoch_unit
from ehpolicy.tabular.unit_names import time_unit_in_name
from ehpolicy.units import DAY_S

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
_SOUND_SHARE = 0.95  # of a field's cells; the others may be garbled


@dataclass(frozen=True)
class TimeColumns:
    """Where a table's times are. With no column at all, it has none."""

    stamp: tuple[int, ...] = ()
    """The columns whose cells make a stamp, when they are joined by spaces."""
    format: str | None = None
    """That stamp's format in the codes of `strptime`, or None if it tells its own."""
    clock_stamp: tuple[int, ...] = ()
    """A column with the time of day in text, to be added to a date that has a `format`."""
    clock: Mapping[str, int] = field(default_factory=dict)
    """The columns of numbers that give the time of day, by their keys in _FIELDS."""
    number: int | None = None
    """A column of plain numbers, in place of all the above."""
    heading: str = ""
    minutes_first: bool = False
    """Whether "12:30" is minutes and seconds."""

    @property
    def columns(self) -> list[int]:
        if self.number is not None:
            return [self.number]
        return [*self.stamp, *self.clock_stamp, *self.clock.values()]

    @property
    def counts_hours(self) -> bool:
        """Whether the hour is a number in a column, where 24 may end a day that began with 1."""
        return bool(self.clock.keys() & {"hour", "hhmm"} or re.search("%H(?!:)", self.format or ""))

    def stamps(self, texts: Mapping[int, Cells], numbers: Mapping[int, Floats]) -> Stamps:
        """Return the stamps of a block of rows, given its columns of text and of numbers."""
        # A clock without a date is added to a stamp of midnight.
        cells = [texts[column] for column in self.stamp] or [np.full(len(numbers[self.columns[0]]), b"0:00")]
        stamps = read_stamps(_joined(cells, bool(self.format)), self.minutes_first, self.format)
        for column in self.clock_stamp:
            clock = read_stamps(texts[column], minutes_first=False)
            stamps = Stamps(stamps.dates, stamps.clock_s + clock.clock_s, clock.zone_s)
        if self.clock:
            stamps.clock_s[:] += _clock_s({name: numbers[column] for name, column in self.clock.items()})
        return stamps


def _joined(columns: list[Cells], has_format: bool) -> Cells:
    """Join the cells of each row by spaces. Whole numbers that were saved as floats lose their ".0"."""
    if len(columns) == 1 and not has_format:
        return columns[0]
    pieces = []
    for cells in map(np.strings.strip, columns):
        if len(cells) and re.fullmatch(rb"\d+\.0+", cells[len(cells) // 2]):
            whole = np.strings.rstrip(np.strings.rstrip(cells, b"0"), b".")
            cells = np.where(np.strings.find(cells, b".") > 0, whole, cells)
        pieces.append(cells.astype(f"S{np.strings.str_len(cells).max(initial=1)}"))
    return functools.reduce(lambda left, right: np.strings.add(np.strings.add(left, b" "), right), pieces)


def _clock_s(fields: dict[str, Floats]) -> Floats:
    """Return the time since midnight, or NaN where the fields make no time of day."""
    fields = {name: np.where((cells >= 0) & (cells < 1e6), cells, np.nan) for name, cells in fields.items()}
    if packed := fields.keys() & {"hhmm", "hhmmss"}:
        hhmmss = fields["hhmm"] * 100 if "hhmm" in packed else fields["hhmmss"]
        fields = {"hour": hhmmss // 10_000, "minute": hhmmss // 100 % 100, "second": hhmmss % 100}
    hours = fields.get("hour", fields.get("decimal_hour", np.zeros(0)))
    minutes, seconds = fields.get("minute", 0.0), fields.get("second", 0.0)
    is_valid = (hours <= 24) & (minutes < 60) & (seconds <= 60)
    return np.where(is_valid, np.round(hours * 3600) + minutes * 60 + seconds, np.nan)


def sample_seconds(table: Table, times: TimeColumns) -> Floats:
    """Return the sample's times, to judge whether they can be read. Only a `format` settles their dates."""
    cells = {column: [row[column][:80] for row in table.sample] for column in times.columns}
    texts = {column: np.strings.encode(own, "utf-8") for column, own in cells.items()}
    numbers = {
        column: np.array(list(map(number_in, cells[column])), float) for column in times.clock.values()
    }
    stamps = times.stamps(texts, numbers)
    if times.format and stamps.dates.any():
        return days_since_1970(stamps, None, "", Remarks()) * DAY_S + stamps.clock_s
    return stamps.clock_s


def _is_readable(table: Table, times: TimeColumns) -> bool:
    return bool(np.isnan(sample_seconds(table, times)).mean() <= 0.5)


def find_times(table: Table, options: TableOptions, taken: int | None, has_step: bool = False) -> TimeColumns:
    """Return the columns that the options name, or else those that the table shows to hold the times.

    `taken` is the column that the user chose for the values. If the user gives the step between the rows,
    an unnamed first column is not taken for the time.
    """
    chosen = () if options.time_column is None else _chosen_columns(table, options.time_column)
    stamped = sorted(table.columns_of(Kind.TIME) + _compact_dates(table))
    if options.time_format is not None or len(chosen) > 1:
        times = _with_format(table, chosen, options.time_format, taken)
    elif not chosen:
        candidates = _text_candidates(table, [column for column in stamped if column != taken])
        times = _first_that_varies(table, candidates + _number_candidates(table, options, taken, has_step))
    elif chosen[0] in stamped:
        times = _stamp_at(table, chosen[0], stamped)
    elif table.kinds[chosen[0]] == Kind.NUMBER:
        times = TimeColumns(number=chosen[0])
    else:
        cure = "choose another with --time-column, or give --time-format"
        raise InputError(f"column {chosen[0] + 1} holds no times that can be read; {cure}")
    heading = " ".join(table.names[column] for column in times.columns)
    for cell in [] if times.number is None else table.cells(times.number)[:1]:  # as in "250 ms"
        heading += "".join(f" ({unit})" for unit in re.findall(r"[\d ]([^\W\d]+)$", cell))
    minutes_first = options.time_unit == "s" or bool(re.search(r"(?<!h:)mm:ss", heading.lower()))
    return replace(times, heading=heading, minutes_first=minutes_first and bool(times.stamp))


def _chosen_columns(table: Table, wanted: str | int) -> tuple[int, ...]:
    """Return the one column that the user names, or several between commas. A name may hold a comma too."""
    if isinstance(wanted, str) and wanted.strip().casefold() not in map(str.casefold, table.names):
        try:
            return tuple(dict.fromkeys(table.find(one, "--time-column") for one in wanted.split(",")))
        except InputError:
            with contextlib.suppress(InputError):
                return (table.find(wanted, "--time-column"),)
            raise
    return (table.find(wanted, "--time-column"),)


def _with_format(
    table: Table, chosen: tuple[int, ...], time_format: str | None, taken: int | None
) -> TimeColumns:
    """Return the chosen columns, or else the first that fit the format. Refuse those that do not fit."""
    ends = itertools.combinations(range(min(len(table.kinds), 12) + 1), 2)
    runs = [tuple(range(first, after)) for first, after in ends]
    for columns in [chosen] if chosen else [run for run in runs if taken not in run]:
        if _is_readable(table, times := TimeColumns(stamp=columns, format=time_format)):
            return times
    row = table.sample[len(table.sample) // 2]
    example = " ".join([row[column] for column in chosen] or row)
    cause = f"does not fit {time_format!r}" if time_format else "cannot be read"
    cure = 'check --time-column, and give --time-format in codes such as "%Y %m %d %H %M"'
    raise InputError(f"the {'time' if chosen else 'row'} '{example[:60]}' {cause}; {cure}")


def distinct_times(table: Table, times: TimeColumns) -> int:
    """Return how many of the sample's rows these columns tell apart."""
    return len({tuple(row[column] for column in times.columns) for row in table.sample})


def _first_that_varies(table: Table, candidates: list[TimeColumns]) -> TimeColumns:
    """Skip the candidates that tell few rows apart, such as a date, the start of the log or a version."""
    counts = [distinct_times(table, times) for times in candidates]
    varied = (times for times, count in zip(candidates, counts, strict=True) if 2 * count > max(counts))
    return next(varied, TimeColumns())


def _text_candidates(table: Table, stamped: list[int]) -> list[TimeColumns]:
    """Return the times that stamps and named fields make, the likeliest first."""
    fields = _named_fields(table)
    dated = [column for column in stamped if _holds(table, column)[0]]
    stamps = [_stamp_at(table, column, stamped) for column in dict.fromkeys((dated + stamped)[:20])]
    from_fields = _from_fields(table, fields)
    if dated and "year" not in fields:
        return stamps + from_fields
    if not stamps and not from_fields and {"hour", "minute"} <= fields.keys():
        return [TimeColumns(clock=_clock_fields(fields))]
    return from_fields + stamps


def _compact_dates(table: Table) -> list[int]:
    numeric = table.columns_of(Kind.NUMBER)
    return [one for one in numeric if all(re.fullmatch(_COMPACT_DATE, cell) for cell in table.cells(one))]


def _holds(table: Table, column: int) -> tuple[bool, bool]:
    """Return whether a column has dates, and whether it has times of day. A date's midnight is no time."""
    shapes = [shape for cell in set(table.cells(column)) if (shape := shape_of(_MIDNIGHT.sub("", cell)))]
    return any(shape.has_date for shape in shapes), any(shape.has_clock for shape in shapes)


def _stamp_at(table: Table, column: int, stamped: list[int]) -> TimeColumns:
    """Return a column of stamps with those that complete it: the date or the time, AM or PM, and the zone."""
    columns = [column]
    has_date, has_clock = _holds(table, column)
    if has_date != has_clock:
        nearest = sorted(stamped, key=lambda other: abs(other - column))[:20]
        others = [other for other in nearest if _holds(table, other) == (has_clock, has_date)][:1]
        if has_date and not others:
            return TimeColumns(stamp=(column,), clock=_clock_fields(_named_fields(table)))
        columns = columns + others if has_date else others + columns
    for ending in (r"[ap]\.?m\.?", rf"[-+]\d\d:?00|{'|'.join(ZONE_HOURS)}"):
        cells = table.cells(columns[-1] + 1) if columns[-1] + 1 < len(table.kinds) else []
        if cells and all(re.fullmatch(ending, cell, re.I) for cell in cells):
            columns.append(columns[-1] + 1)
    return TimeColumns(stamp=tuple(columns))


def _named_fields(table: Table) -> dict[str, int]:
    """Return the first column for each field whose name and cells fit it."""
    names = [plain(name) for name in table.names]
    called = {
        name: [column for column, own in enumerate(names) if re.fullmatch(pattern, own)]
        for name, (pattern, _) in _FIELDS.items()
    }
    if (called["year"] or called["hour"]) and not called["month"]:
        called["year_day"] = called["day"] + called["year_day"]
    for hour in called["hour"][:1]:
        if names[hour + 1 : hour + 2] == ["mm"]:  # as in "YY MM DD hh mm"
            called["minute"].insert(0, hour + 1)
        hours = table.cells(hour)
        if "max" in names and 2 * sum(map(str.__ne__, hours, hours[1:])) >= len(hours) - 1:
            called["minute"] = [column for column in called["minute"] if names[column] != "min"]  # a minimum
    called["decimal_hour"] = called["hour"]
    return {name: one for name in called for one in reversed(called[name][:9]) if _can_be(name, table, one)}


def _can_be(name: str, table: Table, column: int) -> bool:
    """Return whether a column's cells can be the field with this name."""
    cells = table.cells(column)
    if name == "month" and cells and all(map(month_number, cells)):
        return True
    if name == "decimal_hour":  # unless they start again at midnight, these may be elapsed hours
        hours = [float(cell.replace(",", ".")) for cell in cells if re.fullmatch(r"\d\d?([.,]\d+)?", cell)]
        hours = [hour for hour in hours if hour <= 24]
        return len(hours) > _SOUND_SHARE * len(cells) and bool((abs(np.diff(hours)) > 12).any())
    lengths = [len(whole[1]) for cell in cells if (whole := re.fullmatch(r"(\d+)(\.0+)?", cell))]
    if not lengths or len(lengths) < _SOUND_SHARE * len(cells):
        return False
    if plain(table.names[column]) == "time":  # unless all digits are written, this may be elapsed time
        return set(lengths) == {_FIELDS[name][1]} and not time_unit_in_name(table.names[column])
    return max(lengths) <= _FIELDS[name][1]


def _clock_fields(fields: dict[str, int]) -> dict[str, int]:
    """Return those of the fields that give the time of day."""
    if "hour" in fields:
        return {name: fields[name] for name in ("hour", "minute", "second") if name in fields}
    return dict([(name, fields[name]) for name in ("hhmm", "hhmmss", "decimal_hour") if name in fields][:1])


def _from_fields(table: Table, fields: dict[str, int]) -> list[TimeColumns]:
    """Return the times whose date is in named fields, or in a column whose name spells it, as "DDMMYY"."""
    codes = _date_codes(table, fields)
    clocks = [column for column in table.columns_of(Kind.TIME) if not _holds(table, column)[0]]
    times = TimeColumns(
        stamp=tuple(codes),
        format=" ".join(codes.values()),
        clock_stamp=tuple(clocks[:1]),
        clock={} if clocks else _clock_fields(fields),
    )
    return [times] if codes and _is_readable(table, times) else []


def _date_codes(table: Table, fields: dict[str, int]) -> dict[int, str]:
    """Return the code of `strptime` for each column that holds a part of the date."""
    codes = {}
    if {"month", "day"} <= fields.keys():
        month = "%b" if month_number(table.cells(fields["month"])[0]) else "%m"
        codes = {fields["month"]: month, fields["day"]: "%d"}
    elif "year_day" in fields:
        codes = {fields["year_day"]: "%j"}
    if codes and "year" in fields:
        return {fields["year"]: "%y" if len(table.cells(fields["year"])[0]) == 2 else "%Y"} | codes
    for column in table.columns_of(Kind.NUMBER):
        for word in _SPELT_DATES.keys() & re.findall(r"[a-z]+", table.names[column].lower()):
            return {column: _SPELT_DATES[word]}
    return codes


def _number_candidates(
    table: Table, options: TableOptions, taken: int | None, has_step: bool
) -> list[TimeColumns]:
    """Return the columns of numbers that may be times: Unix times, those named so, and a rising first one."""
    numeric = table.columns_of(Kind.NUMBER)
    if len(numeric) < 2 and Kind.BLANK not in table.kinds:
        return []
    figures = {column: table.figures(column) or [0.0] for column in numeric if column != taken}
    ordered = [column for column in figures if _is_mostly_ordered(figures[column])]
    columns = [column for column in ordered if epoch_unit(float(np.median(figures[column])))]
    columns += [column for column in figures if names_time(table.names[column])]
    brackets = " ".join(re.findall(r"[(\[][^/]*[)\]]", table.names[0]))
    has_unit = options.time_unit or time_unit_in_name(brackets)
    may_be_time = has_unit or not (table.names[0] or has_step or table.numbers_rows(0))
    if may_be_time and 0 in ordered and figures[0][-1] > figures[0][0]:
        columns.append(0)
    return [TimeColumns(number=column) for column in columns]


def _is_mostly_ordered(figures: list[float]) -> bool:
    steps = np.diff(figures)
    return not len(steps) or bool(max(np.mean(steps >= 0), np.mean(steps <= 0)) >= 0.8)
