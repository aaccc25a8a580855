"""Puts a node's rows in order of time, with each uplink once."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from ehpolicy.field.uplinks import clocks
from ehpolicy.field.uplinks.log import SMALL_STEP, Log
from ehpolicy.tabular import Mask, Remarks
from ehpolicy.tabular.time.clock import usual_step_s, without_clock_changes, without_restarts

_SAME_PACKET_S = 2.0  # gateways stamp one packet within this time
_RETRY_S = 30.0  # a node sends a packet again within this time
_MANY_SHARE = 0.1


def in_order(
    log: Log, zone: tzinfo | None, remarks: Remarks, has_row_for_each_wake: bool
) -> tuple[Log, Mask]:
    """Return the rows that are kept, and those of them after which the node's clock started again."""
    import pandas as pd

    steps_s = np.diff(log.times_s)
    if np.sum(steps_s < 0) > np.sum(steps_s > 0):
        remarks.notes.append("the newest row comes first; the order is reversed")
        log = log.take(slice(None, None, -1))
    rebooted = clocks.after_reboots(log)
    cells = pd.DataFrame({"time": log.times_s, "voltage": log.voltages_v, "counter": log.counters})
    repeated = cells.duplicated().to_numpy() & ~rebooted  # as where downloads overlap
    copies, rows = int(repeated.sum()), int(np.sum(~repeated))
    is_uptime = log.timeline.first_day is None or clocks.at_epochs(log).all()  # it restarts at each boot
    written = log.take(~repeated)
    log = _with_set_clock(written.take(~rebooted[~repeated] | is_uptime), zone, remarks)
    resets = clocks.resets(written, log)
    if unset := rows - len(log):
        text = f"rows stamped by a clock that was unset or wrong: {unset:,}, left out"
        remarks.tell("wrong-clock", text, is_doubtful=unset > _MANY_SHARE * rows)
    again = _heard_again(log) & (log.has_counter or not has_row_for_each_wake)
    if copies := copies + int(again.sum()):
        remarks.notes.append(f"duplicates of an uplink: {copies:,}, left out")
    return log.take(~again), np.logical_or.reduceat(resets, np.flatnonzero(~again))


def _with_set_clock(log: Log, zone: tzinfo | None, remarks: Remarks) -> Log:
    """Return the rows whose clock was right, sorted by their times."""
    if (unset := clocks.at_epochs(log)).all():
        remarks.warn("clock-never-set", "the clock was never set, so the times count as elapsed time")
        log = replace(log, timeline=replace(log.timeline, first_day=None, zone=None))
    else:
        log = log.take(~unset)
    stamps_s = log.times_s
    log = log.take(~clocks.lone_outliers(log))
    if log.timeline.first_day is None:
        log = replace(log, timeline=without_restarts(log.timeline, remarks))
    log = log.take(~clocks.misplaced_stretches(log))
    unset_s = stamps_s[~np.isin(stamps_s, log.times_s)] if len(log) < len(stamps_s) else stamps_s[:0]
    log = _sorted(_without_corrections(_without_summer_time(log, zone, remarks)), remarks)
    return log.take(~clocks.far_ends(log, unset_s))


def _without_summer_time(log: Log, zone: tzinfo | None, remarks: Remarks) -> Log:
    """Take out the jumps of summer time. Without a zone, only a jump that loses no uplink counts."""
    timeline = log.timeline
    if timeline.first_day is None or len(log) < 2:
        return log
    # Lost uplinks and a longer sleep leave gaps of an hour too.
    step_s, steps_s = usual_step_s(log.times_s), np.diff(log.times_s)
    usual = np.pad(np.abs(steps_s - step_s) < step_s / 2, 1)
    none_lost = np.diff(log.counters) == 1 if log.has_counter else step_s <= 900
    unexplained = none_lost & (usual[:-2] & usual[2:] | (steps_s < 0) & log.has_counter)
    return replace(log, timeline=without_clock_changes(timeline, zone, remarks, unexplained))


def _without_corrections(log: Log) -> Log:
    """Leave out the rows after a clock was put back a little, which sorting would shuffle into the others."""
    times_s, steps = log.times_s.copy(), np.diff(log.counters)
    back, leap_s = np.diff(times_s) < 0, clocks.leap_threshold_s(times_s)
    restarts = (log.counters[1:] <= 1) & (np.append(log.counters[2:], 0) <= log.counters[:-1]) & (steps <= 0)
    rows = np.flatnonzero(back & ((steps > 0) & (steps <= SMALL_STEP) | restarts))
    kept = np.ones(len(log), bool)
    for row in rows if back.sum() < 2 * _MANY_SHARE * len(log) else ():
        if (behind_s := times_s[row] - times_s[row + 1]) <= leap_s:
            later = row + 1
            while later < len(log) and times_s[later] < times_s[row]:
                later += 1
            times_s[row + 1 : later] = times_s[row]
            kept[row + 1 : later] = kept[row] and behind_s <= _SAME_PACKET_S
    return replace(log, timeline=replace(log.timeline, times_s=times_s)).take(kept)


def _sorted(log: Log, remarks: Remarks) -> Log:
    if back := np.count_nonzero(np.diff(log.times_s) < 0):
        remarks.notes.append(f"rows out of order: {back:,}; they are sorted")
    log = log.take(np.argsort(log.times_s, kind="stable"))
    # Rows that share a stamp go by their counters, which may wrap among them.
    firsts = np.flatnonzero(np.append(True, np.diff(log.times_s) > 0))
    highest = np.repeat(np.fmax.reduceat(log.counters, firsts), np.diff(firsts, append=len(log)))
    wrapped = highest - log.counters > np.maximum(highest / 2, 128)
    return log.take(np.lexsort((log.counters, wrapped, log.times_s)))


def _heard_again(log: Log) -> Mask:
    """Mark, in sorted rows, the packets that a second gateway heard or that the node sent again."""
    steps_s, steps, again = np.diff(log.times_s), np.diff(log.counters), np.zeros(len(log), bool)
    alike = ~(np.abs(np.diff(log.voltages_v)) > 0)
    pauses_s = steps_s[(steps_s > _SAME_PACKET_S) & (steps != 0)]
    step_s = np.median(pauses_s) if len(pauses_s) > _MANY_SHARE * len(log) else usual_step_s(log.times_s)
    if not log.has_counter:
        return np.append(False, alike & (steps_s <= _SAME_PACKET_S) & (step_s > 10 * _SAME_PACKET_S))
    # A node that boots for each packet repeats its first count; no other count comes twice in a row.
    again[1:] = (steps == 0) & (log.counters[1:] > 1) & (alike | (steps_s < step_s / 2))
    order = np.argsort(log.counters, kind="stable")
    soon = np.diff(log.times_s[order]) <= min(_RETRY_S, step_s / 2)
    again[order[1:]] |= soon & (np.diff(log.counters[order]) == 0)
    return again
