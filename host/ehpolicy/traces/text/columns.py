"""Which columns hold the time and the values."""

import re
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.traces.options import TraceOptions, option
from ehpolicy.traces.text.header import find_column, is_counter, listing, names_time, plain
from ehpolicy.traces.text.layout import BLANK, NUMBER, TIME, Layout
from ehpolicy.traces.text.numbers import read_number
from ehpolicy.traces.text.unit_names import time_unit_in_name, unit_in_name
from ehpolicy.traces.time.stamps import ZONE_HOURS, shape_of
from ehpolicy.traces.time.timeline import epoch_unit

_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?")
_MIDNIGHT = re.compile(r"(?<=\d)[ T]00?:00(:00)?$")
_PARTS = {
    "year": r"year|yr|yyyy|jahr",
    "month": r"month|mo|mon|monat",
    "day": r"day|dy|dd|tag",
    "year_day": r"doy|jday|day of year",
    "hour": r"hour|hr|hh|stunde",
    "minute": r"minute|min|mn",
    "second": r"second|sec|ss|sekunde",
    "hhmm": r"hhmm|time|[ecmph]st|utc",
    "hhmmss": r"hhmmss|time|utc",
}
_NO_READING = (
    r"(entry |row |record |sample )?(id|no|nr|number)|index|idx|n|record|sample|row|line|count(er)?|unnamed 0"
)
_PLACE = r"latitude|longitude|elevation"
_GLOBAL, _COMPONENT = r"ghi *([(\[].*)?|G\([hi]\)", r"d[nh]i\b.*|G[bd]\([hin]\)|H_sun"


@dataclass(frozen=True)
class Part:
    """A column's share of a stamp in text: it follows `prefix`, padded with zeros to `digits`."""

    column: int
    prefix: str = ""
    digits: int = 0


@dataclass(frozen=True)
class Times:
    """Where the times are: in text made of `parts`, in a column of numbers, or nowhere."""

    parts: tuple[Part, ...] = ()
    numbers: int | None = None
    suffix: str = ""

    @property
    def columns(self) -> list[int]:
        return [part.column for part in self.parts] if self.numbers is None else [self.numbers]


def find_times(layout: Layout, names: list[str], options: TraceOptions, taken: int | None) -> Times:
    """`taken` is the column that the user chose for the values."""
    stamped = sorted(layout.columns_of(TIME) + _compact_dates(layout))
    if options.time_column is not None:
        column = find_column(names, options.time_column, "time_column")
        if column in stamped:
            return _stamp_at(column, stamped, layout, names)
        if layout.kinds[column : column + 1] != NUMBER:
            raise InputError(
                f"column {column + 1} holds no times; choose another with {option('time_column')}"
            )
        return Times(numbers=column)
    stamped = [column for column in stamped if column != taken]
    stamped.sort(key=lambda column: not _holds(layout, column)[0])
    found = _from_parts(layout, names) + [_stamp_at(column, stamped, layout, names) for column in stamped]
    if not found and {"hour", "minute"} <= (named := _named_parts(layout, names)).keys():
        found.append(_with_clock([], named))
    found += _numbered(layout, names, options, taken)
    # A column that tells few rows apart is a date, the start of the log or a version.
    variety = {times: len(set(map(itemgetter(*times.columns), layout.sample))) for times in found}
    return next((times for times in found if 2 * variety[times] > max(variety.values())), Times())


def _compact_dates(layout: Layout) -> list[int]:
    numeric = layout.columns_of(NUMBER)
    return [column for column in numeric if all(map(_COMPACT_DATE.fullmatch, layout.cells(column)))]


def _holds(layout: Layout, column: int) -> tuple[bool, bool]:
    """Whether a column has dates, and whether it has times of day. Spreadsheets add midnight to a date."""
    shapes = [shape for cell in layout.cells(column) if (shape := shape_of(_MIDNIGHT.sub("", cell)))]
    return any(shape.has_date for shape in shapes), any(shape.has_clock for shape in shapes)


def _stamp_at(column: int, stamped: list[int], layout: Layout, names: list[str]) -> Times:
    """A column of stamps with those that complete it: the date or the time, AM or PM, and the zone."""
    nearest = sorted(stamped, key=lambda other: abs(other - column))
    dates = [other for other in nearest if _holds(layout, other) == (True, False)]
    clocks = [other for other in nearest if _holds(layout, other) == (False, True)]
    if column in dates and not clocks:
        return _with_clock([Part(column)], _named_parts(layout, names))
    columns = [dates[0], clocks[0]] if dates and column in dates + clocks else [column]
    for ending in (r"[ap]\.?m\.?", rf"[-+]\d\d:?00|{'|'.join(ZONE_HOURS)}"):
        cells = layout.cells(columns[-1] + 1)
        if cells and all(re.fullmatch(ending, cell, re.I) for cell in cells):
            columns.append(columns[-1] + 1)
    return Times(tuple(Part(each, " " if place else "") for place, each in enumerate(columns)))


