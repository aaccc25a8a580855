"""What a log's readings say of the store, once their noise and outliers are allowed for."""

from typing import NamedTuple

import numpy as np

from ehpolicy.field.evidence.record import Record, levels_j, most_spent_j
from ehpolicy.model import Model
from ehpolicy.model.spec import Bools, Floats

_DEVIATIONS = 4.0
# A quarter of pure noise's second differences are smaller than so many standard deviations of a reading.
_FIRST_QUARTILE = 0.3186 * 6**0.5
# More scatter than this, or a larger step, is the store's own movement unless the scenario says otherwise.
_MOST_NOISE_V, _LARGEST_STEP_V = 0.01, 0.02
# A store of this share of the design's, or a node that spends that much more, could still fall so fast.
_TIMES_FASTER = 3.0


class Readings(NamedTuple):
    """Each row's reading and level, or NaN where it has none or an outlier."""

    values: Floats
    levels_j: Floats
    highest: Floats
    """The most that the true voltage or level can be, by the reading's tolerance and noise."""
    highest_j: Floats
    is_outlier: Bools


def noise_in(second_differences: Floats) -> float:
    """Return a reading's standard deviation, from the log's second differences, which ignore a trend."""
    return float(np.quantile(np.abs(second_differences), 0.25)) / _FIRST_QUARTILE


def readings_of(record: Record, model: Model) -> Readings:
    spec, largest_error = model.spec, _largest_error(record.readings, model)
    is_outlier = _outliers(record, model, largest_error)
    values = np.where(is_outlier, np.nan, record.readings)
    highest = np.max([error.true_v(values + largest_error) for error in spec.reading_ends], axis=0)
    return Readings(
        values=values,
        levels_j=levels_j(model, values),
        highest=highest,
        highest_j=levels_j(model, spec.reading.read_v(highest)),
        is_outlier=is_outlier,
    )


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
    around_j, own_j = (
        np.pad(levels_j(model, values), 1, "reflect"),
        levels_j(model, values + 2 * largest_error),
    )
    most_j = _TIMES_FASTER * (most_spent_j(model, np.r_[gaps_s[0], gaps_s]) + model.least_needs_j.max())
    is_outlier[rows] = np.minimum(around_j[:-2], around_j[2:]) - own_j > most_j
    return is_outlier
