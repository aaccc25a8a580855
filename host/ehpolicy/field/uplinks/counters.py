"""Repairs a packet counter: it drops garbled values, counts on through wraps, and finds the restarts."""

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.field.uplinks.log import NO_COUNTER, SMALL_STEP, Log
from ehpolicy.tabular import Floats, Ints, Mask, Remarks

_CURE = f"give --counter-column another column, or '{NO_COUNTER}'"
_FEW_LOST = 16
_LONGEST_GARBLE = 3  # rows
_NEARBY = 10  # rows on each side that show how often the node sends
_JOIN_SLACK_S = 1.0  # ChirpStack reports a join only with the uplink that follows it


def count_packets(log: Log, joins_s: Floats, remarks: Remarks) -> tuple[Floats, Ints, Mask]:
    """Return each row's counter and run, and the rows with which the counter starts again."""
    counters = _without_garbled(log)
    known = np.flatnonzero(~np.isnan(counters))
    times_s, steps = log.times_s[known], np.diff(counters[known])
    joined = (np.diff(np.searchsorted(joins_s, times_s + _JOIN_SLACK_S)) > 0) & (steps != 1)
    bits = int(np.log2(_moduli(counters[known]).max(initial=2**8)))
    wraps, may_hide_wrap = _wraps(times_s, counters[known], 2**bits)
    restarts = joined | may_hide_wrap | ((steps <= 0) & ~wraps)
    wraps &= ~restarts
    found = {
        "garbled counters: {:,}, taken as unknown": np.sum(~np.isnan(log.counters)) - len(known),
        f"wraps of the {bits}-bit counter: {{:,}}, counted on": wraps.sum(),
        "gaps that may hide a wrap: {:,}, taken as restarts": may_hide_wrap.sum(),
        "restarts of the counter: {:,}": np.sum(restarts & ~may_hide_wrap),
    }
    remarks.notes += [text.format(count) for text, count in found.items() if count]
    passed = np.cumsum(wraps)
    counters[known[1:]] += 2.0**bits * (passed - np.maximum.accumulate(np.where(restarts, passed, 0)))
    begins, starts_again = np.zeros((2, len(log)), bool)
    begins[known[1:]], starts_again[known[1:]] = restarts, joined | (restarts & ~may_hide_wrap)
    return counters, np.cumsum(begins), starts_again


def _without_garbled(log: Log) -> Floats:
    """Return the counters, with NaN for those that are no whole number or do not fit their neighbours."""
    counters = np.where((log.counters >= 0) & (log.counters % 1 == 0), log.counters, np.nan)
    whole, written = counters[~np.isnan(counters)], np.sum(~np.isnan(log.counters))
    odd = np.sum((np.diff(whole) <= 0) & (whole[1:] > SMALL_STEP)) + written - len(whole)
    if odd > max(0.2 * written, 3):
        raise InputError(
            "the counter falls too often to count one node's packets; if the rows mix nodes, give "
            f"--entity COLUMN=NAME; else {_CURE}"
        )
    for width in range(1, _LONGEST_GARBLE + 1):
        known = np.flatnonzero(~np.isnan(counters))
        counters[known[_outside_neighbours(counters[known], width)]] = np.nan
    for _ in range(_LONGEST_GARBLE):
        known = np.flatnonzero(~np.isnan(counters))
        counters[known[_unconnected(log.times_s[known], counters[known])]] = np.nan
    return counters


def check_moving(counters: Floats) -> None:
    """Refuse a column that never changes, whose rows would all pass for copies of one uplink."""
    known = counters[~np.isnan(counters)]
    if len(known) > _FEW_LOST and known.min() == known.max() > 1:
        raise InputError(f"the counter is always {units.exact(known[0])}; {_CURE}")


def _moduli(counters: Floats) -> Floats:
    """Return where the narrowest counter that holds each value would wrap."""
    return np.select([counters < 2**8, counters < 2**16], [2.0**8, 2.0**16], 2.0**32)


def _outside_neighbours(counters: Floats, width: int) -> Mask:
    """Mark the groups of `width` counters that do not lie between their neighbours, while those run on."""
    strays = np.zeros(len(counters), bool)
    if len(counters) < width + 2:
        return strays
    windows = np.lib.stride_tricks.sliding_window_view(counters, width + 2)
    before, inner, after = windows[:, :1], windows[:, 1:-1], windows[:, -1:]
    modulus = _moduli(before)
    span = np.where(after > before, after - before, (after - before) % modulus)
    below, above = inner <= before, inner >= after
    outside = np.where(after > before, below | above, (below & above) | (inner >= modulus))
    may_restart = (before <= SMALL_STEP) & (inner <= SMALL_STEP + width)
    starts = np.flatnonzero((outside & ~may_restart & (span > 0) & (span <= width + _FEW_LOST)).all(axis=1))
    strays[(starts[:, None] + np.arange(1, width + 1)).ravel()] = True
    return strays


def _expected_steps(times_s: Floats, counters: Floats) -> Floats:
    """Return the packets that each interval would hold at the rate of the rows around it."""
    steps, steps_s = np.diff(counters), np.diff(times_s)
    usual = (steps > 0) & (steps <= _FEW_LOST * np.median(steps[steps > 0]) if (steps > 0).any() else False)
    window = np.ones(2 * _NEARBY + 1)
    sent, spent_s = (np.convolve(each * usual, window)[_NEARBY:-_NEARBY] for each in (steps, steps_s))
    return np.asarray(np.maximum(steps_s * sent / np.where(spent_s > 0, spent_s, np.inf), 1))


def _unconnected(times_s: Floats, counters: Floats) -> Mask:
    """Mark the single counters that follow from neither neighbour: at an end, a restart or a gap."""
    if len(counters) < 4:
        return np.zeros(len(counters), bool)
    steps, room = np.diff(counters), _FEW_LOST + 4 * _expected_steps(times_s, counters)
    wrapped = np.where(steps < 0, steps % _moduli(counters[:-1]), steps)
    linked = (wrapped > 0) & (wrapped <= room)
    rises = np.pad((steps[1:] > 0) & (steps[:-1] > 0), 1)
    return np.asarray(~(np.r_[False, linked] | np.r_[linked, False] | rises) & (counters > SMALL_STEP))


def _wraps(times_s: Floats, counters: Floats, modulus: int) -> tuple[Mask, Mask]:
    """Mark the steps in which the counter overflows, and those long enough to hide a whole turn of it."""
    if len(counters) < 2:
        return np.zeros(0, bool), np.zeros(0, bool)
    steps, expected = np.diff(counters), _expected_steps(times_s, counters)
    sent = steps % modulus
    # After a silence, a lower count is a boot unless the node's usual rate leads just there.
    slack = np.where(counters[1:] > SMALL_STEP, 0.5, 0.1) * expected + SMALL_STEP
    as_expected = (np.abs(sent - expected) <= slack) & (counters.max() >= 0.8 * modulus)
    wraps = (steps < 0) & ((sent <= SMALL_STEP) | as_expected)
    return wraps, wraps.any() & (sent > SMALL_STEP) & (expected > sent + modulus / 2) & (wraps | (steps > 0))