def _named_parts(layout: Layout, names: list[str]) -> dict[str, int]:
    return {
        part: column
        for part, pattern in _PARTS.items()
        for column in reversed(range(len(layout.kinds)))
        if re.fullmatch(pattern, plain(names[column])) and _can_be(part, layout.cells(column), names[column])
    }


def _can_be(part: str, cells: list[str], name: str) -> bool:
    if not cells or not all(map(str.isdecimal, cells)):
        return False
    lengths = set(map(len, cells))
    # Unless all digits are written, a "time" may be elapsed time.
    if part.startswith("hh") and plain(name) == "time":
        return lengths == {len(part)} and not time_unit_in_name(name)
    return max(lengths) <= (len(part) if part.startswith("hh") else 4 if "year" in part else 2)


def _from_parts(layout: Layout, names: list[str]) -> list[Times]:
    """A stamp from columns named year, month, day, hour and so on."""
    named = _named_parts(layout, names)
    if {"year", "month", "day"} <= named.keys():
        date = [Part(named["year"]), Part(named["month"], "-"), Part(named["day"], "-")]
    elif {"year", "year_day"} <= named.keys():
        date = [Part(named["year"]), Part(named["year_day"], "-", 3)]
    else:
        return []
    clocks = [column for column in layout.columns_of(TIME) if not _holds(layout, column)[0]]
    return [Times((*date, Part(clocks[0], " "))) if clocks else _with_clock(date, named)]


def _with_clock(date: list[Part], named: dict[str, int]) -> Times:
    if "hour" not in named:
        packed = [Part(named[name], " ", len(name)) for name in ("hhmm", "hhmmss") if name in named]
        return Times((*date, *packed[:1]))
    finer = [Part(named[name], ":") for name in ("minute", "second") if name in named]
    return Times((*date, Part(named["hour"], " "), *finer), suffix="" if finer else ":00")


def _numbered(layout: Layout, names: list[str], options: TraceOptions, taken: int | None) -> list[Times]:
    """Columns of numbers that may be times, the likeliest first."""
    numeric = layout.columns_of(NUMBER)
    if len(numeric) < 2 and BLANK not in layout.kinds and len(names) == len(layout.kinds):
        return []
    free = [column for column in numeric if column != taken]
    ordered = [column for column in free if _share_in_order(layout, column) >= 0.8]
    epochs = [column for column in ordered if epoch_unit(float(np.median(_figures(layout, column))))]
    named = [column for column in free if names_time(names[column])]
    # Without a name to say so, the first column is the time only if it rises, and does not merely count.
    has_unit = options.time_unit or time_unit_in_name(" ".join(re.findall(r"[(\[][^/]*[)\]]", names[0])))
    may_be_time = has_unit or not (names[0] or options.step_s or is_counter(layout.cells(0)))
    unnamed = [0] if 0 in ordered and may_be_time and _figures(layout, 0)[-1] > _figures(layout, 0)[0] else []
    return [Times(numbers=column) for column in epochs + named + unnamed]


def _figures(layout: Layout, column: int) -> list[float]:
    numbers = (read_number(cell, ".") or read_number(cell, ",") for cell in layout.cells(column)[:200])
    return [min(number.value, 1e300) for number in numbers if number] or [0.0]


def _share_in_order(layout: Layout, column: int) -> float:
    steps = np.diff(_figures(layout, column))
    return float(max(np.mean(steps >= 0), np.mean(steps <= 0))) if len(steps) else 1.0


def find_values(layout: Layout, names: list[str], used: list[int]) -> int:
    """The only column that can hold the readings, or a weather table's global irradiance."""
    numeric = [column for column in layout.columns_of(NUMBER) if column not in used]
    readings = [column for column in numeric if not _is_bookkeeping(layout, names, column)] or numeric
    if len(readings) == 1:
        return readings[0]
    overall = [column for column in readings if re.fullmatch(_GLOBAL, names[column], re.I)]
    if len(overall) == 1 and any(re.fullmatch(_COMPONENT, name, re.I) for name in names):
        return overall[0]
    if readings:
        raise InputError(f"{listing(names, readings)} all hold numbers; choose one with {option('column')}")
    empty = [column for column in range(len(names)) if column not in used and plain(names[column])]
    states = [column for column in empty if plain(names[column]) == "state"] or empty
    if len(states) == 1:  # the numbers may begin further down
        return states[0]
    raise InputError(f"no column of numbers was found beside the times; name one with {option('column')}")


def _is_bookkeeping(layout: Layout, names: list[str], column: int) -> bool:
    name = plain(names[column])
    if unit_in_name(names[column]):
        return False
    if re.fullmatch(_PLACE, name) or name == "entry id" or names_time(names[column]):
        return True
    may_count = re.fullmatch(_NO_READING, name) if name else column == 0
    return bool(may_count) and is_counter(layout.cells(column))
