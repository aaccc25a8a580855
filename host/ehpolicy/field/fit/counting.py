"""Counts the packets that a node sent between the uplinks that arrived. Lost packets cost energy too.

Each gap between two rows gets an estimate and its variance, which the filter adds to the process noise.
The best source that the log has is used:

1. A packet counter gives the count exactly.
2. A log with a row for each wake says how many packets each wake sent.
3. With a row for each packet, a gap of k steps at a steady rate holds k packets. Those gaps give the mean m
   of k. Losses are taken as independent, so k is geometric: any other gap gets m, with variance m (m - 1).
   A node that also sends on events has a steady rate only in its quiet hours.
4. With a row for each frame, the table is run on the readings.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ehpolicy.errors import InputError
from ehpolicy.field.uplinks import Uplinks
from ehpolicy.model.spec import Bools, Floats, Ints
from ehpolicy.table import Controller, Table
from ehpolicy.table.format import MAX_READING
from ehpolicy.units import DAY_S

# Times that differ by less than this share count as equal, which allows for a node's clock.
TIMING_SLACK = 0.1
# Without a counter, more uplinks than this in a row are not lost by chance: the gateway or the node was down.
MOST_LOST = 6
_NEIGHBOURS, _LEAST_STEADY_GAPS = 3, 30
_MUCH_SLOWER = 3.5
# A node sends on events if this share of the gaps within one zone are no whole steps.
_UNEVEN_SHARE = 0.1
# A reading this near to a threshold may have been on either side of it.
_NEAR_A_THRESHOLD_MV = 10


class Counts(NamedTuple):
    """The packets in each gap between two uplinks, or NaN where they are unknown."""

    packets: Floats
    variances: Floats
    source: Literal["counter", "rows", "gaps", "table"]
    loss: float | None = None
    """The share of the packets that are not in the log, where that can be told."""

    @property
    def totals(self) -> Floats:
        """The packets up to each row. A row that is a packet counts itself, even after an unknown gap."""
        own = float(self.source in ("counter", "gaps"))
        return np.asarray(np.r_[own, np.nan_to_num(self.packets, nan=own)].cumsum())


def counts_of(uplinks: Uplinks, table: Table | None, frame_s: float | None) -> Counts:
    """Count by the best source that the log has. `frame_s` is None for a node that sleeps for intervals."""
    times_s, counters = uplinks.times_s, uplinks.counters
    if len(times_s) < 2:
        return Counts(np.zeros(0), np.zeros(0), "gaps")
    if counters is not None and np.isfinite(counters).mean() > 0.5:
        counts = _by_counter(counters, uplinks.runs)
        if np.isfinite(counts.packets).mean() > 0.5:  # a node that boots for each packet counts nothing
            return counts
    if uplinks.packets is not None:
        return _by_wakes(times_s, np.nan_to_num(uplinks.packets), frame_s)
    if table is None:
        return _by_gaps(np.diff(times_s), np.ones(len(times_s) - 1, bool))
    return without_a_counter(table, times_s, np.round(interpolated(uplinks.voltages_v) * 1000))


def interpolated(values: Floats) -> Floats:
    """Return the values with each NaN on the line between its neighbours."""
    known = np.flatnonzero(np.isfinite(values))
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))


def _by_counter(counters: Floats, runs: Ints) -> Counts:
    """Count by a packet counter, which says nothing from one of its `runs` to the next."""
    is_known = np.isfinite(counters)
    is_in_a_run = np.diff(interpolated(np.where(is_known, runs, np.nan))) == 0
    packets = np.where(
        is_in_a_run, np.maximum(np.diff(interpolated(counters)), ~is_known[1:] | ~is_known[:-1]), np.nan
    )
    sent = np.nansum(packets)
    loss = max(1 - np.isfinite(packets).sum() / sent, 0.0) if sent else None
    return Counts(packets, np.zeros(len(packets)), "counter", loss=loss)


def _by_wakes(times_s: Floats, packets: Floats, frame_s: float | None) -> Counts:
    """Count by each wake's own number of packets. A missing wake gets the mean of its neighbours."""
    wakes = np.maximum(np.round(np.diff(times_s) / (frame_s or np.inf)), 1)
    sent = packets[:-1] + (wakes - 1) * (packets[:-1] + packets[1:]) / 2
    sent[wakes > MOST_LOST] = np.nan  # an idle node sends no row, so a long gap may hold no packets at all
    return Counts(sent, (wakes - 1) * (np.diff(packets) / 2) ** 2, "rows")


def without_a_counter(table: Table, times_s: Floats, readings_mv: Floats) -> Counts:
    """Count by the gaps if the log has a row for each packet, and by the table if it has one a frame."""
    gaps_s, (slowest, fastest) = np.diff(times_s), rate_bounds(table, readings_mv, readings_mv)
    within_a_frame = (gaps_s > 0) & (gaps_s < table.frame_ms / 1000 * (1 - TIMING_SLACK))
    sends_once_a_frame = fastest.max() * table.frame_ms <= 1001
    if table.has_intervals or within_a_frame.mean() > 0.1 or sends_once_a_frame:
        counts = _by_gaps(gaps_s, (slowest == fastest)[:-1] & (fastest[:-1] == fastest[1:]))
        return _with_long_sleeps(counts, gaps_s, slowest[:-1], np.maximum(fastest[:-1], fastest[1:]))
    return _by_the_table(table, times_s, readings_mv, (fastest - slowest) * table.frame_ms / 1000)


