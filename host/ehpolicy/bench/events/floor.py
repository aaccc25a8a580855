"""Find the floor, the lowest current at which a capture rests, and any faults of the measurement."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ehpolicy.bench.capture import Capture
from ehpolicy.tabular import Floats

AWAKE_A = 1e-3  # no sleep draws as much, and few running processors less
_STRETCH_S = 5e-3  # short enough to fit between two beacons
_MOST_STRETCHES = 4000
_LOW_SHARE = 0.05  # a level that is held for less of the time is a dip
_OFF_A = 0.5e-6  # what a meter reads of a node without power
_MOST_CODES = 1 << 12

Value = TypeVar("Value", bound=np.generic)


class Floor(NamedTuple):
    level_a: float
    noise_a: float
    """The standard deviation of one bin."""


def in_rows(values: NDArray[Value], length: int) -> NDArray[Value]:
    """Reshape the values into whole rows of this length, and drop the rest."""
    return values[: len(values) // length * length].reshape(-1, length)


def robust_floor(values: Floats) -> Floor:
    """Return the median, and a standard deviation that spikes do not inflate."""
    level = float(np.median(values))
    return Floor(level, 1.4826 * float(np.median(np.abs(values - level))))


def _stretch_bins(capture: Capture, bins: int) -> int:
    """Return the length of the short stretches in which a part of `bins` bins is examined."""
    return max(min(max(capture.bins(_STRETCH_S), 4), bins // 40), 1)


def find_floor(capture: Capture, part: slice) -> Floor:
    """Return the floor of the lowest stretches, and of all the others that lie within their noise."""
    current_a = capture.mean_a[part]
    stretches = in_rows(current_a, _stretch_bins(capture, len(current_a)))
    if len(stretches) > _MOST_STRETCHES:  # a stride could fall in step with a beacon
        stretches = stretches[np.random.default_rng(0).integers(len(stretches), size=_MOST_STRETCHES)]
    medians = np.median(stretches, axis=1)
    low_a = np.quantile(medians, _LOW_SHARE, method="lower")
    floor = robust_floor(stretches[medians <= low_a])
    for _ in range(8):
        floor = robust_floor(stretches[medians <= max(floor.level_a + 3 * floor.noise_a, low_a)])
    return floor


def adc_step_a(capture: Capture) -> float:
    """Return the step of the instrument's ADC if it is so coarse that its codes show, and else 0."""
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


def is_clipped(capture: Capture, step_a: float, noise_a: float) -> bool:
    """Return whether readings are out of range, or an oscilloscope's noise stops at the highest reading."""
    if capture.overloads or not capture.instrument.has_offset or noise_a == 0:
        return capture.overloads > 0
    below_a = capture.highest_a.max() - capture.highest_a
    at_top = np.count_nonzero(below_a == 0)
    just_below = np.count_nonzero((below_a > 0) & (below_a < max(1.5 * step_a, 2 * noise_a)))
    return bool(at_top >= 20 and at_top > 20 * just_below)


def is_reversed(capture: Capture) -> bool:
    """Return whether the events point downwards, as they do if the probe is the wrong way round."""
    means = in_rows(capture.mean_a, _stretch_bins(capture, len(capture.mean_a))).mean(axis=1)
    usual, low_a, high_a = robust_floor(means), means.min(), means.max()
    dips = usual.level_a - low_a > max(8 * usual.noise_a, 2 * (high_a - usual.level_a))
    below_zero = low_a < -10 * _OFF_A and -low_a > high_a / 2
    # A node that is mostly awake does not dip, but then its sleep lies at zero and all else below.
    noise_a = robust_floor(np.diff(means)).noise_a
    is_mostly_negative = usual.level_a < -max(10 * abs(high_a), 8 * noise_a)
    return bool(below_zero and (dips or is_mostly_negative))


def powered_part(capture: Capture) -> slice:
    """Return the bins from when the supply is switched on until it is switched off."""
    bins = len(capture.mean_a)
    if capture.instrument.has_offset:  # it cannot tell sleep from nothing
        return slice(0, bins)
    length = _stretch_bins(capture, bins)
    first, before = _until_first_rise(capture.mean_a, length)
    last, after = _until_first_rise(capture.mean_a[::-1], length)
    if bins - first - last < 40:
        return slice(0, bins)
    asleep_a = find_floor(capture, slice(first, bins - last)).level_a

    def is_off(lead: Floor) -> bool:
        reads_nothing = abs(lead.level_a) < _OFF_A + 3 * lead.noise_a
        return reads_nothing and 3 * abs(lead.level_a) + 8 * lead.noise_a < asleep_a < AWAKE_A

    return slice(first if is_off(before) else 0, bins - last if is_off(after) else bins)


def _until_first_rise(current_a: Floats, length: int) -> tuple[int, Floor]:
    """Return the number of bins before the first rise, and their mean with its standard error."""
    means = in_rows(current_a, length).mean(axis=1)
    noise_a = robust_floor(np.diff(means)).noise_a if len(means) > 1 else 0.0
    rise = int(np.argmax(means > means[0] + max(6 * noise_a, _OFF_A)))
    lead = current_a[: max(rise, 1) * length]
    return rise * length, Floor(float(lead.mean()), float(lead.std() / np.sqrt(len(lead))))
