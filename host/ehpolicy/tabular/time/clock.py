"""Measures the steps between rows, and takes out a clock's jumps: summer time, and a count that restarts."""

from dataclasses import replace
from datetime import datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from ehpolicy.errors import InputError
from ehpolicy.tabular.arrays import Floats, Mask
from ehpolicy.tabular.remarks import Remarks
from ehpolicy.tabular.time.timeline import Timeline
from ehpolicy.units import DAY_S, figure

_HOUR_S = 3600
_MOST_JUMPS = 2000  # with more, the log is irregular, and a jump of an hour proves nothing
_OVERFLOWS_S = (2**32 / 1e3, 2**32 / 1e6)  # of millis() and micros()
_SHORTEST_RUN = 8  # rows between restarts, on average
# One zone for each widespread rule of summer time.
_SUMMER_TIME_ZONES = (
    "Europe/Berlin Europe/London Europe/Helsinki America/New_York America/Santiago "
    "Australia/Sydney Pacific/Auckland Asia/Jerusalem Africa/Cairo"
)
GAP_STEPS = 10  # an interval of more median steps than this is a gap
STEADY_SHARE = 0.6  # a logger on a timer has a higher `steadiness` than this


def usual_step_s(times_s: Floats) -> float:
    """Return the median of the forward steps, taken from a spread of rows."""
    stride = len(times_s) // 100_000 | 1
    steps_s = times_s[1::stride] - times_s[:-1:stride]
    return float(np.median(steps_s[steps_s > 0])) if np.any(steps_s > 0) else 0.0


def steadiness(steps_s: Floats) -> float:
    """Return the share of the steps that lie within a fifth of the usual one."""
    forward_s = steps_s[steps_s > 0]
    return float(np.mean(np.abs(steps_s / np.median(forward_s) - 1) < 0.2)) if len(forward_s) else 0.0


def without_clock_changes(
    timeline: Timeline, zone: tzinfo | None, remarks: Remarks, unexplained: Mask | bool = True
) -> Timeline:
    """Return dated times without the jumps of summer time.

    `zone` is that of the wall clock, or else the one in which to show the times. Without one, a jump of an
    hour is undone if it falls where some country changes its clocks, in an interval that is `unexplained`.
    """
    if timeline.zone is not None:
        return replace(timeline, zone=zone or timeline.zone)
    return _in_zone(timeline, zone, remarks) if zone else _without_hour_jumps(timeline, remarks, unexplained)


def _in_zone(timeline: Timeline, zone: tzinfo, remarks: Remarks) -> Timeline:
    """Convert a wall clock's times to UTC. In an hour that comes twice, the rows' order tells which."""
    import pandas as pd

    seconds = (np.floor(timeline.times_s) + (timeline.first_day or 0) * DAY_S).astype(np.int64)
    wall = pd.DatetimeIndex(seconds.astype("M8[s]"))
    summer = wall.tz_localize(zone, ambiguous=True, nonexistent="NaT")
    winter = wall.tz_localize(zone, ambiguous=False, nonexistent="NaT")
    if summer.hasnans:
        cure = "if the logger's clock has no summer time, give its offset, as in --timezone +01:00"
        raise InputError(f"{wall[summer.isna()][0]} does not exist in {zone}; {cure}")
    offsets_s, late_offsets_s = seconds - np.sort([summer.asi8, winter.asi8], axis=0)
    twice = np.flatnonzero(offsets_s != late_offsets_s)
    for rows in np.split(twice, np.flatnonzero(np.abs(np.diff(seconds[twice])) > DAY_S) + 1):
        steps_s = np.diff(timeline.times_s[rows])
        if len(steps_s) and (steps_s.min() < 0 or not steps_s.any()):
            second_pass = rows[np.argmin(steps_s) + 1 :]
            offsets_s[second_pass] = late_offsets_s[second_pass]
    for row in np.flatnonzero(np.diff(offsets_s))[:4]:
        remarks.notes.append(f"clock change in {zone} after {wall[row]}")
    return replace(timeline, times_s=timeline.times_s - offsets_s, zone=zone)


def _without_hour_jumps(timeline: Timeline, remarks: Remarks, unexplained: Mask | bool) -> Timeline:
    """Undo each jump of an hour that falls where some country changes its clocks."""
    times_s = timeline.times_s
    step_s, intervals_s = usual_step_s(times_s), np.diff(times_s)
    back = (intervals_s > -_HOUR_S) & ((intervals_s <= 0) if step_s > _HOUR_S / 2 else (intervals_s < 0))
    forward = np.abs(intervals_s - (_HOUR_S + step_s)) <= min(step_s, _HOUR_S) / 2
    for jumps, jump_s, way in ((back, -_HOUR_S, "back"), (forward, _HOUR_S, "forward")):
        rows = np.flatnonzero(jumps & unexplained)
        last_date = None
        for row in rows if len(rows) <= _MOST_JUMPS else ():
            before, after = (timeline.wall(time_s) for time_s in timeline.times_s[row : row + 2])
            if before.date() != last_date and _clocks_change(before, after, jump_s):
                last_date = before.date()
                times_s = np.concatenate((times_s[: row + 1], times_s[row + 1 :] - jump_s))
                jump = f"clock change: the time goes {way} an hour after {before:%Y-%m-%d %H:%M}"
                remarks.warn("clock-change", f"{jump}, which is undone; --timezone settles it")
    return replace(timeline, times_s=times_s)


def _clocks_change(before: datetime, after: datetime, jump_s: int) -> bool:
    zones = map(ZoneInfo, _SUMMER_TIME_ZONES.split())
    offsets = ((zone.utcoffset(before), zone.utcoffset(after.replace(fold=1))) for zone in zones)
    return any(old is not None and old + timedelta(seconds=jump_s) == new for old, new in offsets)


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
        cause = f"the times fall back {len(restarts):,} times, so they are no elapsed time"
        raise InputError(f"{cause}; give --time-column")
    first = f"the first after {figure(times_s[restarts[0]], 10)} s"
    text = f"restarts of the elapsed time: {len(restarts):,}, {first}; the runs are joined"
    if any(np.all(np.abs(intervals_s[restarts] + top_s) <= GAP_STEPS * step_s) for top_s in _OVERFLOWS_S):
        remarks.warn("clock-overflows", f"{text}, as after a counter's overflow")
    else:
        remarks.warn("clock-restarts", f"{text}, since the time between them is not known")
    shifts_s = np.zeros(len(times_s))
    shifts_s[restarts + 1] = step_s - intervals_s[restarts]
    return replace(timeline, times_s=times_s + np.cumsum(shifts_s))
