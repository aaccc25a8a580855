"""Says where a table's times are, and joins their columns into stamps."""

import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np

from ehpolicy.tabular.arrays import Cells, Floats
from ehpolicy.tabular.numbers import number_in
from ehpolicy.tabular.options import read_zone
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.sheet import Sheet
from ehpolicy.tabular.time.stamps import ZONE_HOURS, Stamps, read_stamps
from ehpolicy.tabular.time.timeline import days_since_1970
from ehpolicy.units import DAY_S

_IN_UTC = r"(?i)(through .* in |time ?(zone|reference|standard)\W+)(UTC|GMT|universal time)\b(?! ?[-+]\d)"


@dataclass(frozen=True)
class TimeColumns:
    """Where a table's times are. With no column at all, it has none."""

    stamp: tuple[int, ...] = ()
    """The columns whose cells make a stamp, when they are joined by spaces."""
    format: str | None = None
    """That stamp's format in the codes of `strptime`, or None for a well-known spelling."""
    clock_stamp: tuple[int, ...] = ()
    """A column with the time of day in text, to be added to a date that has a `format`."""
    clock: Mapping[str, int] = field(default_factory=dict)
    """The columns of numbers that give the time of day, as "hour", "minute", "hhmm" and so on."""
    number: int | None = None
    """A column of plain numbers, in place of all the above."""
    heading: str = ""
    minutes_first: bool = False
    """Whether "12:30" is minutes and seconds."""

    @property
    def columns(self) -> list[int]:
        return [*self.texts, *self.clock.values()] if self.number is None else [self.number]

    @property
    def texts(self) -> tuple[int, ...]:
        return self.stamp + self.clock_stamp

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

    def sample_seconds(self, sheet: Sheet) -> Floats:
        """Return the sample's times, or NaN where they cannot be read. Only a `format` settles the dates."""
        cells = {column: [row[column][:80] for row in sheet.sample] for column in self.columns}
        texts = {column: np.strings.encode(cells[column], "utf-8") for column in self.texts}
        numbers = {one: np.array(list(map(number_in, cells[one])), float) for one in self.clock.values()}
        stamps = self.stamps(texts, numbers)
        days = days_since_1970(stamps, None, "", Remarks()) if self.format and stamps.dates.any() else 0
        return days * DAY_S + stamps.clock_s

    def distinct_rows(self, sheet: Sheet) -> int:
        """Return how many of the sample's rows these columns tell apart."""
        return len({tuple(row[column] for column in self.columns) for row in sheet.sample})

    def stated_zone(self, sheet: Sheet) -> tzinfo | None:
        """Return the zone that the times' heading or the lines above the table state."""
        if found := re.search(r"(?:UTC|GMT) ?[-+](?:0?\d|1[0-3])(?::?[0-5]\d)?(?!\d)", self.heading):
            return read_zone(found[0])
        # People write CET or EST for a clock that follows summer time, too. NREL's stations mean MST.
        if found := re.search(r"(?<![a-z])(utc|gmt|mst)(?![a-z])", self.heading.lower()):
            return timezone(timedelta(hours=ZONE_HOURS[found[0]]))
        offsets_s = {number for _, number in sheet.stated_numbers("utc.offset.seconds")}
        if len(offsets_s) == 1 and abs(max(offsets_s)) <= 14 * 3600:
            return timezone(timedelta(seconds=offsets_s.pop()))
        in_legend = any(re.search(r"\bUTC?\b(?! ?[-+]\d)", sheet.legend(one)) for one in self.columns)
        return UTC if in_legend or re.search(_IN_UTC, "\n".join(sheet.preamble)) else None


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
