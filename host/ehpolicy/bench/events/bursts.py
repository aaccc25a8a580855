"""Finds the bursts, which are unbroken stretches of current above the floor. Tiny spikes count as sleep.

An event is a set of bursts that belong together, such as an uplink and its receive windows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ehpolicy.bench.capture import Capture
from ehpolicy.bench.events.floor import Floor, in_rows, robust_floor
from ehpolicy.tabular import Floats, Ints, Mask, Remarks
from ehpolicy.units import show

# A burst must stand this far above the floor: in deviations of the noise, in amperes, and as its share.
_DEVIATIONS, _LEAST_A, _LEAST_SHARE = 7.0, 10e-6, 0.25
_LONGEST_MEAN_S = 0.25
_FEWEST_MEANS = 24
_PAUSE_S = 0.01  # as between a beacon's channels; Bluetooth advertises at most every 20 ms
_LONGEST_PAUSE_S = 0.25
_CHANNEL_GAP_S, _MOST_CHANNELS = 2e-3, 12
# A regulator's refresh: any tiny charge, a brief pulse, or a small one that comes many times a second.
_TINY_C, _BRIEF_S, _BRIEF_C, _SMALL_C, _OFTEN_HZ = 0.8e-6, 0.4e-3, 5e-6, 4e-6, 4.0


class Burst(NamedTuple):
    first: int
    stop: int
    """The burst covers the bins from `first` up to, but without, `stop`."""
    charge_c: float
    """The charge above the floor."""
    level_a: float
    """The current at which most of the charge flows. An inrush hardly moves it."""


def runs(marked: Mask) -> tuple[Ints, Ints]:
    """Return the indices at which each run of True starts and stops."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2]


def _sums_over(values: Floats, firsts: Ints, stops: Ints) -> Floats:
    totals: Floats = np.r_[0.0, np.cumsum(values)]
    return totals[stops] - totals[firsts]


def find_bursts(capture: Capture, part: slice, floor: Floor, step_a: float, remarks: Remarks) -> list[Burst]:
    """Find the bursts in a part of a capture. `step_a` is the step of the ADC."""
    above_a = capture.mean_a[part] - floor.level_a
    firsts, stops = runs(_above_noise(above_a, floor, step_a, capture))
    if not len(firsts):
        return []
    firsts, stops = _join_channels(firsts, stops, capture)
    charges_c = _sums_over(above_a, firsts, stops) * capture.bin_s
    peaks_a = np.maximum.reduceat(capture.highest_a[part], firsts) - floor.level_a
    duration_s = len(above_a) * capture.bin_s
    is_spike = (charges_c < _TINY_C) | (charges_c < np.minimum(_BRIEF_S * peaks_a, _BRIEF_C))
    if np.sum(~is_spike & (charges_c < _SMALL_C)) > max(_OFTEN_HZ * duration_s, 3):
        is_spike |= charges_c < _SMALL_C
    if is_spike.any():
        spikes, current = f"{is_spike.sum():,}", show(charges_c[is_spike].sum() / duration_s, "A")
        remarks.notes.append(f"brief spikes, as of a regulator: {spikes}; their {current} count as sleep")
    firsts, stops = _join_across_pauses(firsts[~is_spike], stops[~is_spike], capture)
    # One bin more at each end holds what lies below the threshold of an edge.
    firsts, stops = np.maximum(firsts - 1, 0), np.minimum(stops + 1, len(above_a))
    totals = _sums_over(above_a, firsts, stops)
    squares = _sums_over(above_a**2, firsts, stops) - floor.noise_a**2 * (stops - firsts)
    levels_a = np.maximum(squares / np.maximum(totals, _LEAST_A), totals / (stops - firsts))
    firsts, stops, charges_c = firsts + part.start, stops + part.start, totals * capture.bin_s
    return [
        Burst(first=int(first), stop=int(stop), charge_c=float(charge_c), level_a=float(level_a))
        for first, stop, charge_c, level_a in zip(firsts, stops, charges_c, levels_a, strict=True)
        if charge_c > 0
    ]


