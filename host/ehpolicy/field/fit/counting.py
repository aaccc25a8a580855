"""How many packets a node sent between the uplinks that arrived, and whether its table sends so."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ehpolicy.errors import InputError
from ehpolicy.model.spec import Bools, Floats, Ints
from ehpolicy.table import Controller, Table
from ehpolicy.table.format import MAX_READING

# Gaps between uplinks that differ by less than this share are the same. It also allows for a node's clock.
_SAME = 0.1
_NEIGHBOURS = 3
# Without a counter, more uplinks than this in a row are not lost by chance: gateway or node was down.
MOST_LOST = 6
_MUCH_SLOWER = 3.5
_CLEAR_MV = 10
_LEAST_STEADY_GAPS = 30
_BLOCK_FRAMES = 4


class Counts(NamedTuple):
    """For each gap between two uplinks."""

    packets: Floats
    """NaN where nothing is known."""
    variances: Floats
    source: str
    """"counter", "rows", "gaps" or "table"."""
    loss: float | None
    """The share of the packets that are not in the log, where that can be told."""


def by_counter(counters: Floats, runs: Ints) -> Counts:
    packets = np.where(np.diff(runs) == 0, np.diff(counters), np.nan)
    sent = np.nansum(packets)
    loss = max(1 - np.isfinite(packets).sum() / sent, 0.0) if sent else None
    return Counts(packets, np.zeros(len(packets)), "counter", loss)


def by_wakes(table: Table, times_s: Floats, packets: Floats) -> Counts:
    """Each row is a wake with so many packets. One that is missing is taken to be like its neighbours."""
    wakes = np.ones(len(times_s) - 1)
    if not table.has_intervals:
        wakes = np.maximum(np.round(np.diff(times_s) * 1000 / table.frame_ms), 1)
    # An idle node sends no row, so the wakes of a long gap may have had no packets at all.
    sent = packets[:-1] + (wakes - 1) * (packets[:-1] + packets[1:]) / 2
    sent[wakes > MOST_LOST] = np.nan
    return Counts(sent, (wakes - 1) * (np.diff(packets) / 2) ** 2, "rows", None)


def without_a_counter(table: Table, times_s: Floats, readings_mv: Floats) -> Counts:
    gaps_s, (slowest, fastest) = np.diff(times_s), rate_bounds(table, readings_mv, readings_mv)
    within_a_frame = (gaps_s > 0) & (gaps_s < table.frame_ms / 1000 * (1 - _SAME))
    if table.has_intervals or within_a_frame.mean() > _SAME or fastest.max() * table.frame_ms <= 1001:
        counts = _by_gaps(gaps_s, (slowest == fastest)[:-1] & (fastest[:-1] == fastest[1:]))
        return _with_long_sleeps(counts, gaps_s, slowest[:-1], np.maximum(fastest[:-1], fastest[1:]))
    return _by_the_table(table, times_s, readings_mv, (fastest - slowest) * table.frame_ms / 1000)


def _by_the_table(table: Table, times_s: Floats, readings_mv: Floats, ranges: Floats) -> Counts:
    """A row is a frame. The table decides each one anew, a lost one on an interpolated reading."""
    if table.pace:  # it remembers weeks from before the log
        cause = "the log has a row a frame and no counter, so the packets of a paced table cannot be told"
        raise InputError(f"{cause}; give every uplink, or a column that counts them")
    wakes = np.minimum(np.round(np.diff(times_s) * 1000 / table.frame_ms), MOST_LOST + 1).astype(int)
    places, node = np.r_[0, wakes.cumsum()], Controller(table)
    filled_mv = np.interp(np.arange(places[-1]), places, readings_mv).clip(0, MAX_READING)
    totals = np.cumsum([0, *(node.wake(round(mv)).packets for mv in filled_mv.tolist())])
    packets = np.diff(totals[places]).astype(float)
    doubts = np.minimum(np.maximum(ranges[:-1], ranges[1:]), packets / wakes.clip(1)) / 2
    return Counts(np.where(wakes > MOST_LOST, np.nan, packets), wakes * doubts**2, "table", None)


def _with_long_sleeps(counts: Counts, gaps_s: Floats, slowest: Floats, fastest: Floats) -> Counts:
    """At the edge of a much slower zone, a long gap is one of its sleeps and not a run of lost uplinks."""
    sleeps = np.floor(gaps_s * slowest + _SAME)
    is_asleep = (sleeps >= 1) & (fastest > _MUCH_SLOWER * slowest)
    lost = np.round((gaps_s - sleeps / slowest.clip(1e-12)) * fastest).clip(0)
    packets = np.where(sleeps + lost > MOST_LOST, np.nan, sleeps + lost)
    return counts._replace(
        packets=np.where(is_asleep, packets, counts.packets),
        variances=np.where(is_asleep, lost / 4, counts.variances),
    )


def _by_gaps(gaps_s: Floats, is_in_one_zone: Bools) -> Counts:
    """Where uplinks come at a steady pace, a gap of three steps is three packets. That gives the loss too."""
    around = sliding_window_view(np.pad(gaps_s, _NEIGHBOURS, constant_values=np.inf), 2 * _NEIGHBOURS + 1)
    before, after = around[:, :_NEIGHBOURS], around[:, -_NEIGHBOURS:]
    sides = before.min(axis=1), after.min(axis=1)
    step_s = np.minimum(*sides).clip(1e-9, 1e12)
    steps = np.round(gaps_s / step_s)
    is_whole = (steps >= 1) & (np.abs(gaps_s / step_s - steps) < 2 * _SAME)
    is_steady = is_whole & (np.maximum(before, after).max(axis=1) < step_s * (1 + _SAME))
    is_sure = is_steady | (is_whole & is_in_one_zone & (np.maximum(*sides) < step_s * (1 + _SAME)))
    by_chance = steps[is_sure & (steps <= MOST_LOST)]
    mean = float(by_chance.mean()) if len(by_chance) >= _LEAST_STEADY_GAPS else None
    packets = np.where(is_sure, steps, mean or 1.0)
    packets[gaps_s > MOST_LOST * np.where(is_sure, step_s, np.maximum(*sides))] = np.nan
    variance = mean * (mean - 1) if mean else 1.0
    return Counts(packets, np.where(is_sure, 0.0, variance), "gaps", mean and 1 - 1 / mean)


def rate_bounds(table: Table, lowest_mv: Floats, highest_mv: Floats) -> tuple[Floats, Floats]:
    """The fewest and the most packets a second that the table can send at readings in each range."""
    zones = table.zones
    rates = np.array([zone.packets * 1000 / table.interval_ms(n) for n, zone in enumerate(zones)])
    first = np.searchsorted([zone.rise for zone in zones[1:]], lowest_mv - _CLEAR_MV, "right")
    last = np.searchsorted([zone.fall for zone in zones[1:]], highest_mv + _CLEAR_MV, "right")
    if table.pace:
        first = np.minimum(first, table.pace.reserve_zone)
    spans, places = np.unique(first * len(zones) + last, return_inverse=True)
    chosen = [rates[span // len(zones) : span % len(zones) + 1] for span in spans]
    return np.array([one.min() for one in chosen])[places], np.array([one.max() for one in chosen])[places]


def share_against_the_table(table: Table, times_s: Floats, readings_mv: Floats, counts: Counts) -> float:
    """The share of the log's stretches in which the table cannot have sent that many packets, or that few."""
    gaps_s, frame_s = np.diff(times_s), table.frame_ms / 1000
    blocks = ((times_s[:-1] - times_s[0]) // (_BLOCK_FRAMES * frame_s)).astype(int)
    firsts = np.flatnonzero(np.diff(blocks, prepend=-1))
    # The reading that decided a block's first packets came up to a frame earlier.
    starts = np.maximum(np.searchsorted(times_s, times_s[firsts] - frame_s) - 1, 0)
    ranges = [
        readings_mv[start : end + 1] for start, end in zip(starts, [*firsts[1:], len(gaps_s)], strict=True)
    ]
    slowest, fastest = rate_bounds(
        table, *(np.array([end(one) for one in ranges]) for end in (np.min, np.max))
    )
    seconds, packets, variances = (np.add.reduceat(one, firsts) for one in (gaps_s, *counts[:2]))
    slack = 0.5 + 3 * np.sqrt(variances)
    fits = (packets + slack >= slowest * seconds * (1 - _SAME)) & (
        packets - slack <= fastest * seconds * (1 + _SAME)
    )
    is_known = np.isfinite(packets) & (np.maximum.reduceat(gaps_s, firsts) < _BLOCK_FRAMES * frame_s)
    return float(1 - fits[is_known].mean()) if is_known.any() else 0.0
