"""Turns plain numbers or stamps into seconds, and finds out which field of a date is the day."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.tabular.arrays import Floats, Ints
from ehpolicy.tabular.names import TIME_UNITS_S, time_unit_in_name
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.time.stamps import AMBIGUOUS_ORDER, DOTTED, NO_YEAR, YEAR_DAY, Stamps, unpack_dates
from ehpolicy.units import DAY_S

_EPOCH_S = (6e8, 4.2e9)  # 1989 to 2103
_RECENT_EPOCH_S = 1e9  # below this, a count of milliseconds in its second week is as likely
_SPREADSHEET_DAYS = range(32_000, 60_000)  # 1987 to 2064
_SPREADSHEET_1970 = 25_569
DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_LONGEST_STEPS = 10  # rows run on through a midnight if they are at most this many usual steps apart
_CENTURY_TURN = 69  # as POSIX reads two-digit years


@dataclass(frozen=True, eq=False)
class Timeline:
    """The times of a file's rows, in the file's order."""

    times_s: Floats
    """The times from the midnight of `first_day`, with NaN for a row without a readable one."""
    first_day: int | None = None
    """The day in days since 1970, or None for elapsed time."""
    zone: tzinfo | None = None
    """With a zone, the times are UTC and this is how to show them. Without, they are a wall clock's."""

    def wall(self, time_s: float) -> datetime:
        """Return the date and time of one of the times, without a zone."""
        return datetime(1970, 1, 1) + timedelta(days=self.first_day or 0, seconds=float(time_s))

    def moment(self, time_s: float) -> datetime | None:
        """Return the date and time of one of the times in its zone, or None for elapsed time."""
        if self.first_day is None:
            return None
        return self.wall(time_s).replace(tzinfo=UTC).astimezone(self.zone) if self.zone else self.wall(time_s)


def from_stamps(stamps: Stamps, heading: str, date_order: str | None, remarks: Remarks) -> Timeline:
    """Read stamps as times of day, as a wall clock's, or as UTC if most of them name a zone."""
    readable = ~np.isnan(stamps.clock_s)
    if not stamps.dates.any():
        return Timeline(_over_midnight(stamps.clock_s, remarks))
    days = days_since_1970(stamps, date_order, heading, remarks)
    first_day = int(np.nan_to_num(days[np.argmax(~np.isnan(days))]))
    times_s = (days - first_day) * DAY_S + stamps.clock_s
    if unpack_dates(stamps.dates[np.argmax(stamps.dates != 0)])[0] == NO_YEAR:
        remarks.notes.append("the dates have no year, so they count as elapsed time")
        return Timeline(times_s)
    # What looks like an offset from UTC is an interval's end if it moves along with the time.
    steps_s, moved_s = np.diff(stamps.clock_s[:1000]), np.diff(-stamps.zone_s[:1000]) % DAY_S
    if 2 * np.sum((moved_s > 0) & (moved_s == steps_s % DAY_S)) > max(np.count_nonzero(steps_s), 1):
        remarks.notes.append("times such as 08:00-08:15 are intervals, which count from their start")
        return Timeline(times_s, first_day)
    zoned = ~np.isnan(stamps.zone_s)
    if 2 * zoned.sum() <= readable.sum():
        times_s[zoned] = np.nan
        return Timeline(times_s, first_day)
    first_offset_s = float(stamps.zone_s[np.argmax(zoned)])
    if np.any(zoned & (stamps.zone_s != first_offset_s)):
        remarks.notes.append("the offset from UTC changes, as at a clock change; times are compared in UTC")
    zone = timezone(timedelta(seconds=first_offset_s)) if abs(first_offset_s) < DAY_S else UTC
    return Timeline(times_s - stamps.zone_s, first_day, zone)


def _over_midnight(clock_s: Floats, remarks: Remarks) -> Floats:
    """Count times of day without dates on through each midnight."""
    readable = ~np.isnan(clock_s)
    intervals_s = np.diff(clock_s[readable])
    if not len(intervals_s) or np.nanmax(clock_s) > DAY_S:
        return clock_s
    forward = 1 if np.sum(intervals_s > 0) >= np.sum(intervals_s < 0) else -1
    # A small step back is disorder; a large one is the next day, also after a night without rows.
    midnights = np.cumsum(forward * intervals_s < -DAY_S / 6)
    if midnights[-1]:
        remarks.notes.append(f"the times have no dates; midnights passed: {midnights[-1]:,}")
    return np.asarray(clock_s + forward * DAY_S * np.append(0, midnights)[np.cumsum(readable) - 1])


