"""Turns the fields of dates into days, and finds out which field is the day."""

import re

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.tabular.arrays import Floats, Ints
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.time.stamps import DOTTED, NO_YEAR, OPEN, YEAR_DAY, Stamps, unpack_dates
from ehpolicy.units import DAY_S

DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_LONGEST_STEPS = 10  # over midnight, in usual steps
_CENTURY_TURN = 69  # as POSIX reads two-digit years


def days_since_1970(stamps: Stamps, order: str | None, heading: str, remarks: Remarks) -> Floats:
    """Return each row's day, or NaN if no calendar has it. A row without a date keeps the last one."""
    dated = stamps.dates != 0
    changes = np.concatenate(([True], stamps.dates[1:] != stamps.dates[:-1]))
    starts = np.flatnonzero(changes & dated)
    dates = stamps.dates[starts]
    if (unpack_dates(dates)[0] >= OPEN).any():
        order = order or _find_order(dates, starts, stamps.clock_s, heading, remarks)
        remarks.notes.append(f"dates are read with the {DATE_ORDERS[order]}")
    days = np.concatenate(([np.nan], _days(dates, order or "dmy")))
    return np.repeat(days, np.diff(starts, prepend=0, append=len(dated)))


def _days(dates: Ints, order: str) -> Floats:
    """Return the days since 1970 of packed dates, reading the open ones in this order."""
    form, year, month, day = unpack_dates(dates)
    is_open = form >= OPEN
    if order == "dmy":
        month, day = np.where(is_open, day, month), np.where(is_open, month, day)
    elif order == "ymd":
        year, month, day = np.where(is_open, (month, day, year), (year, month, day))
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
    _, last, first, second = (int(part[-1]) for part in unpack_dates(dates[unpack_dates(dates)[0] >= OPEN]))
    example = f"{first:02}/{second:02}/{last:02}"
    raise InputError(f"in dates such as {example} the day cannot be told from the month; choose with {cure}")
