"""Missing time is not darkness, so it is filled from the rest of the trace."""

import numpy as np
from numpy.typing import NDArray

from ehpolicy.traces.trace import Floats, share_text
from ehpolicy.units import DAY_S

_SLOTS_A_DAY = 96
SLOT_S = DAY_S / _SLOTS_A_DAY
_MOST_SLOTS = 20_000_000
_DAYS_EACH_SIDE = 3  # enough to even out the weather, too few to reach another season


def filled(edges_s: Floats, power_w: Floats, warnings: list[str]) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """A step function without NaN: its edges, its powers, and which of them were measured."""
    known, held_s, duration_s = ~np.isnan(power_w), np.diff(edges_s), edges_s[-1]
    if known.all():
        return edges_s, power_w, known
    energy_j, known_s = (np.r_[0.0, np.where(known, x, 0.0).cumsum()] for x in (power_w * held_s, held_s))
    fill_w, method = energy_j[-1] / known_s[-1], "the mean of the known time"
    if _SLOTS_A_DAY < duration_s / SLOT_S <= _MOST_SLOTS:
        slots_s = np.append(np.arange(0, duration_s, SLOT_S), duration_s)
        by_slot = (np.diff(np.interp(slots_s, edges_s, sums)) for sums in (energy_j, known_s))
        by_slot_w = _same_time_of_day(*by_slot)
        cuts_s = slots_s[:-1][~known[np.searchsorted(edges_s, slots_s[:-1], "right") - 1]]
        rows_s, edges_s = edges_s, np.union1d(edges_s, cuts_s)
        power_w = power_w[np.searchsorted(rows_s, edges_s[:-1], "right") - 1]
        known, by_day_w = ~np.isnan(power_w), by_slot_w[np.searchsorted(slots_s, edges_s[:-1], "right") - 1]
        otherwise = f", or else {method}, which is too much if no day covers the night"
        is_uncovered = np.isnan(by_day_w[~known]).any()
        method = f"the same time of day on the nearest days{otherwise if is_uncovered else ''}"
        fill_w = np.where(np.isnan(by_day_w), fill_w, np.maximum(by_day_w, 0.0))
    missing = share_text(duration_s - known_s[-1], duration_s)
    warnings.append(f"{missing} is missing; it is filled with {method}")
    return edges_s, np.where(known, power_w, fill_w), known


def _same_time_of_day(energy_j: Floats, known_s: Floats) -> Floats:
    """For each slot, the mean power in that slot of the nearest days that have one; NaN if none has."""
    power_w = np.full(len(energy_j), np.nan)
    for slot in range(_SLOTS_A_DAY):
        day_j, day_s = energy_j[slot::_SLOTS_A_DAY], known_s[slot::_SLOTS_A_DAY]
        days = np.flatnonzero(day_s > 1e-3)
        if not len(days):
            continue
        place = np.searchsorted(days, np.arange(len(day_s)))
        first, last = np.maximum(place - _DAYS_EACH_SIDE, 0), np.minimum(place + _DAYS_EACH_SIDE, len(days))
        sum_j, sum_s = (np.concatenate(([0.0], np.cumsum(part[days]))) for part in (day_j, day_s))
        power_w[slot::_SLOTS_A_DAY] = (sum_j[last] - sum_j[first]) / (sum_s[last] - sum_s[first])
    return power_w
