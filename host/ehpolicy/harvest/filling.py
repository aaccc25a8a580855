"""Fills missing time with the light of the same time of day on nearby days, or else with darkness.

The day is cut into slots of a quarter of an hour. A missing slot gets its mean on the nearest days that
measured it, up to three on each side and within a week.
"""

import numpy as np

from ehpolicy.tabular import Floats, Mask
from ehpolicy.units import DAY_S

_SLOTS_A_DAY = 96
SLOT_S = DAY_S / _SLOTS_A_DAY
_MOST_SLOTS = 5_000_000  # 140 years; in a longer trace nothing is filled
_NEARBY_DAYS = 7  # too few to reach another season
_DAYS_EACH_SIDE = 3  # enough to even out the weather
_LONGEST_BRIDGE_S = 3600  # too short for a night
_ROUNDING_S = 1e-3


def filled(edges_s: Floats, values: Floats) -> tuple[Floats, Floats, Mask]:
    """Return a step function without NaN: its edges, its values, and which of them were measured."""
    edges_s, values, known = from_nearby_days(edges_s, values)
    return edges_s, values if known.all() else np.where(np.isnan(values), 0.0, values), known


def uncovered_s(edges_s: Floats, values: Floats) -> Floats:
    """Return, for each step, how much of it is missing time that no nearby day covers."""
    cut_edges_s, cut_values, _ = from_nearby_days(edges_s, values)
    uncovered = np.flatnonzero(np.isnan(cut_values))
    steps = np.searchsorted(edges_s, cut_edges_s[uncovered], "right") - 1
    return np.bincount(steps, cut_edges_s[uncovered + 1] - cut_edges_s[uncovered], len(values)).astype(float)


def from_nearby_days(edges_s: Floats, values: Floats) -> tuple[Floats, Floats, Mask]:
    """Return what `filled` does, but with NaN for the time that no nearby day covers."""
    known, held_s, duration_s = ~np.isnan(values), np.diff(edges_s), edges_s[-1]
    if known.all() or not known.any() or duration_s / SLOT_S > _MOST_SLOTS:
        return edges_s, values, known
    slots_s = np.append(np.arange(0, duration_s, SLOT_S), duration_s)
    dropouts = _in_short_runs(edges_s, known, SLOT_S)
    sums, known_s, covered_s = (
        np.diff(np.interp(slots_s, edges_s, np.r_[0.0, each.cumsum()]))
        for each in (np.where(known, values * held_s, 0.0), known * held_s, (known | dropouts) * held_s)
    )
    # Only a whole slot stands in for a long hole. Otherwise each night would be cut short at both ends.
    whole = covered_s > SLOT_S - _ROUNDING_S
    cuts_s = slots_s[:-1][~known[np.searchsorted(edges_s, slots_s[:-1], "right") - 1]]
    cut_edges_s = np.union1d(edges_s, cuts_s)
    steps = np.searchsorted(edges_s, cut_edges_s[:-1], "right") - 1
    cut_values, missing = values[steps], np.flatnonzero(~known[steps])
    slots = np.searchsorted(slots_s, cut_edges_s[missing], "right") - 1
    cut_values[missing] = np.where(
        dropouts[steps[missing]],
        _same_time_of_day(sums, known_s)[slots],
        _same_time_of_day(sums, known_s * whole)[slots],
    )
    if duration_s <= DAY_S:  # it has no other day, but a lost row is no night
        bridged = np.isnan(cut_values) & _in_short_runs(edges_s, known, _LONGEST_BRIDGE_S)[steps]
        readings = np.r_[np.inf, values[known], np.inf]
        before = np.searchsorted(np.flatnonzero(known), steps[bridged])
        cut_values[bridged] = np.minimum(readings[before], readings[before + 1])
    return cut_edges_s, cut_values, known[steps]


def _in_short_runs(edges_s: Floats, known: Mask, longest_s: float) -> Mask:
    """Mark the missing steps whose run lasts no longer than this."""
    changes = np.flatnonzero(np.r_[True, known[1:] != known[:-1], True])
    return np.repeat(np.diff(edges_s[changes]) <= longest_s + _ROUNDING_S, np.diff(changes)) & ~known


def _same_time_of_day(sums: Floats, known_s: Floats) -> Floats:
    """Return each slot's mean over the nearest days that have it, or NaN if no nearby day has."""
    means = np.full(len(sums), np.nan)
    for slot in range(min(_SLOTS_A_DAY, len(sums))):
        day_sums, day_s = sums[slot::_SLOTS_A_DAY], known_s[slot::_SLOTS_A_DAY]
        every_day, days = np.arange(len(day_s)), np.flatnonzero(day_s > 1e-6)
        place = np.searchsorted(days, every_day)
        first = np.maximum(place - _DAYS_EACH_SIDE, np.searchsorted(days, every_day - _NEARBY_DAYS))
        last = np.minimum(place + _DAYS_EACH_SIDE, np.searchsorted(days, every_day + _NEARBY_DAYS, "right"))
        total, total_s = (np.r_[0.0, np.cumsum(part[days])] for part in (day_sums, day_s))
        spans_s = np.where(last > first, total_s[last] - total_s[first], np.nan)
        means[slot::_SLOTS_A_DAY] = np.maximum(total[last] - total[first], 0.0) / spans_s
    return means