def _above_noise(above_a: Floats, floor: Floor, step_a: float, capture: Capture) -> Mask:
    """Mark the bins that stand above the noise, alone or in ever longer means, which show weak bursts."""
    least_a = max(_LEAST_A, _LEAST_SHARE * abs(floor.level_a))
    noise_a = max(floor.noise_a, 0.3 * step_a)
    marked: Mask = above_a > max(_DEVIATIONS * noise_a, least_a)
    length = 2
    while length * capture.bin_s <= _LONGEST_MEAN_S:
        means = in_rows(np.where(marked, 0.0, above_a), length).mean(axis=1)
        quiet = means[~in_rows(marked, length).any(axis=1)]
        if len(quiet) < _FEWEST_MEANS:
            break
        rest = robust_floor(quiet)  # measured anew, since hum and drift do not average out as noise does
        margin_a = max(_DEVIATIONS * max(rest.noise_a, noise_a / np.sqrt(length)), least_a)
        # Half a row more at each end takes in the edges.
        halves = np.convolve(np.repeat(means > rest.level_a + margin_a, 2), [1, 1, 1], "same") > 0
        marked[: len(means) * length] |= np.repeat(halves, length // 2)
        length *= 2
    return marked


def _join_channels(firsts: Ints, stops: Ints, capture: Capture) -> tuple[Ints, Ints]:
    """Join a few close runs, such as a beacon's channels, of which each alone could pass for a spike."""
    apart = firsts[1:] - stops[:-1] > max(capture.bins(_CHANNEL_GAP_S), 1)
    rows = np.r_[0, np.cumsum(apart)]
    apart |= (np.bincount(rows)[rows] > _MOST_CHANNELS)[1:]
    return firsts[np.r_[True, apart]], stops[np.r_[apart, True]]


def _join_across_pauses(firsts: Ints, stops: Ints, capture: Capture) -> tuple[Ints, Ints]:
    """Join two runs if the pause between them is short, in itself or compared with the longer run."""
    if not len(firsts):
        return firsts, stops
    lengths_s = (stops - firsts) * capture.bin_s
    longest_s = np.clip(np.maximum(lengths_s[:-1], lengths_s[1:]) / 4, _PAUSE_S, _LONGEST_PAUSE_S)
    apart = firsts[1:] - stops[:-1] > np.maximum(np.round(longest_s / capture.bin_s), 1)
    return firsts[np.r_[True, apart]], stops[np.r_[apart, True]]


@dataclass(eq=False)
class Event:
    main: Burst
    windows: list[Burst] = field(default_factory=list)
    companions: list[Burst] = field(default_factory=list)
    """The other work that goes with the main burst, such as the reading of a sensor."""
    delay_s: int = 0
    """The time from the uplink to its first window."""
    is_partial: bool = False
    """Whether an end of the capture, or a gap in it, hides some of the event."""

    @property
    def bursts(self) -> list[Burst]:
        return [self.main, *self.windows, *self.companions]

    @property
    def first(self) -> int:
        return min(burst.first for burst in self.bursts)

    @property
    def stop(self) -> int:
        return max(burst.stop for burst in self.bursts)

    @property
    def charge_c(self) -> float:
        return sum(burst.charge_c for burst in self.bursts)

    @property
    def level_a(self) -> float:
        return max(burst.level_a for burst in self.bursts)

    @property
    def active_bins(self) -> int:
        return sum(burst.stop - burst.first for burst in self.bursts)


def cluster(events: Sequence[Event], charge_ratio: float = 2, level_ratio: float = 1.5) -> list[list[Event]]:
    """Sort the events, cheapest first, and split them where the charge or the current jumps by its ratio."""

    def split(group: Sequence[Event], key: Callable[[Event], float], ratio: float) -> list[list[Event]]:
        ordered = sorted(group, key=key)
        jumps = [n for n, (low, high) in enumerate(pairwise(map(key, ordered)), 1) if high > ratio * low]
        return [ordered[first:stop] for first, stop in pairwise([0, *jumps, len(ordered)]) if ordered]

    by_charge = split(events, lambda event: event.charge_c, charge_ratio)
    return [each for group in by_charge for each in split(group, lambda event: event.level_a, level_ratio)]
