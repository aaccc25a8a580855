"""Bursts: unbroken stretches of current above the floor, without the spikes that belong to sleep."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehpolicy.bench.capture import Capture
from ehpolicy.bench.events.floor import Floor, in_rows, robust_floor
from ehpolicy.tabular.rows import Floats

Bools = NDArray[np.bool_]
Places = NDArray[np.intp]
# A burst must stand this far above the floor: in deviations of the noise, in amperes, and as its share.
_DEVIATIONS, _LEAST_A, _LEAST_SHARE = 7.0, 10e-6, 0.25
_LONGEST_MEAN_S = 0.25
_FEWEST_MEANS = 24
_PAUSE_S = 0.01  # as between a beacon's channels; Bluetooth advertises at most every 20 ms
_LONGEST_PAUSE_S = 0.25
_CHANNEL_GAP_S, _LONGEST_ROW = 2e-3, 12
# A regulator's refresh: any tiny charge, a brief pulse, or a small one that comes many times a second.
_TINY_C, _BRIEF_S, _BRIEF_C, _SMALL_C, _OFTEN_HZ = 0.8e-6, 0.4e-3, 5e-6, 4e-6, 4.0


@dataclass(frozen=True)
class Burst:
    first: int
    stop: int
    """In bins."""
    charge_c: float
    """Above the floor."""
    level_a: float
    """The current at which most of the charge flows. An inrush hardly moves it."""


class Activity(NamedTuple):
    bursts: list[Burst]
    spikes: int
    spikes_a: float
    """What the spikes add to the mean current."""


def runs(marked: Bools) -> tuple[Places, Places]:
    """Where each run of True starts and stops."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2]


def sums_over(values: NDArray[Any], firsts: Places, stops: Places) -> Floats:
    totals = np.r_[0.0, np.cumsum(values)]
    return np.asarray(totals[stops] - totals[firsts])


def find_bursts(capture: Capture, part: slice, floor: Floor, step_a: float) -> Activity:
    above_a = capture.mean_a[part] - floor.level_a
    firsts, stops = runs(_stands_out(above_a, floor, step_a, capture))
    if not len(firsts):
        return Activity([], 0, 0.0)
    firsts, stops = _close_ones_joined(firsts, stops, capture)
    charges_c = sums_over(above_a, firsts, stops) * capture.bin_s
    peaks_a = np.maximum.reduceat(capture.highest_a[part], firsts) - floor.level_a
    duration_s = len(above_a) * capture.bin_s
    is_spike = _are_spikes(charges_c, peaks_a, duration_s)
    firsts, stops = _without_pauses(firsts[~is_spike], stops[~is_spike], capture)
    # One bin more at each end holds what lies below the threshold of an edge.
    firsts, stops = np.maximum(firsts - 1, 0), np.minimum(stops + 1, len(above_a))
    totals = sums_over(above_a, firsts, stops)
    squares = sums_over(above_a**2, firsts, stops) - floor.noise_a**2 * (stops - firsts)
    levels_a = np.maximum(squares / np.maximum(totals, _LEAST_A), totals / (stops - firsts))
    columns = (firsts + part.start, stops + part.start, totals * capture.bin_s, levels_a)
    bursts = [Burst(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
    spikes_a = float(charges_c[is_spike].sum() / duration_s)
    return Activity([burst for burst in bursts if burst.charge_c > 0], int(is_spike.sum()), spikes_a)


def _stands_out(above_a: Floats, floor: Floor, step_a: float, capture: Capture) -> Bools:
    """Single bins first, then means of ever more of the rest: these show what is long but under the noise."""
    least_a = max(_LEAST_A, _LEAST_SHARE * abs(floor.level_a))
    noise_a = max(floor.noise_a, 0.3 * step_a)
    marked: Bools = above_a > max(_DEVIATIONS * noise_a, least_a)
    length = 2
    while length * capture.bin_s <= _LONGEST_MEAN_S:
        means = in_rows(np.where(marked, 0.0, above_a), length).mean(axis=1)
        quiet = means[~in_rows(marked, length).any(axis=1)]
        if len(quiet) < _FEWEST_MEANS:
            break
        rest = robust_floor(quiet)  # measured anew, since hum and drift do not average out as noise does
        margin_a = max(_DEVIATIONS * max(rest.noise_a, noise_a / np.sqrt(length)), least_a)
        found = np.repeat(means > rest.level_a + margin_a, length)
        if found.any():
            marked[: len(found)] |= _widened(found, length // 2)
        length *= 2
    return marked


def _widened(marked: Bools, bins: int) -> Bools:
    firsts, stops = runs(marked)
    changes = np.zeros(len(marked) + 1, np.int32)
    np.add.at(changes, np.maximum(firsts - bins, 0), 1)
    np.add.at(changes, np.minimum(stops + bins, len(marked)), -1)
    return np.cumsum(changes[:-1]) > 0


def _close_ones_joined(firsts: Places, stops: Places, capture: Capture) -> tuple[Places, Places]:
    """A beacon's channels could each pass for a spike. They come in a short row; spikes go on and on."""
    apart = firsts[1:] - stops[:-1] > max(capture.bins(_CHANNEL_GAP_S), 1)
    rows = np.r_[0, np.cumsum(apart)]
    apart |= (np.bincount(rows)[rows] > _LONGEST_ROW)[1:]
    return firsts[np.r_[True, apart]], stops[np.r_[apart, True]]


def _are_spikes(charges_c: Floats, peaks_a: Floats, duration_s: float) -> Bools:
    is_brief = (charges_c < _BRIEF_S * peaks_a) & (charges_c < _BRIEF_C)
    is_spike: Bools = (charges_c < _TINY_C) | is_brief
    is_small = ~is_spike & (charges_c < _SMALL_C)
    return is_spike | is_small if is_small.sum() > max(_OFTEN_HZ * duration_s, 3) else is_spike


def _without_pauses(firsts: Places, stops: Places, capture: Capture) -> tuple[Places, Places]:
    """Join runs across a pause that is short in itself, or beside the longer of the two."""
    if not len(firsts):
        return firsts, stops
    lengths_s = (stops - firsts) * capture.bin_s
    longest_s = np.clip(np.maximum(lengths_s[:-1], lengths_s[1:]) / 4, _PAUSE_S, _LONGEST_PAUSE_S)
    apart = firsts[1:] - stops[:-1] > np.maximum(np.round(longest_s / capture.bin_s), 1)
    return firsts[np.r_[True, apart]], stops[np.r_[apart, True]]
