"""Rows stamped by a clock that was not set, told from rows that are merely out of order."""

import bisect

import numpy as np

from ehpolicy.field.uplinks.log import Log, Mask
from ehpolicy.tabular.rows import GAP_STEPS, Floats
from ehpolicy.tabular.time.dates import Ints
from ehpolicy.units import DAY_S

RUNS_ON = 3  # a counter that rises by no more than this has lost hardly a packet
_YEAR_S = 365 * DAY_S
_MONTH_S = 30 * DAY_S
_SET_CLOCK_S = (15 * _YEAR_S, 110 * _YEAR_S)  # 1985 to 2080, in Unix time
_RESETS_S = np.array(["2000-01-01", "2036-02-07", "2038-01-19"], "M8[s]").astype(float)  # RTC, NTP, time_t
_FEW = 0.05
_SOON_AFTER_A_BOOT = 16  # packets
_SAME_MOMENT_S = 2.0
_SHUFFLED = 0.2  # with this share of the steps going far back, the file's order tells nothing


def far_s(times_s: Floats) -> float:
    """A step in time that neither jitter nor a clock change explains."""
    steps_s = np.diff(np.unique(times_s))
    return max(GAP_STEPS * float(np.median(steps_s)) if len(steps_s) else 0.0, DAY_S / 12)


def at_epochs(log: Log) -> Mask:
    """Rows dated where clocks begin or overflow."""
    unset = np.zeros(len(log), bool)
    if log.timeline.first_day is None:
        return unset
    unix_s = log.times_s + log.timeline.first_day * DAY_S
    unset = (unix_s < _SET_CLOCK_S[0]) | (unix_s > _SET_CLOCK_S[1])
    order = np.argsort(unix_s)
    for era in np.split(order, np.flatnonzero(np.diff(unix_s[order]) > _YEAR_S) + 1):
        if len(era) < (1 - _FEW) * len(log) and np.abs(unix_s[era[0]] - _RESETS_S).min() < 2 * DAY_S:
            unset[era] = True
    return unset


def reruns(log: Log) -> Mask:
    """Stretches after a boot that repeat earlier stamps and counts with other voltages.

    The clock began at its build date again. Where the voltage is flat, these look like a second download.
    """
    order = np.lexsort((log.counters, log.times_s))
    rivals = np.zeros(len(log), bool)
    rivals[order[1:]] = (np.diff(log.times_s[order]) == 0) & (np.diff(log.counters[order]) == 0)
    rivals[order[1:]] &= np.abs(np.diff(log.voltages_v[order])) > 0
    steps_s = np.diff(log.times_s, prepend=log.times_s[0])
    starts = np.append(0, np.flatnonzero((steps_s < 0) | (steps_s > far_s(log.times_s))))
    booted = (steps_s[starts] < 0) & (log.counters[starts] <= RUNS_ON)
    return np.repeat(booted & (np.add.reduceat(rivals, starts) > 2), np.diff(starts, append=len(log)))


def resets(written: Log, kept: Log) -> Mask:
    """Return the rows of `kept` after which the node's clock started again, as it does when the power fails.

    Either an elapsed time was joined on there, or the rows of an unset clock follow in the file.
    """
    assert kept.places is not None
    is_left_out = np.ones(len(written) + 2, bool)
    is_left_out[kept.places] = is_left_out[-2:] = False
    found = is_left_out[kept.places + 1]
    if written.has_counter:
        following = np.append(written.counters, np.nan)[kept.places + 1]
        found &= following <= np.minimum(kept.counters, _SOON_AFTER_A_BOOT)
    else:  # one such row may be garbled
        found &= is_left_out[kept.places + 2] & np.append(at_epochs(written), False)[kept.places + 1]
    if kept.timeline.first_day is None:
        found[:-1] |= np.diff(written.times_s[kept.places]) < -_SAME_MOMENT_S
    return np.asarray(found)


def spikes(log: Log) -> Mask:
    """Single rows far from two neighbours that agree, and from every other row too."""
    times_s, far = log.times_s, far_s(log.times_s)
    found = np.zeros(len(log), bool)
    lone = (np.abs(np.diff(times_s)[1:]) > far) & (np.abs(times_s[2:] - times_s[:-2]) <= far)
    found[1:-1] = lone & (np.abs(np.diff(times_s)[:-1]) > far)
    if found.mean() > _SHUFFLED / 2 or not found.any():
        return np.zeros(len(log), bool)
    found[found] = _distances_s(np.sort(times_s[~found]), times_s[found]) > far
    return found


def _distances_s(sorted_s: Floats, times_s: Floats) -> Floats:
    after = np.searchsorted(sorted_s, times_s)
    nearest_s = sorted_s[np.clip([after - 1, after], 0, len(sorted_s) - 1)]
    return np.asarray(np.abs(nearest_s - times_s).min(axis=0))


