"""Rows put into rising order of time, each with a time of its own."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.notices import Notice
from ehpolicy.tabular.options import option
from ehpolicy.tabular.rows import GAP_STEPS, Floats, Remarks, Rows
from ehpolicy.tabular.time.clock import in_zone, usual_step_s, without_clock_changes, without_restarts
from ehpolicy.tabular.time.dates import in_one_year
from ehpolicy.tabular.time.timeline import Timeline
from ehpolicy.units import DAY_S, figure, show

_LONGEST_GAP_S = 3 * 365 * DAY_S


def put_in_order(
    timeline: Timeline, values: Floats, zone: tzinfo | None, remarks: Remarks, is_weather: bool = False
) -> Rows:
    """`zone` is that of the wall clock, or else the one in which to show the start."""
    times_s = timeline.times_s
    if np.count_nonzero(times_s[1:] < times_s[:-1]) > np.count_nonzero(times_s[1:] > times_s[:-1]):
        remarks.notes.append("the newest row comes first; the order is reversed")
        timeline, values = replace(timeline, times_s=times_s[::-1]), values[::-1]
    elif len(values) > 2 and np.isnan(values[-1]) and times_s[-1] < times_s[-2]:
        remarks.notes.append("the last row is cut short, and skipped")
        timeline, values = replace(timeline, times_s=times_s[:-1]), values[:-1]
    timeline = _steady(timeline, zone, remarks, is_weather)
    times_s = timeline.times_s
    if np.any(times_s[1:] < times_s[:-1]):
        times_s, values = _sorted(timeline, values, remarks)
    if np.any(times_s[1:] == times_s[:-1]):
        times_s, values = _without_repeats(times_s, values, remarks)
    if timeline.first_day is not None and times_s[-1] - times_s[0] > _LONGEST_GAP_S:
        _check_leaps(timeline, times_s)
    return Rows(times_s - times_s[0], values, timeline.moment(times_s[0]))


def _steady(timeline: Timeline, zone: tzinfo | None, remarks: Remarks, is_weather: bool) -> Timeline:
    """The times as a clock would give them that never jumps."""
    if timeline.first_day is None:
        return without_restarts(timeline, remarks)
    if moved := in_one_year(timeline.times_s, timeline.first_day, is_weather):
        timeline = Timeline(*moved, timeline.zone)
        remarks.notes.append(
            f"a typical year: its months are joined, and dated {timeline.wall(moved[0][0]).year}"
        )
    if timeline.zone is not None:
        return replace(timeline, zone=zone or timeline.zone)
    return in_zone(timeline, zone, remarks) if zone else without_clock_changes(timeline, remarks)


def _check_leaps(timeline: Timeline, times_s: Floats) -> None:
    """Refuse years without a row: a clock that was not set, which would make the trace all but missing."""
    row = int(np.argmax(np.diff(times_s)))
    before_s, after_s = times_s[row : row + 2]
    if after_s - before_s > max(_LONGEST_GAP_S, GAP_STEPS * usual_step_s(times_s)):
        before, after = (timeline.wall(time_s).date() for time_s in (before_s, after_s))
        raise InputError(
            f"no row lies between {before} and {after}, as if the clock was not set; "
            f"remove the rows with wrong dates, or give {option('step')}"
        )


def _sorted(timeline: Timeline, values: Floats, remarks: Remarks) -> tuple[Floats, Floats]:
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
            f"{option('timezone')}, or to take the rows as they stand give {option('step')}"
        )
    remarks.warnings.append(
        Notice(
            "rows-sorted", f"steps back in time: {len(steps_back):,}, the first {place}; the rows are sorted"
        )
    )
    if not same_time.any():
        return times_s, values
    copies = np.append(False, come_again & (np.isnan(values[1:]) | (values[1:] == values[:-1])))
    remarks.notes.append(f"rows that come twice: {copies.sum():,}, read once")
    return times_s[~copies], values[~copies]


def _without_repeats(times_s: Floats, values: Floats, remarks: Remarks) -> tuple[Floats, Floats]:
    """Rows that share a time: a clock coarser than the logger's pace, or rows written twice."""
    firsts = np.flatnonzero(np.append(True, times_s[1:] != times_s[:-1]))
    counts = np.diff(firsts, append=len(times_s))
    if len(firsts) == 1:
        raise InputError(f"all rows have the same time; give {option('step')}, or {option('time_column')}")
    differing = np.count_nonzero(np.fmax.reduceat(values, firsts) > np.fmin.reduceat(values, firsts))
    if np.mean(counts > 1) > 0.5 and (differing or counts.max() > 2):
        ticks_s = np.minimum(np.diff(times_s[firsts], append=np.inf), usual_step_s(times_s[firsts]))
        places = np.arange(len(times_s)) - np.repeat(firsts, counts)
        remarks.warnings.append(
            Notice(
                "shared-times",
                f"up to {counts.max():,} rows share a time, and are spread evenly up to the next; "
                "if they come from several sensors, split the file",
            )
        )
        return times_s + places * np.repeat(ticks_s / counts, counts), values
    text = f"rows that repeat a time: {len(times_s) - len(firsts):,}; the last value at each time holds"
    if differing:
        remarks.warnings.append(Notice("repeated-times", text))
    else:
        remarks.notes.append(text)
    last_known = np.maximum.reduceat(np.where(np.isnan(values), -1, np.arange(len(values))), firsts)
    return times_s[firsts], np.where(last_known < 0, np.nan, values[last_known])
