"""A trace cut into frames, with its energy kept and its missing time filled."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ehpolicy.errors import InputError
from ehpolicy.traces.trace import Floats, Trace, share_text
from ehpolicy.units import DAY_S, show

MAX_FRAMES = 20_000_000
_SLOTS_A_DAY = 96
_SLOT_S = DAY_S / _SLOTS_A_DAY
_DAYS_EACH_SIDE = 3  # enough to even out the weather, too few to reach another season
_NOTABLE_TAIL = 0.01


@dataclass(frozen=True, eq=False)
class Frames:
    energy_j: Floats
    """The energy that arrives in each whole frame."""
    known: NDArray[np.bool_]
    """False where most of a frame was missing and has been filled."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Integral:
    """The running integral of a step function, which is exact between its edges."""

    edges_s: Floats
    totals: Floats

    @classmethod
    def of(cls, edges_s: Floats, rates: Floats) -> "_Integral":
        return cls(edges_s, np.concatenate(([0.0], np.cumsum(rates * np.diff(edges_s)))))

    def at(self, times_s: Floats) -> Floats:
        return np.asarray(np.interp(times_s, self.edges_s, self.totals))

    def between(self, times_s: Floats) -> Floats:
        return np.maximum(np.diff(self.at(times_s)), 0.0)


def to_frames(trace: Trace, power_w: Floats, frame_s: float) -> Frames:
    """The energy in each whole frame. `power_w` is `trace.values` in watts, with NaN for missing time."""
    count = _count_frames(trace.duration_s, frame_s)
    frame_edges_s = np.arange(count + 1, dtype=np.float64) * frame_s
    unknown = np.isnan(power_w)
    energy = _Integral.of(trace.edges_s, np.where(unknown, 0.0, power_w))
    energy_j, known, warnings = energy.between(frame_edges_s), np.ones(count, dtype=bool), []
    if unknown.any():
        lost = _Integral.of(trace.edges_s, unknown.astype(np.float64))
        filled_j, method = _fill(energy, lost, frame_edges_s)
        energy_j += filled_j
        known = lost.between(frame_edges_s) <= frame_s * (0.5 + 1e-9)
        warnings.append(
            f"{share_text(lost.totals[-1], trace.duration_s)} is missing; it is filled with {method}"
        )
    tail_s = trace.duration_s - frame_edges_s[-1]
    if tail_s > _NOTABLE_TAIL * trace.duration_s:
        warnings.append(f"the last {share_text(tail_s, trace.duration_s)} is under a frame, and left out")
    return Frames(energy_j, known, tuple(warnings))


def _count_frames(duration_s: float, frame_s: float) -> int:
    if not 0 < frame_s < math.inf:
        raise InputError("frame: must be a duration above zero")
    count = duration_s / frame_s + 1e-6  # a frame that only rounding cuts short is whole
    lengths = f"frame: the trace lasts {show(duration_s, 's')} and a frame {show(frame_s, 's')}"
    if count < 1:
        raise InputError(f"{lengths}; use a shorter frame or a longer trace")
    if count >= MAX_FRAMES + 1:
        raise InputError(
            f"{lengths}, which makes {count:,.0f} frames; the limit is {MAX_FRAMES:,}, "
            "so use a longer frame or a part of the trace"
        )
    return int(count)


def _fill(energy: _Integral, lost: _Integral, frame_edges_s: Floats) -> tuple[Floats, str]:
    """The energy that stands in for each frame's missing time, and how it was chosen."""
    duration_s = energy.edges_s[-1]
    mean_w = energy.totals[-1] / (duration_s - lost.totals[-1])
    by_mean, by_day = "the mean of the known time", "the same time of day on the nearest days"
    slots = math.ceil(duration_s / _SLOT_S)
    if not _SLOTS_A_DAY < slots <= MAX_FRAMES:
        return mean_w * lost.between(frame_edges_s), by_mean
    slot_edges_s = np.minimum(np.arange(slots + 1, dtype=np.float64) * _SLOT_S, duration_s)
    lost_s = lost.between(slot_edges_s)
    fill_w = _same_time_of_day(energy.between(slot_edges_s), np.diff(slot_edges_s) - lost_s)
    unmatched = np.isnan(fill_w)
    fill_w[unmatched] = mean_w
    # Integrate against missing time, not the clock, so that only the missing part of a slot is filled.
    filled = _Integral.of(lost.at(slot_edges_s), fill_w)
    method = by_day
    if lost_s[unmatched].any():
        method += f", or else {by_mean}, which is too much if no day covers the night"
    return filled.between(lost.at(frame_edges_s)), method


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
