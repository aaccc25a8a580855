"""Parses stamps, which are dates and times written as text.

A cell's shape is its text with every digit as 0. A log has few shapes however long it is, so each shape
is matched once, and the fields of all its rows are then cut out by position.
"""

import functools
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehpolicy.tabular.arrays import Cells, Floats, Ints
from ehpolicy.tabular.time.strptime import shape_pattern

# fmt: off
ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2,
    "eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "est": -5, "edt": -4,
    "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}
_MONTHS = (  # how their names begin in English, German, French, Spanish, Italian and Dutch
    "jan|ene|gen|jän", "feb|fév|fev", "mar|mär|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aoû|ago", "sep|set", "oct|okt|ott", "nov", "dec|dez|déc|dic",
)
# fmt: on
_NAME = r"[a-z\x80-\xff]{3,}"
# Z, CET, +01:00 or GMT+1, and then perhaps a name such as (CET) or [Europe/Berlin].
_ZONE = r"\s*(?P<zone>z|[a-z]{3,4}\b)?\s*(?:(?P<sign>[-+])(?P<zone_h>00?)(?::?(?P<zone_min>00))?(?![-/.0]))?"
_ZONE += r"(?:\s*\([a-z ]+\)|\s+[a-z]{3,4}$|\[[a-z_/]+\])?"
_HALF = r"(?:(?:\s|\xe2\x80\xaf|\xc2\xa0)*(?P<half>[ap])\.? ?m\b\.?)?"  # AM or PM
_COMPACT = re.compile(  # 20260313T0800
    r"\s*(?P<year>0000)(?P<month>00)(?P<day>00)"
    rf"(?:[t :_-]?(?P<h>00)(?::?(?P<min>00)(?::?(?P<s>00)(?:\.(?P<fraction>0+))?)?)?{_ZONE}|\.0)?\s*"
)
_CLOCKS = [  # 08:00:00.5, "2 days, 8:00" or 8h00; and after a date, 08.00 or 08-00-00
    re.compile(pattern + _HALF + _ZONE)
    for pattern in (
        r"(?:(?P<days>0+) days?,? |(?<=0[ t])00?:00(?::00)? (?=00?:))?"  # or a date's midnight, then the time
        r"(?<![0:])(?P<h>0{1,6})[:h](?P<min>00?)(?::(?P<s>00?))?(?:[.,:](?P<fraction>0+))?",
        r"(?<=00[ t_])(?P<h>00?)[-.](?P<min>00)(?:[-.](?P<s>00))?(?![-.0])",
    )
]
_YEAR_FIRST = r"(?P<year>0000)(?:[-/.] ?|年)(?P<month>00?)(?:[-/.] ?|月)(?P<day>00?)(?:日)?"
_DATES = [
    re.compile(rf"[\s\[',-]*(?:[a-z]{{2,}}\.?,?\s+)??{pattern}(?:[\s\]',._t@-]|at)*")
    for pattern in (
        _YEAR_FIRST.encode().decode("latin-1"),  # 2026-03-13
        r"(?P<year>0000)-(?P<year_day>000)",  # 2026-072
        r"(?P<first>00?)(?P<mark>[-/.]) ?(?P<second>00?)(?P=mark) ?(?P<year>0000|00)",  # 13/3/26
        rf"(?P<year>0000)[-/ ](?P<name>{_NAME})[-/ ](?P<day>00?)",  # 2026 Mar 13
        rf"(?P<day>00?)(?:st|nd|rd|th)?[-/. ]*(?P<name>{_NAME})[-/., ]*(?P<year>0000|00)",  # 13 Mar 26
        rf"(?P<name>{_NAME})[-/. ]+(?P<day>00?)(?:st|nd|rd|th)?[-/, ]+(?P<year>0000|00)",  # Mar 13, 26
        rf"(?P<name>{_NAME}) +(?P<day>00?)",  # Mar 13, as syslog writes it
    )
]
_INTERVAL = re.compile(r"\s*(.{8,}?)(?:/| - | to )\1\s*")  # two stamps, of which the first counts
_ZEROED = bytes.maketrans(b"123456789", b"0" * 9)
# The forms of a date. In the last two, as 1/2/2026 and 1.2.2026, the order of the fields is yet to be found.
NO_DATE, FIXED, NO_YEAR, YEAR_DAY, AMBIGUOUS_ORDER, DOTTED = range(6)


class Stamps(NamedTuple):
    """The parsed stamps of a column."""

    dates: Ints
    """Each row's form and three date fields, as `unpack_dates` takes them."""
    clock_s: Floats
    """The time since midnight, or NaN where the cell is no date or time."""
    zone_s: NDArray[np.float32]
    """The offset from UTC, or NaN where the cell names no zone."""


class Shape:
    """Where each field lies in the cells of one shape, and what its letters say."""

    def __init__(self, *matches: re.Match[str] | None) -> None:
        fields = {name: found for found in matches if found for name in found.groupdict() if found[name]}
        self.spans = {name: found.span(name) for name, found in fields.items()}
        self.words = {name: found[name] for name, found in fields.items()}
        self.has_date = not fields.keys().isdisjoint(("year", "month", "name"))
        self.has_clock = "h" in fields
        self.month = month_number(self.words.get("name", "").encode("latin-1").decode(errors="replace"))


def shape_of(cell: str) -> Shape | None:
    """Return the shape of a cell, or None if it is no stamp."""
    return _match(cell.encode().translate(_ZEROED))


