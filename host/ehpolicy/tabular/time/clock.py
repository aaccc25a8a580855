"""Clocks that jump: summer time, and counters that start again."""

from dataclasses import replace
from datetime import datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from ehpolicy.errors import InputError
from ehpolicy.notices import Notice
from ehpolicy.tabular.options import option
from ehpolicy.tabular.rows import GAP_STEPS, Floats, Remarks
from ehpolicy.tabular.time.timeline import Timeline
from ehpolicy.units import DAY_S, figure

_HOUR_S = 3600
_MOST_JUMPS = 2000  # with more, the log is irregular, and a jump of an hour proves nothing
_OVERFLOWS_S = (2**32 / 1e3, 2**32 / 1e6)  # of millis() and micros()
_SHORTEST_RUN = 8  # rows between restarts, on average
# One zone for each widespread rule of summer time.
_RULES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "America/Santiago"),
    *("Australia/Sydney", "Pacific/Auckland", "Asia/Jerusalem", "Africa/Cairo"),
)


def usual_step_s(times_s: Floats) -> float:
    """The median of the forward steps, taken from a spread of rows."""
    stride = len(times_s) // 100_000 | 1
    steps_s = times_s[1::stride] - times_s[:-1:stride]
    return float(np.median(steps_s[steps_s > 0])) if np.any(steps_s > 0) else 0.0


def steadiness(steps_s: Floats) -> float:
    """The share of the steps that lie within a fifth of the usual one."""
    forward_s = steps_s[steps_s > 0]
    return float(np.mean(np.abs(steps_s / np.median(forward_s) - 1) < 0.2)) if len(forward_s) else 0.0


def in_zone(timeline: Timeline, zone: tzinfo, remarks: Remarks) -> Timeline:
    """A wall clock's times in UTC. In an hour that comes twice, the rows' order says which is meant."""
    import pandas as pd

    seconds = (np.floor(timeline.times_s) + (timeline.first_day or 0) * DAY_S).astype(np.int64)
    wall = pd.DatetimeIndex(seconds.astype("M8[s]"))
    summer, winter = (
        wall.tz_localize(zone, ambiguous=np.full(len(wall), is_summer), nonexistent="NaT")
        for is_summer in (True, False)
    )
    if summer.hasnans:
        raise InputError(
            f"{wall[summer.isna()][0]} does not exist in {zone}; if the logger's clock has no summer time, "
            f"give its offset, as in {option('timezone', '+01:00')}"
        )
    offsets_s, late_offsets_s = (
        seconds - choice(summer.asi8, winter.asi8) for choice in (np.minimum, np.maximum)
    )
    twice = np.flatnonzero(offsets_s != late_offsets_s)
    for rows in np.split(twice, np.flatnonzero(np.abs(np.diff(seconds[twice])) > DAY_S) + 1):
        steps_s = np.diff(timeline.times_s[rows])
        if len(steps_s) and (steps_s.min() < 0 or not steps_s.any()):
            second_pass = rows[np.argmin(steps_s) + 1 :]
            offsets_s[second_pass] = late_offsets_s[second_pass]
    for row in np.flatnonzero(np.diff(offsets_s))[:4]:
        remarks.notes.append(f"clock change in {zone} after {wall[row]}")
    return replace(timeline, times_s=timeline.times_s - offsets_s, zone=zone)


def without_clock_changes(
    timeline: Timeline, remarks: Remarks, suspects: NDArray[np.bool_] | bool = True
) -> Timeline:
    """Undo each jump of an hour that falls where clocks are changed, for times of no known zone.

    `suspects` marks the intervals that have no other explanation.
    """
    times_s = timeline.times_s
    step_s, intervals_s = usual_step_s(times_s), np.diff(times_s)
    back = (intervals_s > -_HOUR_S) & ((intervals_s <= 0) if step_s > _HOUR_S / 2 else (intervals_s < 0))
    forward = np.abs(intervals_s - (_HOUR_S + step_s)) <= min(step_s, _HOUR_S) / 2
    for jumps, jump_s, way in ((back, -_HOUR_S, "back"), (forward, _HOUR_S, "forward")):
        rows = np.flatnonzero(jumps & suspects)
        last_date = None
        for row in rows if len(rows) <= _MOST_JUMPS else ():
            before, after = (timeline.wall(time_s) for time_s in timeline.times_s[row : row + 2])
            if before.date() != last_date and _clocks_change(before, after, jump_s):
                last_date = before.date()
                times_s = np.concatenate((times_s[: row + 1], times_s[row + 1 :] - jump_s))
                remarks.warnings.append(
                    Notice(
                        "clock-change",
                        f"clock change: the time goes {way} an hour after {before:%Y-%m-%d %H:%M}, and the "
                        f"rows are read as consecutive; {option('timezone')} settles it",
                    )
                )
    return replace(timeline, times_s=times_s)


def _clocks_change(before: datetime, after: datetime, jump_s: int) -> bool:
    for zone in map(ZoneInfo, _RULES):
        old, new = zone.utcoffset(before), zone.utcoffset(after.replace(fold=1))
        if old is not None and new is not None and new - old == timedelta(seconds=jump_s):
            return True
    return False


def without_restarts(timeline: Timeline, remarks: Remarks) -> Timeline:
    """Join the runs of an elapsed time that falls back to its start, after a reset or an overflow."""
    times_s = timeline.times_s
    if not np.any(times_s[1:] < times_s[:-1]):
        return timeline
    step_s, intervals_s = usual_step_s(times_s), np.diff(times_s)
    rows = np.flatnonzero((intervals_s < 0) & (intervals_s <= -1.5 * step_s))
    before_s, after_s = times_s[rows], times_s[rows + 1]
    far_back = (before_s - after_s > GAP_STEPS * step_s) & (after_s < before_s / 10)
    restarts = rows[(after_s <= times_s[0] + step_s / 2) | far_back]
    if not len(restarts) or len(restarts) < len(rows):  # rows in any order, not runs
        return timeline
    if len(restarts) > max(2, len(times_s) / _SHORTEST_RUN):
        raise InputError(
            f"the times fall back {len(restarts):,} times, so they are no elapsed time; "
            f"give {option('step')}, or {option('time_column')}"
        )
    text = (
        f"restarts of the elapsed time: {len(restarts):,}, "
        f"the first after {figure(times_s[restarts[0]], 10)} s; the runs are joined"
    )
    if any(np.all(np.abs(intervals_s[restarts] + top_s) <= GAP_STEPS * step_s) for top_s in _OVERFLOWS_S):
        remarks.warnings.append(Notice("clock-overflows", f"{text}, as after a counter's overflow"))
    else:
        remarks.warnings.append(Notice("clock-restarts", f"{text}, since the time between them is not known"))
    shifts_s = np.zeros(len(times_s))
    shifts_s[restarts + 1] = step_s - intervals_s[restarts]
    return replace(timeline, times_s=times_s + np.cumsum(shifts_s))
