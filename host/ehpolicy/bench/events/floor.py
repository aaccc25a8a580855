"""The lowest level at which a capture rests, and what must be known to find it: polarity and power."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ehpolicy.bench.capture import Capture
from ehpolicy.tabular.rows import Floats

AWAKE_A = 1e-3  # no sleep draws as much, and few running processors less
_STRETCH_S = 5e-3  # short enough to fit between two beacons
_MOST_STRETCHES = 4000
_LOW_SHARE = 0.05  # a level that is held for less of the time is a dip
_OFF_A = 0.5e-6  # what a meter reads of a node without power
_MOST_CODES = 1 << 12


class Floor(NamedTuple):
    level_a: float
    noise_a: float
    """The standard deviation of one bin."""


def in_rows(values: NDArray[Any], length: int) -> NDArray[Any]:
    """Whole rows of `length` values; any rest is left out."""
    return values[: len(values) // length * length].reshape(-1, length)


def robust_floor(values: Floats) -> Floor:
    """The median, and a deviation that spikes do not inflate."""
    level = float(np.median(values))
    return Floor(level, 1.4826 * float(np.median(np.abs(values - level))))


def _stretch(capture: Capture, bins: int) -> int:
    return max(min(max(capture.bins(_STRETCH_S), 4), bins // 40), 1)


def find_floor(capture: Capture, part: slice) -> Floor:
    """Start from the lowest stretches, and take in all others that their noise explains."""
    current_a = capture.mean_a[part]
    stretches = in_rows(current_a, _stretch(capture, len(current_a)))
    if len(stretches) > _MOST_STRETCHES:  # a stride could fall in step with a beacon
        stretches = stretches[np.random.default_rng(0).integers(len(stretches), size=_MOST_STRETCHES)]
    medians = np.median(stretches, axis=1)
    low_a = np.quantile(medians, _LOW_SHARE, method="lower")
    floor = robust_floor(stretches[medians <= low_a])
    for _ in range(8):
        floor = robust_floor(stretches[medians <= max(floor.level_a + 3 * floor.noise_a, low_a)])
    return floor


def code_step_a(capture: Capture) -> float:
    """The step of a converter so coarse that its codes show; else 0."""
    readings = np.r_[capture.highest_a[capture.counts > 0], capture.lowest_a[capture.counts > 0]]
    codes = np.unique(readings)
    if not 3 < len(codes) <= _MOST_CODES:
        return 0.0
    gaps = np.diff(codes)
    step_a = float(np.quantile(gaps, 0.1, method="lower"))
    on_lattice = np.abs(gaps / step_a - np.round(gaps / step_a)) < 0.1
    neighbours = np.abs(gaps / step_a - 1) < 0.1
    # The few levels of a clean signal may lie on a lattice too, but they span few of its steps.
    is_fine = codes[-1] - codes[0] > 12 * step_a or capture.instrument.has_offset
    return step_a if neighbours.sum() >= 3 and on_lattice.mean() >= 0.8 and is_fine else 0.0


def upright(capture: Capture) -> Capture:
    """The capture itself, or its negative if the probe was the wrong way round."""
    means = in_rows(capture.mean_a, _stretch(capture, len(capture.mean_a))).mean(axis=1)
    usual, low_a, high_a = robust_floor(means), means.min(), means.max()
    dips = usual.level_a - low_a > max(8 * usual.noise_a, 2 * (high_a - usual.level_a))
    below_zero = low_a < -10 * _OFF_A and -low_a > high_a / 2
    # A node that is mostly awake does not dip, but then its sleep lies at zero and all else below.
    noise_a = robust_floor(np.diff(means)).noise_a
    hangs = usual.level_a < -max(10 * abs(high_a), 8 * noise_a)
    if not (below_zero and (dips or hangs)):
        return capture
    return replace(capture, mean_a=-capture.mean_a, highest_a=-capture.lowest_a, lowest_a=-capture.highest_a)


def powered_part(capture: Capture) -> slice:
    """Without the time before the supply is switched on, and after it is switched off."""
    bins = len(capture.mean_a)
    if capture.instrument.has_offset:  # it cannot tell sleep from nothing
        return slice(0, bins)
    length = _stretch(capture, bins)
    (first, before), (last, after) = (_lead(each, length) for each in (capture.mean_a, capture.mean_a[::-1]))
    if bins - first - last < 40:
        return slice(0, bins)
    asleep_a = find_floor(capture, slice(first, bins - last)).level_a

    def is_off(lead: Floor) -> bool:
        reads_nothing = abs(lead.level_a) < _OFF_A + 3 * lead.noise_a
        return reads_nothing and 3 * abs(lead.level_a) + 8 * lead.noise_a < asleep_a < AWAKE_A

    starts_off = first > 0 and is_off(before)
    ends_off = last > 0 and is_off(after)
    return slice(first * starts_off, bins - last * ends_off)


def _lead(current_a: Floats, length: int) -> tuple[int, Floor]:
    """The bins before the first rise, and their mean with its standard error."""
    means = in_rows(current_a, length).mean(axis=1)
    noise_a = robust_floor(np.diff(means)).noise_a if len(means) > 1 else 0.0
    rise = int(np.argmax(means > means[0] + max(6 * noise_a, _OFF_A)))
    lead = current_a[: max(rise, 1) * length]
    return rise * length, Floor(float(lead.mean()), float(lead.std() / np.sqrt(len(lead))))
