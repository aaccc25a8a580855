"""The one form in which a log is judged, whether it holds uplinks or wakes, and what its readings say."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ehpolicy.model import Model
from ehpolicy.model.board import ALL_LOADS
from ehpolicy.model.climate import climates_of
from ehpolicy.model.spec import Bools, Floats, Ints
from ehpolicy.table import Table

# A sleep may be this many times longer than the table says, as a chip's oscillator is off by some percent.
SLOW_CLOCK = 1.1
# A real node may spend this much more than its design, or have that much less in store.
_WORSE_PARTS = 2.0
_DEVIATIONS = 4.0
# A quarter of pure noise's second differences are smaller than so many standard deviations of a reading.
_FIRST_QUARTILE = 0.3186 * 6**0.5
# More scatter than this, or a larger step, is the store's own movement unless the scenario says otherwise.
_MOST_NOISE_V, _LARGEST_STEP_V = 0.01, 0.02
# A store of this share of the design's, or a node that spends that much more, could still fall so fast.
_TIMES_FASTER = 3.0


class Silences(NamedTuple):
    """The longest silence in each gap between packets. It is infinite where the log does not show it."""

    starts_s: Floats
    lengths_s: Floats


@dataclass(frozen=True, kw_only=True)
class Record:
    """A node's log. Each array has an entry for each row, about that row or the time from it to the next."""

    times_s: Floats
    readings: Floats
    """Volts, or levels for a store without a voltage, and NaN where a row has no reading."""
    sent: Floats
    """The packets that the node has surely sent so far."""
    restarts: Bools
    pauses_s: Floats
    """The time before a restart that no lost row explains, or NaN where that is unknown."""
    unobserved_s: Floats
    """The length of a long gap in which a restart would not show, and otherwise 0."""
    proven: Silences
    possible: Silences
    """These two are the least and the most silence that the log allows."""
    actions: Ints | None
    """The action that each wake sets out to take, or None for a log of uplinks."""
    moment: Callable[[float], str]
    """A function that puts a time into words."""


def levels_j(model: Model, readings: Floats) -> Floats:
    """Return the energy above cut-off at each reading."""
    curve, error = model.spec.store.curve, model.spec.reading
    if curve:
        return np.asarray(curve.energy_j(error.true_v(readings).clip(0)))
    return np.asarray(readings / error.gain * model.grid.quantum_j)


def most_spent_j(model: Model, times_s: Floats) -> Floats:
    """Return what the design spends in each time, on its dearest action and with a full store's drain."""
    drain_w = model.drain_w(model.spec.store.capacity_j)
    return np.asarray(
        (model.spending_j.max() / model.spec.frame_s + drain_w) * times_s
        + most_above_the_drain_j(model, times_s)
    )


def most_above_the_drain_j(model: Model, times_s: Floats) -> Floats:
    """Return what optional loads, a burst of uses and a hot day can add to the mean drain in each time."""
    spec, curve = model.spec, model.spec.store.curve
    volts, hottest = (
        curve.v_max if curve else 0.0,
        climates_of(spec.store, model.harvest.recording).extremes(),
    )
    more_j = spec.store.leakage.at(volts) * (hottest.leakage.item() - 1) * times_s
    for load in spec.loads_on(ALL_LOADS):
        # One use more than the mean, and by chance six standard deviations and six uses more than that.
        uses = 1 + (6 + 6 * np.sqrt(times_s / load.period_s) if load.is_random else 0.0)
        more_j = more_j + uses * load.use.dearest_j(curve, spec.store.esr_ohm)
        more_j = more_j + (load.mean_drain.at(volts) * times_s if load.is_optional else 0.0)
    return np.asarray(more_j)


def keeps_sending(model: Model, table: Table, readings: Floats, times_s: Floats) -> Bools:
    """Return whether a node at each reading stays that long above all zones that idle or are too slow."""
    limit_ms, zones = 1000 * (model.spec.limits.max_silence_s or np.inf), table.zones
    quiet = [
        n for n, one in enumerate(zones) if not one.packets or table.interval_ms(n) / one.packets > limit_ms
    ]
    if not quiet or quiet[-1] == len(zones) - 1 or (table.pace and quiet[-1] >= table.pace.reserve_zone):
        return np.full(len(readings), not quiet)
    edge = zones[quiet[-1] + 1].rise / (1000 if table.unit == "mV" else 1)
    spare_j = levels_j(model, readings - max(model.spec.charger.reading_rise_v, 0.0)) - levels_j(
        model, np.array([edge])
    )
    return np.asarray(spare_j > _WORSE_PARTS * most_spent_j(model, times_s))


class Readings(NamedTuple):
    """Each row's reading, and the most that the true value can be. Both are NaN for an outlier."""

    values: Floats
    highest: Floats


def noise_in(second_differences: Floats) -> float:
    """Return a reading's standard deviation, from the log's second differences, which ignore a trend."""
    return float(np.quantile(np.abs(second_differences), 0.25)) / _FIRST_QUARTILE


def readings_of(record: Record, model: Model) -> Readings:
    """Drop the outliers, and allow for the reading's tolerance and noise."""
    largest_error = _largest_error(record.readings, model)
    values = np.where(_outliers(record, model, largest_error), np.nan, record.readings)
    ends = [error.true_v(values + largest_error) for error in model.spec.reading_ends]
    return Readings(values, np.max(ends, axis=0))


def _largest_error(readings: Floats, model: Model) -> float:
    """Return by how much noise and rounding may lower a reading."""
    stated, known = model.spec.sensor.noise, readings[np.isfinite(readings)]
    if not model.spec.store.curve:
        return _DEVIATIONS * stated.joules / model.grid.quantum_j
    stated_v = stated.volts or float(model.spec.store.curve.volts(stated.joules) - model.grid.volts(0))
    seen_v = min(noise_in(np.diff(known, 2)), _MOST_NOISE_V) if len(known) > 2 else 0.0
    step_v = min(np.diff(np.unique(known)).min(initial=np.inf), _LARGEST_STEP_V)
    return float(_DEVIATIONS * max(stated_v, seen_v) + max(step_v, 0.001))


def _outliers(record: Record, model: Model, largest_error: float) -> Bools:
    """Return the single readings that lie further below both neighbours than a store could fall."""
    rows, is_outlier = np.flatnonzero(np.isfinite(record.readings)), np.zeros(len(record.readings), bool)
    if len(rows) < 3:
        return is_outlier
    values, gaps_s = record.readings[rows], np.diff(record.times_s[rows])
    around_j = np.pad(levels_j(model, values), 1, "reflect")
    own_j = levels_j(model, values + 2 * largest_error)
    most_j = _TIMES_FASTER * (most_spent_j(model, np.r_[gaps_s[0], gaps_s]) + model.least_needs_j.max())
    is_outlier[rows] = np.minimum(around_j[:-2], around_j[2:]) - own_j > most_j
    return is_outlier