@functools.lru_cache(maxsize=4096)
def _match(zeroed: bytes, time_format: str | None = None) -> Shape | None:
    """Find the fields in a stamp whose digits are all 0, by the format or else by the known spellings."""
    text = zeroed.lower().decode("latin-1")  # Latin-1 keeps positions in bytes
    if time_format:
        found = shape_pattern(time_format).fullmatch(text)
        return found and Shape(found)
    if len(text) > 80:
        return None
    if interval := _INTERVAL.fullmatch(text):
        text = text[: interval.end(1)]
    if compact := _COMPACT.fullmatch(text):
        return Shape(compact)
    if clock := next(filter(None, (pattern.search(text) for pattern in _CLOCKS)), None):
        text = text[: clock.start()].ljust(clock.end()) + text[clock.end() :]
        if not text.strip(" []'->"):
            return Shape(clock)
    date = next(filter(None, (pattern.fullmatch(text) for pattern in _DATES)), None)
    shape = Shape(clock, date)
    return shape if date and (shape.month or "name" not in shape.words) else None


def month_number(name: str) -> int:
    """Return a month's number from 1, or 0 for a word that is no month."""
    return next((number for number, starts in enumerate(_MONTHS, 1) if re.match(starts, name, re.I)), 0)


def read_stamps(cells: Cells, minutes_first: bool, time_format: str | None = None) -> Stamps:
    """Parse cells of bytes. With `minutes_first` and no format, "12:30" is minutes and seconds."""
    count = len(cells)
    stamps = Stamps(np.zeros(count, np.int64), np.full(count, np.nan), np.full(count, np.nan, np.float32))
    if not count:
        return stamps
    shapes = np.frombuffer(cells.tobytes().translate(_ZEROED), cells.dtype)
    characters = np.ascontiguousarray(cells).view(np.uint8).reshape(count, cells.itemsize)
    for zeroed, rows in _rows_by_shape(shapes):
        if shape := _match(zeroed, time_format):
            fields = _Fields(shape, characters[rows])
            stamps.dates[rows] = fields.dates()
            stamps.clock_s[rows] = fields.clock_s(minutes_first, is_stated=bool(time_format))
            stamps.zone_s[rows] = fields.zone_s()
    return stamps


def _rows_by_shape(shapes: Cells) -> list[tuple[bytes, slice | NDArray[np.intp]]]:
    """Return each distinct shape with the rows that have it."""
    starts = np.flatnonzero(np.concatenate(([True], shapes[1:] != shapes[:-1])))
    if len(starts) == 1:
        return [(bytes(shape), slice(None)) for shape in shapes[:1]]
    distinct, run_shapes = np.unique(shapes[starts], return_inverse=True)
    row_shapes = np.repeat(run_shapes, np.diff(starts, append=len(shapes)))
    groups = np.split(np.argsort(row_shapes, kind="stable"), np.cumsum(np.bincount(row_shapes))[:-1])
    return [(bytes(shape), rows) for shape, rows in zip(distinct, groups, strict=True)]


def unpack_dates(dates: Ints) -> tuple[Ints, ...]:
    """Return the form, the year (or the last field), and the month and day (or the first two fields)."""
    return dates >> 32, dates >> 17 & 0x7FFF, dates >> 10 & 0x7F, dates & 0x3FF


@dataclass(frozen=True)
class _Fields:
    """The rows of one shape, as a matrix of characters."""

    shape: Shape
    characters: NDArray[np.uint8]

    def number(self, name: str) -> NDArray[np.int32] | np.int32:
        """Return a field's digits as a number in each row, or 0 if the shape lacks it."""
        start, stop = self.shape.spans.get(name, (0, 0))
        total: NDArray[np.int32] | np.int32 = np.int32(0)
        for place in range(start, min(stop, start + 9)):
            total = total * np.int32(10) + (self.characters[:, place] - np.uint8(ord("0")))
        return total

    def dates(self) -> Ints | np.int64:
        """Return each row's date, packed as `unpack_dates` takes it."""
        words = self.shape.words
        if "first" in words:
            form = DOTTED if words["mark"] == "." else AMBIGUOUS_ORDER
            first, second = self.number("first"), self.number("second")
        elif "year_day" in words:
            form, first, second = YEAR_DAY, np.int32(1), self.number("year_day")
        else:
            without_year = NO_YEAR if self.shape.has_date else NO_DATE
            form = FIXED if "year" in words else without_year
            first = np.int32(self.shape.month) if "name" in words else self.number("month")
            second = self.number("day")
        return np.int64(form << 32) + (self.number("year") << 17 | first << 10 | second)

    def clock_s(self, minutes_first: bool, is_stated: bool) -> Floats:
        """Return each row's time since midnight. `is_stated` is whether a format names the fields."""
        words = self.shape.words
        hours, minutes, seconds = self.number("h"), self.number("min"), self.number("s")
        fraction_s = self.number("fraction") / 10.0 ** min(len(words.get("fraction", "")), 9)
        valid = (minutes < 60) & (seconds <= 60)
        is_open = not (is_stated or self.shape.has_date or "s" in words)
        if is_open and (minutes_first or "fraction" in words):
            return np.where(valid, hours * 60.0 + minutes + fraction_s, np.nan)
        if "half" in words:
            hours = np.where(hours > 12, hours, hours % 12 + (12 if words["half"] == "p" else 0))
        if self.shape.has_date or is_stated:
            valid &= hours <= 24
        whole_s = self.number("days") * 86400.0 + hours * 3600.0 + (minutes * 60 + seconds)
        return np.where(valid, whole_s + fraction_s, np.nan)

    def zone_s(self) -> Floats | float:
        words = self.shape.words
        if "sign" in words:
            sign = -1.0 if words["sign"] == "-" else 1.0
            return np.asarray(sign * (self.number("zone_h") * 3600 + self.number("zone_min") * 60))
        return ZONE_HOURS.get(words.get("zone", ""), np.nan) * 3600.0
