"""Builds the record of a log of uplinks, whose counter tells lost packets from silence.

If the counter rises by n over a gap, the longest silence in it is at least the gap divided by n. It is at
most what remains of the gap when the n - 1 lost packets came at the table's or the log's slowest rate.
"""

import numpy as np
from scipy import ndimage

from ehpolicy.field.evidence.from_wakes import Wakes, record_of_wakes
from ehpolicy.field.evidence.record import SLOW_CLOCK, Record, Silences, keeps_sending
from ehpolicy.field.fit.counting import MOST_LOST, rate_bounds
from ehpolicy.field.uplinks import Uplinks
from ehpolicy.model import Model, Policy
from ehpolicy.model.spec import Bools, Floats
from ehpolicy.table import Table

# This many uplinks may well be lost just before a restart.
_LOST_BY_CHANCE = 2.5
# The usual gap is a median over this many neighbours.
_NEARBY = 5


def record_of_uplinks(uplinks: Uplinks, model: Model, table: Table, policy: Policy) -> Record:
    """Return the record of every row, whether or not a fit can use it."""
    if uplinks.packets is not None and uplinks.counters is None:
        return record_of_wakes(_as_wakes(uplinks, uplinks.packets), model, table, policy, uplinks.moment)
    times_s = uplinks.times_s
    gaps_s = np.append(np.diff(times_s), uplinks.unheard_s)
    counts, restarts, first_counts = _counted(uplinks, gaps_s)
    restarts |= uplinks.clock_resets
    usual_s, usual_counts = (_usual(one, ~restarts) for one in (gaps_s, np.nan_to_num(counts, nan=1)))
    spacings_ms = [table.interval_ms(n) / one.packets for n, one in enumerate(table.zones) if one.packets]
    slowest_s = SLOW_CLOCK * max(spacings_ms) / 1000
    # The table allows so long to the next packet at each reading, short of idling.
    readings_mv = np.nan_to_num(uplinks.voltages_v * 1000)
    sleeps_s = 1 / np.maximum(rate_bounds(table, readings_mv, readings_mv)[0], 1 / slowest_s)
    # A high count after a restart shows that uplinks were being lost, so the node may have run all along.
    is_timed = restarts & ~uplinks.clock_resets & (first_counts <= MOST_LOST * usual_counts)
    unheard_s = np.where(is_timed, gaps_s - first_counts * usual_s / usual_counts, np.nan)
    explained_s = _LOST_BY_CHANCE * usual_s + np.maximum(usual_s, sleeps_s)
    pauses_s = np.where(unheard_s <= explained_s, 0.0, unheard_s)

    is_counted = np.isfinite(counts) & ~restarts
    least_s = np.where(is_counted, gaps_s / counts, np.where(pauses_s > 0, pauses_s, 0.0))
    covered_s = (counts - 1) * np.maximum(slowest_s, SLOW_CLOCK * usual_s / usual_counts)
    most_s = np.where(is_counted, np.maximum(least_s, gaps_s - covered_s), gaps_s)
    # Some nodes keep their counter through a brown-out, which then shows only as a silence without a reason.
    has_no_reason = ~is_counted | keeps_sending(model, table, uplinks.voltages_v, counts * slowest_s)
    is_unobserved = has_no_reason & ~restarts & (most_s > (MOST_LOST + 1) * np.maximum(usual_s, slowest_s))
    return Record(
        times_s=times_s,
        readings=uplinks.voltages_v,
        sent=_sent(uplinks),
        restarts=restarts,
        pauses_s=pauses_s,
        unobserved_s=np.where(is_unobserved, gaps_s, 0.0),
        proven=Silences(times_s, least_s),
        possible=Silences(times_s, np.where(uplinks.clock_resets, np.inf, most_s)),
        actions=None,
        moment=uplinks.moment,
    )


def _as_wakes(uplinks: Uplinks, packets: Floats) -> Wakes:
    columns, unknown = uplinks.wake_columns, np.full(len(packets), np.nan)
    return Wakes(
        times_s=uplinks.times_s,
        readings=uplinks.voltages_v,
        zones=columns.get("zone", unknown),
        packets=np.nan_to_num(packets),
        frames=columns.get("frame", unknown),
        resets=columns.get("resets", unknown),
        end_s=uplinks.times_s[-1] + uplinks.unheard_s,
    )


def _counted(uplinks: Uplinks, gaps_s: Floats) -> tuple[Floats, Bools, Floats]:
    """Return for each gap its packets, whether the counter starts again in it, and with what count.

    Where rows have no counter, each gap among them may hold all the packets that were lost there.
    """
    counts, firsts = np.full((2, len(gaps_s)), np.nan)
    restarts = np.zeros(len(gaps_s), bool)
    if uplinks.counters is None or len(known := np.flatnonzero(np.isfinite(uplinks.counters))) < 2:
        return counts, restarts, firsts
    rows = np.diff(known)
    lost = np.where(np.diff(uplinks.runs[known]), np.nan, np.diff(uplinks.counters[known]) - rows)
    counts[known[0] : known[-1]] = np.repeat(1 + lost.clip(0), rows)
    for place in np.flatnonzero(uplinks.restarts[known[1:]]):
        before, after = known[place : place + 2]
        longest = before + gaps_s[before:after].argmax()
        restarts[longest], firsts[longest] = True, max(uplinks.counters[after] - (after - longest - 1), 0)
    return counts, restarts, firsts


def _sent(uplinks: Uplinks) -> Floats:
    """Return the packets sent before each row. A gap that the counter does not cover counts as one."""
    counters = uplinks.counters
    steps = np.ones(len(uplinks.times_s) - 1) if counters is None else np.diff(counters)
    return np.append(0.0, np.where(np.isfinite(steps) & (np.diff(uplinks.runs) == 0), steps, 1).cumsum())


def _usual(values: Floats, is_ordinary: Bools) -> Floats:
    """Return the median of the ordinary gaps before each one or after it, whichever is larger."""
    places = np.flatnonzero(is_ordinary[:-1])
    if not len(places):
        return np.full(len(values), max(float(np.median(values)), 1.0))
    medians = ndimage.median_filter(values[places], _NEARBY, mode="mirror")
    nearest = np.searchsorted(places, np.arange(len(values)))
    sides = (medians.take(nearest + step, mode="clip") for step in (-1 - _NEARBY // 2, 1 + _NEARBY // 2))
    return np.asarray(np.maximum(*sides))
