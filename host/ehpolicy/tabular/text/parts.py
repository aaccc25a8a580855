"""Times that are split over columns, and the names that say which field each holds."""

import functools
import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ehpolicy.tabular.text.guessing import readable, without_point
from ehpolicy.tabular.text.header import plain
from ehpolicy.tabular.text.layout import NUMBER, TIME, Layout
from ehpolicy.tabular.text.unit_names import time_unit_in_name
from ehpolicy.tabular.time.stamps import month_number, shape_of

_MIDNIGHT = re.compile(r"(?<=\d)[ T]00?:00(:00)?$")
_SOUND_SHARE = 0.95
_PARTS = {
    "year": r"year|yr|yyyy|yy|jahr|jaar|año|ano|anno|année|annee",
    "month": r"month|mo|mon|mm|monat|maand|mes|mês|mese|mois",
    "day": r"day( of month)?|dy|dd|tag|dag|día|dia|giorno|jour",
    "year_day": r"doy|jday|yday|ddd|day ?of ?year|julian ?day",
    "hour": r"(hour|hr|hh|hh24|stunde|uur|hora|ora|heure)( (of day|ending|utc|gmt|local|lst))?",
    "minute": r"minute|minuto|minuut|min|mn|mi",
    "second": r"second|sec|ss|sekunde",
    "hhmm": r"hhmm|hrmn|hour ?min(ute)?|time|[ecmph]st|(utc|lst)( time)?",
    "hhmmss": r"hhmmss|time|utc",
}
_PARTS["decimal_hour"] = _PARTS["hour"]
_CODES = {"month": "%m", "day": "%d", "year_day": "%j", "hour": "%H", "minute": "%M", "second": "%S"}
_CODES |= {"hhmm": "%H%M", "hhmmss": "%H%M%S"}
_SPELT_DATES = {"yymmdd": "%y%m%d", "ddmmyy": "%d%m%y", "mmddyy": "%m%d%y", "yyyyddd": "%Y%j"}
_SPELT_DATES |= {"ddmmyyyy": "%d%m%Y", "mmddyyyy": "%m%d%Y"}
_SPELT_DATES |= {"yymmddhh": "%y%m%d%H", "yymmddhhmm": "%y%m%d%H%M", "yymmddhhmmss": "%y%m%d%H%M%S"}


@dataclass(frozen=True)
class Part:
    """A column's share of a stamp in text: it follows `prefix`, padded with zeros to `digits`."""

    column: int
    prefix: str = ""
    digits: int = 0
    is_decimal_hour: bool = False


@dataclass(frozen=True)
class Times:
    """Where the times are: in text made of `parts`, in a column of numbers, or nowhere."""

    parts: tuple[Part, ...] = ()
    numbers: int | None = None
    suffix: str = ""
    format: str | None = None
    """In the codes of `strptime`; None for stamps that tell their own."""

    @classmethod
    def joined(cls, columns: Iterable[int], time_format: str | None = None) -> "Times":
        parts = (Part(column, " " if place else "") for place, column in enumerate(columns))
        return cls(tuple(parts), format=time_format)

    @property
    def counts_hours(self) -> bool:
        """Whether the hour is a number in a column, where 24 ends a day that began with 1."""
        is_padded = any(part.digits in (2, 4) for part in self.parts)
        return is_padded or bool(re.search("%H(?!:)", self.format or ""))

    @property
    def columns(self) -> list[int]:
        return [part.column for part in self.parts] if self.numbers is None else [self.numbers]


def holds(layout: Layout, column: int) -> tuple[bool, bool]:
    """Whether a column has dates, and whether it has times of day. Spreadsheets add midnight to a date."""
    shapes = [shape for cell in layout.cells(column) if (shape := shape_of(_MIDNIGHT.sub("", cell)))]
    return any(shape.has_date for shape in shapes), any(shape.has_clock for shape in shapes)


def named_parts(layout: Layout, names: list[str]) -> dict[str, int]:
    named = {
        part: column
        for part, pattern in _PARTS.items()
        for column in reversed(range(len(layout.kinds)))
        if re.fullmatch(pattern, plain(names[column])) and _can_be(part, layout.cells(column), names[column])
    }
    if "hour" in named and "minute" in named and _is_a_minimum(layout, names, named):
        del named["minute"]
    after_hour = named.get("hour", len(names)) + 1
    if after_hour < len(layout.kinds) and plain(names[after_hour]) == "mm":  # as in "YY MM DD hh mm"
        named |= {"minute": after_hour} if _can_be("minute", layout.cells(after_hour), "mm") else {}
    days = [column for column, name in enumerate(names) if re.fullmatch(_PARTS["day"], plain(name))]
    if "year" in named and days and not any(re.fullmatch(_PARTS["month"], plain(name)) for name in names):
        named |= {"year_day": days[0]} if _can_be("year_day", layout.cells(days[0]), "") else {}
    return named


def _is_a_minimum(layout: Layout, names: list[str], named: dict[str, int]) -> bool:
    """Whether "min" goes with "max", in rows that the hour alone tells apart."""
    if plain(names[named["minute"]]) != "min" or "max" not in map(plain, names):
        return False
    hours = layout.cells(named["hour"])
    return 2 * sum(before != after for before, after in itertools.pairwise(hours)) >= len(hours) - 1


