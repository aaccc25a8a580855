"""Tells the rows of a clock that was not set from rows that are merely out of order.

Each function marks one kind of wrong row. A clock may start at a fixed epoch, start again at the firmware's
build date, or give one garbled stamp. Where the stamps leave it open, the packet counter decides: if it runs
on from the neighbouring rows of the file, a row was sent there, whatever its stamp says.
"""

import numpy as np

from ehpolicy.field.uplinks.log import SMALL_STEP, Log
from ehpolicy.tabular import Floats, Ints, Mask
from ehpolicy.tabular.time.clock import GAP_STEPS
from ehpolicy.units import DAY_S, MONTH_S

_YEAR_S = 365 * DAY_S
_SET_CLOCK_S = (15 * _YEAR_S, 110 * _YEAR_S)  # 1985 to 2080, in Unix time
_RESETS_S = np.array(["2000-01-01", "2036-02-07", "2038-01-19"], "M8[s]").astype(float)  # RTC, NTP, time_t
_FEW_SHARE = 0.05
_SOON_AFTER_A_BOOT = 16  # packets
_SAME_MOMENT_S = 2.0
_SHUFFLED_SHARE = 0.2  # with this share of the steps going far back, the file's order tells nothing


def leap_threshold_s(times_s: Floats) -> float:
    """Return the step in time beyond which neither jitter nor a clock change explains it."""
    steps_s = np.diff(np.unique(times_s))
    return max(GAP_STEPS * float(np.median(steps_s)) if len(steps_s) else 0.0, DAY_S / 12)


def at_epochs(log: Log) -> Mask:
    """Mark the rows that are dated where clocks begin or overflow."""
    if log.timeline.first_day is None:
        return np.zeros(len(log), bool)
    unix_s = log.times_s + log.timeline.first_day * DAY_S
    unset = (unix_s < _SET_CLOCK_S[0]) | (unix_s > _SET_CLOCK_S[1])
    order = np.argsort(unix_s)
    for era in np.split(order, np.flatnonzero(np.diff(unix_s[order]) > _YEAR_S) + 1):
        if len(era) < (1 - _FEW_SHARE) * len(log) and np.abs(unix_s[era[0]] - _RESETS_S).min() < 2 * DAY_S:
            unset[era] = True
    return unset


def after_reboots(log: Log) -> Mask:
    """Mark the stretches after a boot that repeat earlier stamps and counts, but with other voltages."""
    order = np.lexsort((log.counters, log.times_s))
    conflicts = np.zeros(len(log), bool)
    conflicts[order[1:]] = (np.diff(log.times_s[order]) == 0) & (np.diff(log.counters[order]) == 0)
    conflicts[order[1:]] &= np.abs(np.diff(log.voltages_v[order])) > 0
    steps_s = np.diff(log.times_s, prepend=log.times_s[0])
    starts = np.append(0, np.flatnonzero((steps_s < 0) | (steps_s > leap_threshold_s(log.times_s))))
    booted = (steps_s[starts] < 0) & (log.counters[starts] <= SMALL_STEP)
    return np.repeat(booted & (np.add.reduceat(conflicts, starts) > 2), np.diff(starts, append=len(log)))


def resets(written: Log, kept: Log) -> Mask:
    """Return the rows of `kept` after which the node's clock started again, as it does when the power fails.

    Either an elapsed time was joined on there, or the rows of an unset clock follow in the file.
    """
    by_row = np.argsort(written.rows)
    places = by_row[np.searchsorted(written.rows[by_row], kept.rows)]
    is_left_out = np.ones(len(written) + 2, bool)
    is_left_out[places] = is_left_out[-2:] = False
    found = is_left_out[places + 1]
    if written.has_counter:
        following = np.append(written.counters, np.nan)[places + 1]
        found &= following <= np.minimum(kept.counters, _SOON_AFTER_A_BOOT)
    else:  # one such row may be garbled
        found &= is_left_out[places + 2] & np.append(at_epochs(written), False)[places + 1]
    if kept.timeline.first_day is None:
        found[:-1] |= np.diff(written.times_s[places]) < -_SAME_MOMENT_S
    return np.asarray(found)


def lone_outliers(log: Log) -> Mask:
    """Mark the single rows that are far from every other, between two neighbours that agree."""
    times_s, leap_s = log.times_s, leap_threshold_s(log.times_s)
    order, found = np.argsort(times_s), np.zeros(len(log), bool)
    is_gap = np.diff(times_s[order], prepend=-np.inf, append=np.inf) > leap_s
    found[order] = is_gap[:-1] & is_gap[1:]
    neighbours_s = np.r_[np.nan, times_s, np.nan]
    return np.asarray(found & (np.abs(neighbours_s[2:] - neighbours_s[:-2]) <= leap_s))


