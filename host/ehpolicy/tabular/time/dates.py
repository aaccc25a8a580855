"""From date fields to days: which field is the day, and typical years made of many."""

import calendar
import re

import numpy as np
from numpy.typing import NDArray

from ehpolicy.errors import InputError
from ehpolicy.notices import Notice
from ehpolicy.tabular.options import DATE_ORDERS, option
from ehpolicy.tabular.rows import GAP_STEPS, Floats, Remarks
from ehpolicy.tabular.time.stamps import DOTTED, NO_YEAR, OPEN, YEAR_DAY, Stamps, unpack_dates
from ehpolicy.units import DAY_S

Ints = NDArray[np.int64]
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_CENTURY_TURN = 69  # as POSIX reads two-digit years


def days_since_1970(stamps: Stamps, order: str | None, heading: str, remarks: Remarks) -> Floats:
    """Each row's day, NaN for one that no calendar has. A row with only a time is on the day before it."""
    dated = stamps.dates != 0
    changes = np.concatenate(([True], stamps.dates[1:] != stamps.dates[:-1]))
    starts = np.flatnonzero(changes & dated)
    dates = stamps.dates[starts]
    if (unpack_dates(dates)[0] >= OPEN).any():
        order = order or _find_order(dates, starts, stamps.clock_s, heading, remarks)
        remarks.notes.append(f"dates are read with the {_ORDER_NAMES[order]}")
    days = np.concatenate(([np.nan], _days(dates, order or "dmy")))
    return np.repeat(days, np.diff(starts, prepend=0, append=len(dated)))


def _days(dates: Ints, order: str) -> Floats:
    form, year, month, day = unpack_dates(dates)
    is_open = form >= OPEN
    if order == "dmy":
        month, day = np.where(is_open, day, month), np.where(is_open, month, day)
    elif order == "ymd":
        year, month, day = np.where(is_open, (month, day, year), (year, month, day))
    if (form == NO_YEAR).any():
        year = np.where(form == NO_YEAR, _counted_years(month, day), year)
    year = np.where(year < 100, year + np.where(year < _CENTURY_TURN, 2000, 1900), year)
    months = (year - 1970) * 12 + month - 1
    first, after = (_first_day(index) for index in (months, months + np.where(form == YEAR_DAY, 12, 1)))
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= after - first) & (year > 1800) & (year < 2200)
    return np.where(valid, first + day - 1, np.nan)


def _counted_years(month: Ints, day: Ints) -> Ints:
    """Stand-ins for the years of dates that have none. Only one with a 29 February is a leap year."""
    turns = np.diff(month, prepend=month[0])
    passed = np.cumsum((turns < -6).astype(np.int64) - (turns > 6))
    leap_days = passed[(month == 2) & (day == 29)]
    return np.asarray(passed + (2000 - leap_days[0] if len(leap_days) else 2002))


def _first_day(months_since_1970: Ints) -> Ints:
    return months_since_1970.astype("M8[M]").astype("M8[D]").astype(np.int64)


def _find_order(dates: Ints, starts: Ints, clock_s: Floats, heading: str, remarks: Remarks) -> str:
    """The one order that the calendar, the heading, the marks or the passing of midnight allows."""
    days = {order: _days(dates, order) for order in DATE_ORDERS}
    faults = {order: np.isnan(days[order]).sum() for order in DATE_ORDERS}
    orders = [order for order in DATE_ORDERS if faults[order] == min(faults.values())]
    stated = re.search(r"([dmyjt])\1+\W([dm])\2\W([dmyjt])\3", heading.lower())
    if stated and (order := "".join(stated.groups()).replace("j", "y").replace("t", "d")) in orders:
        return order
    midnights = {order: _midnights_passed(days[order], starts, clock_s) for order in orders}
    orders = [order for order in orders if midnights[order] == max(midnights.values())]
    if len(orders) > 1 and "ymd" in orders and (np.abs(np.diff(days["ymd"])) >= 365).all() and len(dates) > 1:
        orders.remove("ymd")  # nobody logs once a year
    if "dmy" in orders and (unpack_dates(dates)[0] == DOTTED).any():
        return "dmy"  # no country writes month.day.year
    if all(np.array_equal(days[order], days[orders[0]], equal_nan=True) for order in orders):
        return orders[0]
    cure = option("date_order", " or ".join(orders))
    if len(np.unique(dates)) == 1:
        remarks.warnings.append(
            Notice(
                "date-order-guessed",
                f"day and month cannot be told apart, which moves only the date; give {cure}",
            )
        )
        return orders[0]
    _, last, first, second = (int(part[-1]) for part in unpack_dates(dates[unpack_dates(dates)[0] >= OPEN]))
    raise InputError(
        f"in dates such as {first:02}/{second:02}/{last:02} the day cannot be told from the month; "
        f"choose with {cure}, or give {option('step')}"
    )


def _midnights_passed(days: Floats, starts: Ints, clock_s: Floats) -> int:
    """How often the rows run on without a gap from one date into the next."""
    steps_s = np.abs(np.diff(clock_s[:10_000]))
    steps_s = steps_s[steps_s > 0]
    if not len(steps_s):
        return 0
    intervals_s = np.abs(np.diff(days) * DAY_S + clock_s[starts[1:]] - clock_s[starts[1:] - 1])
    return int(np.sum((intervals_s <= GAP_STEPS * np.median(steps_s)) & (intervals_s < DAY_S)))


def in_one_year(times_s: Floats, first_day: int, is_weather: bool) -> tuple[Floats, int] | None:
    """A typical year's rows, whose months come from many years, moved into one; None for any other rows.

    Times count from `first_day`, in days since 1970. A weather file may also just leave out 29 February.
    """
    intervals_s = np.diff(times_s)
    leaps = np.flatnonzero((intervals_s > 360 * DAY_S) | (intervals_s < -360 * DAY_S))
    if len(times_s) < 2 or not (len(leaps) or is_weather):
        return None
    for shift_s in (0, 1):  # 1 where a month's last row is stamped 24:00
        days = (first_day + (times_s - shift_s) // DAY_S).astype(np.int64).astype("M8[D]")
        months = days.astype("M8[M]").astype(np.int64)
        month_day = days.astype(np.int64) - _first_day(months)
        has_leap_day = bool(np.any((months % 12 == 1) & (month_day == 28)))
        year = 1970 + int(months[0]) // 12
        while calendar.isleap(year) != has_leap_day and (len(leaps) or months[0] % 12 < 2 <= months[-1] % 12):
            year += 1
        moved_days = _first_day((year - 1970) * 12 + months % 12) + month_day - days.astype(np.int64)
        moved_s = times_s + (moved_days - moved_days[0]) * DAY_S
        steps_s = np.diff(moved_s)
        joins_up = np.all(steps_s[leaps] <= GAP_STEPS * np.median(steps_s)) or is_weather
        if moved_days.any() and np.all(steps_s > 0) and joins_up and np.all(np.diff(months % 12)[leaps] > 0):
            return moved_s, first_day + int(moved_days[0])
    return None