def epoch_unit(number: float) -> str | None:
    """Return the unit in which `number` is a Unix time of our era, if there is one."""
    low, high = _EPOCH_S
    return next((unit for unit in ("s", "ms", "us", "ns") if low < number * TIME_UNITS_S[unit] < high), None)


def from_numbers(
    numbers: Floats, heading: str, stated: str | None, remarks: Remarks, may_be_unset: bool
) -> Timeline:
    """Read numbers as Unix time, a spreadsheet's day numbers or elapsed time, by the size of the first."""
    numbers[(numbers > 1e20) | (numbers < -1e20)] = np.nan
    is_missing, stated = np.isnan(numbers), stated or time_unit_in_name(heading)
    known = numbers[~is_missing] if is_missing.any() else numbers  # a long log is not copied
    sample = known[:1000] if len(known) else np.zeros(1)
    large = float(np.percentile(known, 80)) if may_be_unset and len(known) else 0.0
    typical = large if large > _RECENT_EPOCH_S and epoch_unit(large) else float(np.median(sample))
    if (unit := epoch_unit(typical)) and stated in (None, unit):
        _report(f"Unix time in {unit}", stated or typical * TIME_UNITS_S[unit] > _RECENT_EPOCH_S, remarks)
        first_day = int(typical * TIME_UNITS_S[unit] // DAY_S)
        times_s = (numbers - first_day * DAY_S / TIME_UNITS_S[unit]) * TIME_UNITS_S[unit]
        times_s[np.abs(times_s) > _EPOCH_S[1]] = np.nan
        return Timeline(np.round(times_s, 6), first_day, UTC)
    says_days = stated == "d" if stated else "dat" in heading.lower()
    if int(typical) in _SPREADSHEET_DAYS and (says_days or (not stated and _are_days(sample))):
        _report("a spreadsheet's day numbers", says_days, remarks)
        days = np.where(np.abs(numbers - typical) < _SPREADSHEET_DAYS.start, numbers - int(typical), np.nan)
        return Timeline(_snapped(days * DAY_S), int(typical) - _SPREADSHEET_1970)
    _report(f"elapsed time in {stated or 'seconds'}", stated, remarks)
    return Timeline(numbers * TIME_UNITS_S[stated] if stated and stated != "s" else numbers)


def _report(meaning: str, evidence: str | bool | None, remarks: Remarks) -> None:
    text = f"times are {meaning}" if evidence else f"times are read as {meaning}; if not, give --time-unit"
    remarks.tell("time-unit-guessed", text, is_doubtful=not evidence)


def _are_days(numbers: Floats) -> bool:
    """Return whether the steps are parts of a day: 3, 6 or 12 h, or not round as those of seconds are."""
    steps = np.abs(np.diff(numbers)) if len(numbers) > 1 else np.ones(1)
    is_unround = np.median(steps) < 1 and not np.allclose(steps, steps.round(3), atol=1e-8)
    return bool(is_unround or np.median(steps) in (1 / 8, 1 / 4, 1 / 2))


def _snapped(times_s: Floats) -> Floats:
    """Undo the rounding of day numbers, which are often saved with five or six decimals."""
    for tick_s in (60.0, 1.0):
        ticks_s = np.round(times_s / tick_s) * tick_s
        are_near = np.nanmax(np.abs(ticks_s - times_s)) < min(0.44, tick_s / 20)
        if are_near and np.nanmax(ticks_s) > np.nanmin(ticks_s):
            return ticks_s
    return np.round(times_s, 3)


def days_since_1970(stamps: Stamps, order: str | None, heading: str, remarks: Remarks) -> Floats:
    """Return each row's day, or NaN if no calendar has it. A row without a date keeps the last one."""
    dated = stamps.dates != 0
    changes = np.concatenate(([True], stamps.dates[1:] != stamps.dates[:-1]))
    starts = np.flatnonzero(changes & dated)
    dates = stamps.dates[starts]
    if (unpack_dates(dates)[0] >= AMBIGUOUS_ORDER).any():
        order = order or _find_order(dates, starts, stamps.clock_s, heading, remarks)
        remarks.notes.append(f"dates are read with the {DATE_ORDERS[order]}")
    days = np.concatenate(([np.nan], _days(dates, order or "dmy")))
    return np.repeat(days, np.diff(starts, prepend=0, append=len(dated)))


def _days(dates: Ints, order: str) -> Floats:
    """Return the days since 1970 of packed dates, reading the ambiguous ones in this order."""
    form, year, month, day = unpack_dates(dates)
    is_ambiguous = form >= AMBIGUOUS_ORDER
    if order == "dmy":
        month, day = np.where(is_ambiguous, day, month), np.where(is_ambiguous, month, day)
    elif order == "ymd":
        year, month, day = np.where(is_ambiguous, (month, day, year), (year, month, day))
    if (form == NO_YEAR).any():  # make up years, of which only one with a 29 February is a leap year
        turns = np.diff(month, prepend=month[0])
        passed = np.cumsum((turns < -6).astype(np.int64) - (turns > 6))
        leap_days = passed[(month == 2) & (day == 29)]
        year = np.where(form == NO_YEAR, passed + (2000 - leap_days[0] if len(leap_days) else 2002), year)
    year = np.where(year < 100, year + np.where(year < _CENTURY_TURN, 2000, 1900), year)
    months = (year - 1970) * 12 + month - 1
    ends = np.array([months, months + np.where(form == YEAR_DAY, 12, 1)], "M8[M]")
    first, after = ends.astype("M8[D]").astype(np.int64)
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= after - first) & (year > 1800) & (year < 2200)
    return np.where(valid, first + day - 1, np.nan)