def misplaced_stretches(log: Log) -> Mask:
    """Mark the stretches that break the file's order of time, and do not fit in where their stamps say."""
    times_s, leap_s = log.times_s, leap_threshold_s(log.times_s)
    steps_s = np.diff(times_s)
    if not 0 < np.sum(steps_s < -leap_s) < max(_SHUFFLED_SHARE * len(log), 2):
        return np.zeros(len(log), bool)
    kept = _longest_ordered(times_s, np.append(0, np.flatnonzero(np.abs(steps_s) > leap_s) + 1), leap_s)
    rest, count = np.flatnonzero(~kept), 0
    blocks = np.split(rest, np.flatnonzero((np.diff(rest) > 1) | (np.diff(times_s[rest]) < -leap_s)) + 1)
    while count < (count := kept.sum()):  # one download may join on only to another that is out of place too
        ordered = log.take(np.flatnonzero(kept)[np.argsort(times_s[kept], kind="stable")])
        for block in (block for block in blocks if len(block) and not kept[block].any()):
            kept[block] = _fit_in(log, block, kept, ordered, leap_s)
    return ~kept


def _longest_ordered(times_s: Floats, starts: Ints, leap_s: float) -> Mask:
    """Mark the stretches that follow each other both in the file and in time, and hold the most rows."""
    sizes = np.diff(starts, append=len(times_s))
    fell_back = np.diff(times_s, prepend=times_s[0])[starts] < -leap_s
    totals = sizes * np.where(fell_back, 0.25, 1)  # of two that overlap, the later one's clock was reset
    firsts_s, lasts_s = np.minimum.reduceat(times_s, starts), np.maximum.reduceat(times_s, starts)
    before, chosen = np.full(len(starts), -1), np.zeros(len(starts), bool)
    for stretch in range(1, len(starts)):  # add to each the heaviest chain that it can follow
        if (earlier := totals[:stretch] * (lasts_s[:stretch] <= firsts_s[stretch])).any():
            before[stretch], totals[stretch] = earlier.argmax(), totals[stretch] + earlier.max()
    stretch = int(totals.argmax())
    while stretch >= 0:
        chosen[stretch], stretch = True, before[stretch]
    return np.repeat(chosen, sizes)


def _fit_in(log: Log, block: Ints, kept: Mask, ordered: Log, leap_s: float) -> Mask | bool:
    """Return which rows of a block belong where their stamps say, among the `ordered` rows.

    Without a counter, the block must fill one gap between them. With one, its counts must agree with theirs.
    """
    times_s, counters = log.times_s[block], log.counters[block]
    after = np.searchsorted(ordered.times_s, times_s)
    distances_s = np.abs(ordered.times_s.take([after - 1, after], mode="clip") - times_s).min(axis=0)
    ends = np.array([(block[0] - 1, block[0]), (block[-1], block[-1] + 1)]).clip(0, len(log) - 1)
    steps = np.diff(log.counters[ends[kept[ends].any(axis=1)]])
    runs_on = np.any((steps > 0) & (steps <= SMALL_STEP))  # so they were sent where the file has them
    in_one_gap = after == np.bincount(after - after.min()).argmax() + after.min()
    if 0.9 < in_one_gap.mean() < 1 and (runs_on or not log.has_counter):  # the clock was put back a little
        return np.asarray(in_one_gap)
    if runs_on:
        return False
    near = distances_s.min() <= max(leap_s, np.ptp(times_s))
    if np.isnan(counters).all():
        return bool(near and in_one_gap.all())
    lows, highs = np.r_[-np.inf, ordered.counters, np.inf].take([after, after + 1])
    wrong = (counters < lows) | (counters > highs)
    if in_one_gap.all() and near and not counters[0] <= SMALL_STEP:  # a download may hold wraps and restarts
        return len(block) > 1 or not wrong.all()
    sent = np.fmin(counters - lows, highs - counters)[distances_s.argmin()]
    counted_on = sent >= distances_s.min() / leap_s  # the counter went on through the gap
    return bool((wrong.mean() < 0.5 or (not wrong[-1] and in_one_gap.all())) and (near or counted_on))


def far_ends(log: Log, unset_s: Floats) -> Mask:
    """Mark the first or last few rows, if they lie months from the rest. `unset_s` are wrong stamps."""
    times_s, found = log.times_s, np.zeros(len(log), bool)
    gap_s = max(MONTH_S, GAP_STEPS * leap_threshold_s(times_s))
    eras = np.split(np.arange(len(log)), np.flatnonzero(np.diff(times_s) > gap_s) + 1)
    if len(eras) == 1:
        return found
    for era, before in ((eras[0], eras[0][-1]), (eras[-1], eras[-1][0] - 1)):
        apart_s, sent = (np.diff(each[before : before + 2])[0] for each in (times_s, log.counters))
        if sent >= apart_s / leap_threshold_s(times_s) or 2 * len(era) >= len(log):
            continue
        repeated = before == era[-1] and np.any(np.abs(unset_s - times_s[0]) < DAY_S)  # as a build date is
        set_later = before == era[-1] and 0 < sent <= SMALL_STEP
        found[era] = repeated or (len(era) < _FEW_SHARE * len(log) and (len(era) == 1 or set_later))
    return found