def _can_be(part: str, cells: list[str], name: str) -> bool:
    if part == "month" and cells and all(month_number(cell) for cell in cells):
        return True
    if part == "decimal_hour":
        hours = [int(clock[:2]) for clock in map(_decimal_clock, cells) if clock]
        # Unless they start again at midnight, they may be elapsed hours.
        return len(hours) > _SOUND_SHARE * len(cells) and bool((abs(np.diff(hours)) > 12).any())
    count, cells = len(cells), [whole for cell in cells if (whole := without_point(cell)).isdecimal()]
    if not cells or len(cells) < _SOUND_SHARE * count:
        return False
    lengths = set(map(len, cells))
    # Unless all digits are written, a "time" may be elapsed time.
    if part.startswith("hh") and plain(name) == "time":
        return lengths == {len(part)} and not time_unit_in_name(name)
    return max(lengths) <= (len(part) if part.startswith("hh") else 4 if "year" in part else 2)


def _decimal_clock(cell: str) -> str:
    """13.5 as 13:30:00. Empty for what is no hour of a day."""
    if not re.fullmatch(r"\d\d?([.,]\d+)?", cell) or (hours := float(cell.replace(",", "."))) > 24:
        return ""
    minutes, seconds = divmod(round(hours * 3600), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def from_parts(layout: Layout, names: list[str]) -> list[Times]:
    """A stamp from columns named year, month, day, hour and so on."""
    named = named_parts(layout, names)
    if {"year", "month", "day"} <= named.keys():
        if len(layout.cells(named["year"])[0]) == 2 and ("hour" in named or TIME not in layout.kinds):
            return []  # as text, 31-3-1 could be in any order
        date = [Part(named["year"]), Part(named["month"], "-"), Part(named["day"], "-")]
    elif {"year", "year_day"} <= named.keys():
        date = [Part(named["year"]), Part(named["year_day"], "-", 3)]
    else:
        return []
    clocks = [column for column in layout.columns_of(TIME) if not holds(layout, column)[0]]
    return [Times((*date, Part(clocks[0], " "))) if clocks else with_clock(date, named)]


def from_codes(layout: Layout, names: list[str]) -> list[Times]:
    """Dates without a whole year, and those whose column's name spells their order, such as "DDMMYY"."""
    named = named_parts(layout, names)
    spelt = {
        column: _SPELT_DATES[word]
        for column in layout.columns_of(NUMBER)
        for word in re.findall(r"[a-z]+", names[column].lower())
        if word in _SPELT_DATES
    }
    date = [part for part in ("month", "day") if {"month", "day"} <= named.keys()] or ["year_day"]
    if not spelt and (date[0] not in named or from_parts(layout, names)):
        return []
    codes = dict([*spelt.items()][:1]) or {named[part]: _CODES[part] for part in date}
    if not spelt and "month" in date and month_number(layout.cells(named["month"])[0]):
        codes[named["month"]] = "%b"
    if not spelt and "year" in named:
        codes[named["year"]] = "%y" if len(layout.cells(named["year"])[0]) == 2 else "%Y"
    packed = [part for part in named if part.startswith("hh")][:1]
    clock = [part for part in named if part in ("hour", "minute", "second")] if "hour" in named else packed
    codes |= {named[part]: _CODES[part] for part in clock}
    for column in [] if clock else layout.columns_of(TIME)[:1]:
        codes[column] = ":".join(["%H", "%M", "%S"][: layout.cells(column)[0].count(":") + 1])
    times = Times.joined(codes, " ".join(codes.values()))
    return [times] if readable(layout, tuple(codes), times.format).mean() > 0.5 else []


def with_clock(date: list[Part], named: dict[str, int]) -> Times:
    if "hour" not in named:
        packed = [Part(named[name], " ", len(name)) for name in ("hhmm", "hhmmss") if name in named]
        if not packed and "decimal_hour" in named:
            packed = [Part(named["decimal_hour"], " ", is_decimal_hour=True)]
        return Times((*date, *packed[:1]))
    finer = [Part(named[name], ":", 2) for name in ("minute", "second") if name in named]
    return Times((*date, Part(named["hour"], " ", 2), *finer), suffix="" if finer else ":00")


def stamp_cells(columns: Mapping[int, NDArray[Any]], times: Times) -> NDArray[np.bytes_]:
    """The text of each row's stamp, joined from its columns."""
    if len(times.parts) == 1:
        return columns[times.parts[0].column]
    pieces: list[Any] = []
    for part in times.parts:
        cells = np.strings.strip(columns[part.column])
        if re.fullmatch(rb"\d+\.0+", cells[len(cells) // 2]):  # whole numbers that were saved as floats
            whole = np.strings.rstrip(np.strings.rstrip(cells, b"0"), b".")
            cells = np.where(np.strings.find(cells, b".") > 0, whole, cells)
        if part.is_decimal_hour:
            hours, rows = np.unique(cells, return_inverse=True)
            cells = np.array([_decimal_clock(hour.decode("latin-1")) or "??" for hour in hours], "S")[rows]
        if part.digits:  # an empty cell is no midnight
            cells = np.where(cells == b"", b"??", np.strings.zfill(cells, part.digits))
        cells = cells.astype(f"S{np.strings.str_len(cells).max(initial=1)}")
        pieces.append(part.prefix.encode())
        if part.digits in (4, 6):  # a time of day without its colons
            pairs = cells.astype(f"S{part.digits}").view("S2").reshape(len(cells), -1).T
            pieces += [piece for pair in pairs for piece in (b":", pair)][1:]
        else:
            pieces.append(cells)
    return np.asarray(functools.reduce(np.strings.add, filter(len, [*pieces, times.suffix.encode()])))
