"""Finds the steepest fall of a log's voltage. No weather makes it steeper than the design's in the dark."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ehpolicy.device import LogRow
from ehpolicy.field.evidence.readings import noise_in
from ehpolicy.model import Model, Policy
from ehpolicy.model.model import worst_corners
from ehpolicy.model.spec import Floats, Ints

# A node may spend this share more, for its clock and for figures that are only about right.
_SLACK = 0.1
_DEVIATIONS = 2.5
# An ADC's steps can hide this much noise from the estimate, in steps.
_HIDDEN_NOISE = 0.7


class Fall(NamedTuple):
    """A fall of the voltage, the nominal node's over the same wakes, and the most that any corner allows."""

    measured_v: float
    in_the_dark_v: float
    most_v: float


def steepest_fall(model: Model, policy: Policy, rows: Sequence[LogRow]) -> Fall | None:
    """Return the fall over 1, 2, 4... wakes in a row that is largest relative to what the design allows."""
    volts = np.array([row.reading for row in rows]) / 1000
    breaks = np.cumsum([0, *((b.frame, b.resets) != (a.frame + 1, a.resets) for a, b in pairwise(rows))])
    spans = (2**power for power in range(len(rows).bit_length()))
    runs = [(np.flatnonzero(breaks[span:] == breaks[:-span]), span) for span in spans]
    firsts, lasts = (np.concatenate([first + end * span for first, span in runs]) for end in (0, 1))
    if len(second_differences_v := np.diff(volts, 2)[breaks[2:] == breaks[:-2]]) < 3:
        return None
    step_v = min(np.diff(np.unique(volts)).tolist(), default=0.001)
    noise_v = max(model.spec.sensor.noise.volts or 0.0, noise_in(second_differences_v))
    error_v = _DEVIATIONS * max(noise_v, _HIDDEN_NOISE * step_v) + step_v
    unbroken = np.split(volts, np.flatnonzero(np.diff(breaks)) + 1)
    smoothed = np.concatenate([ndimage.median_filter(run, 3, mode="mirror") for run in unbroken])
    # A single outlier is no fall.
    from_v, to_v = np.minimum(volts, smoothed)[firsts], np.maximum(volts, smoothed)[lasts]
    actions = np.array(policy.actions)[[row.zone for row in rows]]

    def ends_v(case: Model, lower_by_v: float, factor: float) -> Floats:
        """Return where each span would end in the dark, from a lower start and with more spending."""
        spent_j = np.r_[0.0, _spent_j(case, actions, volts).cumsum()]
        return _after_v(case, from_v - lower_by_v, factor * (spent_j[lasts] - spent_j[firsts]))

    lowest_v = np.min([ends_v(case, error_v, 1 + _SLACK) for case in worst_corners([model])], axis=0)
    measured_v, dark_v, most_v = from_v - to_v, from_v - ends_v(model, 0.0, 1.0), from_v - lowest_v + error_v
    worst = (measured_v / most_v.clip(step_v)).argmax()
    return Fall(float(measured_v[worst]), float(dark_v[worst]), float(most_v[worst]))


def _spent_j(model: Model, actions: Ints, readings_v: Floats) -> Floats:
    spec, volts = model.spec, model.spec.reading.true_v(readings_v)
    sent = model.actions.packet.repeated(model.actions.packets).of_action(actions)
    paid_j = sent.cost_j(volts, spec.store.esr_ohm) + spec.wake.cost_j(volts, spec.store.esr_ohm)
    return np.asarray(paid_j + spec.drain.at(volts) * model.ticks[actions] * model.tick_s * spec.clock)


def _after_v(model: Model, readings_v: Floats, spent_j: Floats) -> Floats:
    """Return the reading after spending so much, or 0 for a node that runs out, as it may read anything."""
    curve, error = model.spec.store.curve, model.spec.reading
    assert curve
    left_j = curve.energy_j(error.true_v(readings_v)) - spent_j
    return np.where(left_j > model.reserves_j.max(), error.read_v(curve.volts(left_j.clip(0))), 0.0)
