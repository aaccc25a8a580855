"""Puts readings into rising order of time, each with a time of its own."""

import calendar
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.harvest.trace import Series
from ehpolicy.tabular import Floats, Remarks, Timeline
from ehpolicy.tabular.time.clock import GAP_STEPS, usual_step_s, without_clock_changes, without_restarts
from ehpolicy.units import DAY_S, figure, show

_LONGEST_GAP_S = 3 * 365 * DAY_S


def put_in_order(
    timeline: Timeline, values: Floats, zone: tzinfo | None, remarks: Remarks, is_weather: bool = False
) -> Series:
    """Return the values by their times. `zone` is the wall clock's, or the one in which to show the start."""
    times_s = timeline.times_s
    if np.count_nonzero(times_s[1:] < times_s[:-1]) > np.count_nonzero(times_s[1:] > times_s[:-1]):
        remarks.notes.append("the newest row comes first; the order is reversed")
        timeline, values = replace(timeline, times_s=times_s[::-1]), values[::-1]
    elif len(values) > 2 and np.isnan(values[-1]) and times_s[-1] < times_s[-2]:
        remarks.notes.append("the last row is cut short, and skipped")
        timeline, values = replace(timeline, times_s=times_s[:-1]), values[:-1]
    if timeline.first_day is None:
        timeline = without_restarts(timeline, remarks)
    else:
        timeline = without_clock_changes(_in_one_year(timeline, is_weather, remarks), zone, remarks)
    times_s = timeline.times_s
    if np.any(times_s[1:] < times_s[:-1]):
        times_s, values = _sorted(timeline, values, remarks)
    if np.any(times_s[1:] == times_s[:-1]):
        times_s, values = _without_repeats(times_s, values, remarks)
    leap_s = np.diff(times_s).max(initial=0)
    if timeline.first_day is not None and leap_s > max(_LONGEST_GAP_S, GAP_STEPS * usual_step_s(times_s)):
        before_s = times_s[np.diff(times_s).argmax()]
        before, after = (timeline.wall(time_s).date() for time_s in (before_s, before_s + leap_s))
        cause = f"no row lies between {before} and {after}, as if the clock was not set"
        raise InputError(f"{cause}; remove the rows with wrong dates, or give --step")
    return Series(times_s - times_s[0], values, timeline.moment(times_s[0]))


def _in_one_year(timeline: Timeline, is_weather: bool, remarks: Remarks) -> Timeline:
    """Move the months of a typical year, which come from many years or lack 29 February, into one."""
    times_s, first_day = timeline.times_s, timeline.first_day or 0
    intervals_s = np.diff(times_s)
    leaps = np.flatnonzero((intervals_s > 360 * DAY_S) | (intervals_s < -360 * DAY_S))
    if len(times_s) < 2 or not (len(leaps) or is_weather):
        return timeline
    for shift_s in (0, 1):  # 1 where a month's last row is stamped 24:00
        days = (first_day + (times_s - shift_s) // DAY_S).astype(np.int64).astype("M8[D]")
        months = days.astype("M8[M]").astype(np.int64)  # since 1970
        month_day = (days - days.astype("M8[M]")).astype(np.int64)
        has_leap_day = bool(np.any((months % 12 == 1) & (month_day == 28)))
        year = 1970 + int(months[0]) // 12
        while calendar.isleap(year) != has_leap_day and (len(leaps) or months[0] % 12 < 2 <= months[-1] % 12):
            year += 1
        moved_months = ((year - 1970) * 12 + months % 12).astype("M8[M]")
        moved_days = (moved_months.astype("M8[D]") - days).astype(np.int64) + month_day
        moved_s = times_s + (moved_days - moved_days[0]) * DAY_S
        steps_s = np.diff(moved_s)
        joins_up = np.all(steps_s[leaps] <= GAP_STEPS * np.median(steps_s)) or is_weather
        if moved_days.any() and np.all(steps_s > 0) and joins_up and np.all(np.diff(months % 12)[leaps] > 0):
            remarks.notes.append(f"a typical year: its months are joined, and dated {year}")
            return Timeline(moved_s, first_day + int(moved_days[0]), timeline.zone)
    return timeline


def _sorted(timeline: Timeline, values: Floats, remarks: Remarks) -> tuple[Floats, Floats]:
    """Sort the rows, and read overlapping downloads once."""
    times_s = timeline.times_s
    steps_back = np.flatnonzero(times_s[1:] < times_s[:-1])
    before_s, after_s = times_s[steps_back[0] : steps_back[0] + 2]
    when = timeline.moment(before_s) or f"{figure(before_s, 10)} s"
    place = f"after {when}, by {show(before_s - after_s, 's')}"
    order = np.argsort(times_s, kind="stable")
    times_s, values = times_s[order], values[order]
    # Two downloads that overlap agree. Two passes of the clock, or two sensors, do not.
    same_time = times_s[1:] == times_s[:-1]
    come_again = same_time & (np.diff(order) > 1)
    if np.any(come_again & (np.abs(np.diff(values)) > 0)):
        raise InputError(
            f"the time goes back {place}, and comes again with other values; for a clock change give "
            f"--timezone, or to take the rows as they stand give --step"
        )
    remarks.warn(
        "rows-sorted", f"steps back in time: {len(steps_back):,}, the first {place}; rows are sorted"
    )
    copies = np.append(False, come_again & (np.isnan(values[1:]) | (values[1:] == values[:-1])))
    if copies.any():
        remarks.notes.append(f"rows that come twice: {copies.sum():,}, read once")
    return times_s[~copies], values[~copies]


def _without_repeats(times_s: Floats, values: Floats, remarks: Remarks) -> tuple[Floats, Floats]:
    """Settle rows that share a time: the clock is coarser than the logger's step, or rows come twice."""
    firsts = np.flatnonzero(np.append(True, times_s[1:] != times_s[:-1]))
    counts = np.diff(firsts, append=len(times_s))
    if len(firsts) == 1:
        raise InputError("all rows have the same time; give --step, or --time-column")
    differing = np.count_nonzero(np.fmax.reduceat(values, firsts) > np.fmin.reduceat(values, firsts))
    if np.mean(counts > 1) > 0.5 and (differing or counts.max() > 2):
        ticks_s = np.minimum(np.diff(times_s[firsts], append=np.inf), usual_step_s(times_s[firsts]))
        places = np.arange(len(times_s)) - np.repeat(firsts, counts)
        text = f"up to {counts.max():,} rows share a time, and are spread evenly up to the next"
        remarks.warn("shared-times", f"{text}; if they come from several sensors, split the file")
        return times_s + places * np.repeat(ticks_s / counts, counts), values
    text = f"rows that repeat a time: {len(times_s) - len(firsts):,}; the last value at each time holds"
    remarks.tell("repeated-times", text, is_doubtful=bool(differing))
    last_known = np.maximum.reduceat(np.where(np.isnan(values), -1, np.arange(len(values))), firsts)
    return times_s[firsts], np.where(last_known < 0, np.nan, values[last_known])