def rate_bounds(table: Table, lowest_mv: Floats, highest_mv: Floats) -> tuple[Floats, Floats]:
    """Return the fewest and the most packets a second that the table can send in each range of readings."""
    zones = table.zones
    rates = np.array([zone.packets * 1000 / table.interval_ms(n) for n, zone in enumerate(zones)])
    first = np.searchsorted([zone.rise for zone in zones[1:]], lowest_mv - _NEAR_A_THRESHOLD_MV, "right")
    last = np.searchsorted([zone.fall for zone in zones[1:]], highest_mv + _NEAR_A_THRESHOLD_MV, "right")
    if table.pace:  # it may choose any lower zone, down to its reserve
        first = np.minimum(first, table.pace.reserve_zone)
    spans, places = np.unique(first * len(zones) + last, return_inverse=True)
    chosen = [rates[span // len(zones) : span % len(zones) + 1] for span in spans]
    return np.array([one.min() for one in chosen])[places], np.array([one.max() for one in chosen])[places]


def _by_gaps(gaps_s: Floats, is_in_one_zone: Bools) -> Counts:
    """Count each gap in steps, where a step is the shortest of the neighbouring gaps."""
    around = sliding_window_view(np.pad(gaps_s, _NEIGHBOURS, constant_values=np.inf), 2 * _NEIGHBOURS + 1)
    before, after = around[:, :_NEIGHBOURS], around[:, -_NEIGHBOURS:]
    step_s = np.minimum(before, after).min(axis=1).clip(1e-9, 1e12)
    slower_side_s = np.maximum(before.min(axis=1), after.min(axis=1))
    steps = np.round(gaps_s / step_s)
    is_whole = (steps >= 1) & (np.abs(gaps_s / step_s - steps) < 2 * TIMING_SLACK)
    has_events = np.sum(is_in_one_zone & ~is_whole) > _UNEVEN_SHARE * is_in_one_zone.sum()
    # The rate is steady if all the neighbours are one step, or within one zone if each side has one that is.
    longest_s = np.where(is_in_one_zone & ~has_events, slower_side_s, np.maximum(before, after).max(axis=1))
    is_sure = is_whole & (longest_s < step_s * (1 + TIMING_SLACK))
    by_chance = steps[is_sure & (steps <= MOST_LOST)]
    mean, variance, loss = 1.0, 1.0, None
    if len(by_chance) >= _LEAST_STEADY_GAPS:
        mean = float(by_chance.mean())
        variance, loss = mean * (mean - 1), 1 - 1 / mean
    packets = np.where(is_sure, steps, mean)
    usual_s = _longest_gap_of_a_day_s(gaps_s) if has_events else slower_side_s
    packets[gaps_s > MOST_LOST * np.where(is_sure, step_s, usual_s)] = np.nan
    return Counts(packets, np.where(is_sure, 0.0, variance), "gaps", loss=loss)


def _longest_gap_of_a_day_s(gaps_s: Floats) -> float:
    """Return the longest gap of a usual day."""
    firsts = np.flatnonzero(np.diff(gaps_s.cumsum() // DAY_S, prepend=-1))
    return float(np.median(np.maximum.reduceat(gaps_s, firsts)))


def _with_long_sleeps(counts: Counts, gaps_s: Floats, slowest: Floats, fastest: Floats) -> Counts:
    """At the edge of a much slower zone, count a long gap as that zone's sleep and not as lost uplinks."""
    sleeps = np.floor(gaps_s * slowest + TIMING_SLACK)
    is_asleep = (sleeps >= 1) & (fastest > _MUCH_SLOWER * slowest)
    lost = np.round((gaps_s - sleeps / slowest.clip(1e-12)) * fastest).clip(0)
    packets = np.where(sleeps + lost > MOST_LOST, np.nan, sleeps + lost)
    return counts._replace(
        packets=np.where(is_asleep, packets, counts.packets),
        variances=np.where(is_asleep, lost / 4, counts.variances),
    )


def _by_the_table(table: Table, times_s: Floats, readings_mv: Floats, ranges: Floats) -> Counts:
    """Run the table on each frame's reading, interpolating lost ones.

    `ranges` is by how many packets a frame the zones differ that each reading could belong to.
    """
    if table.pace:  # it remembers weeks from before the log
        cause = "the log has a row a frame and no counter, so the packets of a paced table cannot be told"
        raise InputError(f"{cause}; give every uplink, or a column that counts them")
    wakes = np.minimum(np.round(np.diff(times_s) * 1000 / table.frame_ms), MOST_LOST + 1).astype(int)
    places, node = np.r_[0, wakes.cumsum()], Controller(table)
    filled_mv = np.interp(np.arange(places[-1]), places, readings_mv).clip(0, MAX_READING)
    totals = np.cumsum([0, *(node.wake(round(mv)).packets for mv in filled_mv.tolist())])
    packets = np.diff(totals[places]).astype(float)
    deviations = np.minimum(np.maximum(ranges[:-1], ranges[1:]), packets / wakes.clip(1)) / 2
    return Counts(np.where(wakes > MOST_LOST, np.nan, packets), wakes * deviations**2, "table")