def displaced(log: Log) -> Mask:
    """Stretches that break the file's order of time, and do not fit in where their stamps would put them."""
    times_s, far = log.times_s, far_s(log.times_s)
    steps_s = np.diff(times_s)
    if not 0 < np.sum(steps_s < -far) < max(_SHUFFLED * len(log), 2):
        return np.zeros(len(log), bool)
    kept = _main_line(times_s, np.append(0, np.flatnonzero(np.abs(steps_s) > far) + 1), far)
    rest = np.flatnonzero(~kept)
    blocks = np.split(rest, np.flatnonzero((np.diff(rest) > 1) | (np.diff(times_s[rest]) < -far)) + 1)
    while blocks := [block for block in blocks if len(block) and not kept[block].any()]:
        line = log.take(kept)
        line, count = line.take(np.argsort(line.times_s, kind="stable")), kept.sum()
        for block in blocks:  # one download may join on only to another that is out of place too
            kept[block] = _fitting(log, block, kept, line, far)
        if kept.sum() == count:
            break
    return ~kept


def _main_line(times_s: Floats, starts: Ints, far: float) -> Mask:
    """The stretches that follow each other in time, in the file's order, and hold the most rows."""
    sizes = np.diff(starts, append=len(times_s))
    fell_back = np.diff(times_s, prepend=times_s[0])[starts] < -far
    weights = sizes * np.where(fell_back, 0.25, 1)  # of two that overlap, the later one's clock was reset
    firsts_s, lasts_s = np.minimum.reduceat(times_s, starts), np.maximum.reduceat(times_s, starts)
    best = [(-np.inf, 0.0, -1)]  # lines by their end, each heavier than all that end sooner
    before = []
    for stretch, (first_s, last_s, weight) in enumerate(zip(firsts_s, lasts_s, weights, strict=True)):
        _, total, previous = best[bisect.bisect(best, (first_s, np.inf)) - 1]
        before.append(previous)
        place = stop = bisect.bisect(best, (last_s, np.inf))
        if best[place - 1][1] < total + weight:
            while stop < len(best) and best[stop][1] <= total + weight:
                stop += 1
            best[place:stop] = [(last_s, total + weight, stretch)]
    chosen, stretch = np.zeros(len(starts), bool), best[-1][2]
    while stretch >= 0:
        chosen[stretch], stretch = True, before[stretch]
    return np.repeat(chosen, sizes)


def _fitting(log: Log, block: Ints, kept: Mask, line: Log, far: float) -> Mask | bool:
    """Which rows of a block belong where their stamps say, among the sorted rows of `line`."""
    times_s, counters = log.times_s[block], log.counters[block]
    after = np.searchsorted(line.times_s, times_s)
    distances_s = _distances_s(line.times_s, times_s)
    ends = np.array([(block[0] - 1, block[0]), (block[-1], block[-1] + 1)]).clip(0, len(log) - 1)
    steps = np.diff(log.counters[ends[kept[ends].any(axis=1)]])
    runs_on = bool(np.any((steps > 0) & (steps <= RUNS_ON)))  # so the rows were sent where the file has them
    clear = after == np.bincount(after - after.min()).argmax() + after.min()
    if 0.9 < clear.mean() < 1 and (runs_on or not log.has_counter):  # the clock was put back a little
        return np.asarray(clear)
    if runs_on:
        return False
    near = distances_s.min() <= max(far, np.ptp(times_s))
    if np.isnan(counters).all():
        return bool(near and clear.all())
    lows = np.where(after > 0, line.counters[after - 1], -np.inf)
    highs = np.where(after < len(line), line.counters[after.clip(max=len(line) - 1)], np.inf)
    wrong = (counters < lows) | (counters > highs)
    if clear.all() and near and not counters[0] <= RUNS_ON:  # a download may hold wraps and restarts
        return len(block) > 1 or not wrong.all()
    sent = np.fmin(counters - lows, highs - counters)[distances_s.argmin()]
    paced = sent >= distances_s.min() / far  # the counter went on through the gap
    return bool((wrong.mean() < 0.5 or (not wrong[-1] and clear.all())) and (near or paced))


def stranded(log: Log, unset_s: Floats) -> Mask:
    """The first or last few rows in time, if months lie between them and the rest.

    `unset_s` are the stamps that are known to be wrong.
    """
    times_s, found = log.times_s, np.zeros(len(log), bool)
    gap_s = max(_MONTH_S, GAP_STEPS * far_s(times_s))
    eras = np.split(np.arange(len(log)), np.flatnonzero(np.diff(times_s) > gap_s) + 1)
    if len(eras) == 1:
        return found
    for era, before in ((eras[0], eras[0][-1]), (eras[-1], eras[-1][0] - 1)):
        apart_s, sent = (np.diff(each[before : before + 2])[0] for each in (times_s, log.counters))
        if sent >= apart_s / far_s(times_s) or 2 * len(era) >= len(log):
            continue
        repeated = before == era[-1] and np.any(np.abs(unset_s - times_s[0]) < DAY_S)  # as a build date is
        set_later = before == era[-1] and 0 < sent <= RUNS_ON
        found[era] = repeated or (len(era) < _FEW * len(log) and (len(era) == 1 or set_later))
    return found