def _find_order(dates: Ints, starts: Ints, clock_s: Floats, heading: str, remarks: Remarks) -> str:
    """Return the one order that the calendar, the heading, the marks or the passing of midnight allows."""
    days = {order: _days(dates, order) for order in DATE_ORDERS}
    faults = {order: np.isnan(days[order]).sum() for order in DATE_ORDERS}
    orders = [order for order in DATE_ORDERS if faults[order] == min(faults.values())]
    stated = re.search(r"([dmyjt])\1+\W([dm])\2\W([dmyjt])\3", heading.lower())
    if stated and (order := "".join(stated.groups()).replace("j", "y").replace("t", "d")) in orders:
        return order
    # Count how often the rows run on without a gap from one date into the next.
    steps_s, turns_s = np.abs(np.diff(clock_s[:10_000])), clock_s[starts[1:]] - clock_s[starts[1:] - 1]
    longest_s = min(_LONGEST_STEPS * np.median(steps_s[steps_s > 0]), DAY_S - 1) if any(steps_s > 0) else -1
    midnights = {one: np.sum(np.abs(np.diff(days[one]) * DAY_S + turns_s) <= longest_s) for one in orders}
    orders = [order for order in orders if midnights[order] == max(midnights.values())]
    if len(orders) > 1 and "ymd" in orders and (np.abs(np.diff(days["ymd"])) >= 365).all() and len(dates) > 1:
        orders.remove("ymd")  # nobody logs once a year
    if "dmy" in orders and (unpack_dates(dates)[0] == DOTTED).any():
        return "dmy"  # no country writes month.day.year
    if all(np.array_equal(days[order], days[orders[0]], equal_nan=True) for order in orders):
        return orders[0]
    cure = f"--date-order {' or '.join(orders)}"
    if len(np.unique(dates)) == 1:
        cause = "day and month cannot be told apart, which moves only the date"
        remarks.warn("date-order-guessed", f"{cause}; give {cure}")
        return orders[0]
    _, last, first, second = (
        int(part[-1]) for part in unpack_dates(dates[unpack_dates(dates)[0] >= AMBIGUOUS_ORDER])
    )
    example = f"{first:02}/{second:02}/{last:02}"
    raise InputError(f"in dates such as {example} the day cannot be told from the month; choose with {cure}")
