"""A node's rows put in order of time, each uplink once."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from ehpolicy.field.uplinks import clocks
from ehpolicy.field.uplinks.clocks import RUNS_ON
from ehpolicy.field.uplinks.log import Log, Mask
from ehpolicy.notices import Notice
from ehpolicy.tabular.rows import Remarks
from ehpolicy.tabular.time.clock import in_zone, usual_step_s, without_clock_changes, without_restarts

_ECHO_S = 2.0  # gateways stamp one packet within this time
_RETRY_S = 30.0
_MANY = 0.1


def in_order(log: Log, zone: tzinfo | None, remarks: Remarks) -> tuple[Log, Mask]:
    """Return the rows that are kept, and those of them after which the node's clock started again."""
    steps_s = np.diff(log.times_s)
    if np.sum(steps_s < 0) > np.sum(steps_s > 0):
        remarks.notes.append("the newest row comes first; the order is reversed")
        log = log.take(slice(None, None, -1))
    reruns = clocks.reruns(log)
    repeated = _copies(log) & ~reruns
    copies, rows = int(repeated.sum()), int(np.sum(~repeated))
    is_uptime = log.timeline.first_day is None or clocks.at_epochs(log).all()  # it restarts at each boot
    written = replace(log.take(~repeated), places=np.arange(rows))
    log = _with_set_clock(written.take(~reruns[~repeated] | is_uptime), zone, remarks)
    resets = clocks.resets(written, log)
    if unset := rows - len(log):
        text = f"rows stamped by a clock that was unset or wrong: {unset:,}, left out"
        if unset > _MANY * rows:
            remarks.warnings.append(Notice("wrong-clock", text))
        else:
            remarks.notes.append(text)
    echoes = _echoes(log)
    if copies := copies + int(echoes.sum()):
        remarks.notes.append(f"duplicates of an uplink: {copies:,}, left out")
    return log.take(~echoes), np.logical_or.reduceat(resets, np.flatnonzero(~echoes))


def _with_set_clock(log: Log, zone: tzinfo | None, remarks: Remarks) -> Log:
    if (unset := clocks.at_epochs(log)).all():
        text = "the clock was never set, so the times count as elapsed time"
        remarks.warnings.append(Notice("clock-never-set", text))
        log = replace(log, timeline=replace(log.timeline, first_day=None, zone=None))
    else:
        log = log.take(~unset)
    stamps_s = log.times_s
    log = log.take(~clocks.spikes(log))
    if log.timeline.first_day is None:
        log = replace(log, timeline=without_restarts(log.timeline, remarks))
    log = log.take(~clocks.displaced(log))
    unset_s = stamps_s[~np.isin(stamps_s, log.times_s)] if len(log) < len(stamps_s) else stamps_s[:0]
    log = _sorted(_without_corrections(_steady(log, zone, remarks)), remarks)
    return log.take(~clocks.stranded(log, unset_s))


def _steady(log: Log, zone: tzinfo | None, remarks: Remarks) -> Log:
    """The times without the jumps of summer time."""
    timeline = log.timeline
    if timeline.first_day is None or len(log) < 2:
        return log
    if timeline.zone is not None:
        return replace(log, timeline=replace(timeline, zone=zone or timeline.zone))
    if zone:
        return replace(log, timeline=in_zone(timeline, zone, remarks))
    # Lost uplinks and a longer sleep leave gaps of an hour too.
    step_s, steps_s = usual_step_s(log.times_s), np.diff(log.times_s)
    usual = np.pad(np.abs(steps_s - step_s) < step_s / 2, 1)
    none_lost = np.diff(log.counters) == 1 if log.has_counter else step_s <= 900
    suspects = none_lost & (usual[:-2] & usual[2:] | (steps_s < 0) & log.has_counter)
    return replace(log, timeline=without_clock_changes(timeline, remarks, suspects))


def _without_corrections(log: Log) -> Log:
    """Where the time steps back but the counter runs on, sorting would shuffle the packets."""
    times_s, steps = log.times_s.copy(), np.diff(log.counters)
    back, far_s = np.diff(times_s) < 0, clocks.far_s(times_s)
    restarts = (log.counters[1:] <= 1) & (np.append(log.counters[2:], 0) <= log.counters[:-1]) & (steps <= 0)
    rows = np.flatnonzero(back & ((steps > 0) & (steps <= RUNS_ON) | restarts))
    kept = np.ones(len(log), bool)
    for row in rows if back.sum() < 2 * _MANY * len(log) else ():
        if (behind_s := times_s[row] - times_s[row + 1]) <= far_s:
            later = row + 1
            while later < len(log) and times_s[later] < times_s[row]:
                later += 1
            times_s[row + 1 : later], kept[row + 1 : later] = times_s[row], kept[row] and behind_s <= _ECHO_S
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


def _copies(log: Log) -> Mask:
    """Rows that repeat an earlier one exactly, as where downloads overlap."""
    keys = np.nan_to_num([log.voltages_v, log.counters, log.times_s], nan=-1)
    order, copies = np.lexsort(keys), np.zeros(len(log), bool)
    copies[order[1:]] = ~np.diff(keys[:, order]).any(axis=0)
    return copies


def _echoes(log: Log) -> Mask:
    """In sorted rows, the packets that a second gateway heard, or that the node sent again."""
    steps_s, steps, echoes = np.diff(log.times_s), np.diff(log.counters), np.zeros(len(log), bool)
    alike = ~(np.abs(np.diff(log.voltages_v)) > 0)
    pauses_s = steps_s[(steps_s > _ECHO_S) & (steps != 0)]
    step_s = float(np.median(pauses_s)) if len(pauses_s) > _MANY * len(log) else usual_step_s(log.times_s)
    if not log.has_counter:
        echoes[1:] = alike & (steps_s <= _ECHO_S) & (step_s > 10 * _ECHO_S) & (log.packets is None)
        return echoes
    # A node that boots for each packet repeats its first count; no other count comes twice in a row.
    echoes[1:] = (steps == 0) & (log.counters[1:] > 1) & (alike | (steps_s < step_s / 2))
    order = np.argsort(log.counters, kind="stable")
    soon = np.diff(log.times_s[order]) <= min(_RETRY_S, step_s / 2)
    echoes[order[1:]] |= soon & (np.diff(log.counters[order]) == 0)
    return echoes
