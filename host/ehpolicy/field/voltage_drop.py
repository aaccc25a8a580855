"""The steepest fall of a log's voltage. No weather can make it steeper than the design's in the dark."""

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

# For a node's clock, and for figures that are only about right.
_SLACK = 0.1
_DEVIATIONS = 2.5
# An ADC's steps can hide this much noise from the estimate, in steps.
_HIDDEN_NOISE = 0.7


class Fall(NamedTuple):
    measured_v: float
    in_the_dark_v: float
    """Of the nominal node, over the same wakes."""
    most_v: float
    """With the harshest parts and the noise."""


def steepest_fall(model: Model, policy: Policy, rows: Sequence[LogRow]) -> Fall | None:
    """Over 1, 2, 4... wakes in a row: the fall that is largest beside what the design allows."""
    volts = np.array([row.reading for row in rows]) / 1000
    breaks = np.cumsum([0, *((b.frame, b.resets) != (a.frame + 1, a.resets) for a, b in pairwise(rows))])
    spans = (2**power for power in range(len(rows).bit_length()))
    runs = [(np.flatnonzero(breaks[span:] == breaks[:-span]), span) for span in spans]
    firsts, lasts = (np.concatenate([first + end * span for first, span in runs]) for end in (0, 1))
    if len(bends_v := np.abs(np.diff(volts, 2))[breaks[2:] == breaks[:-2]]) < 3:
        return None
    step_v = min(np.diff(np.unique(volts)).tolist(), default=0.001)
    noise_v = max(model.spec.sensor.noise.volts or 0.0, noise_in(bends_v))
    doubt_v = _DEVIATIONS * max(noise_v, _HIDDEN_NOISE * step_v) + step_v
    unbroken = np.split(volts, np.flatnonzero(np.diff(breaks)) + 1)
    calm = np.concatenate([ndimage.median_filter(run, 3, mode="mirror") for run in unbroken])
    # One wild reading is no fall.
    from_v, to_v = np.minimum(volts, calm)[firsts], np.maximum(volts, calm)[lasts]
    actions = np.array(policy.actions)[[row.zone for row in rows]]

    def ends_v(case: Model, above_v: float, factor: float) -> Floats:
        spent_j = np.r_[0.0, _spent_j(case, actions, volts).cumsum()]
        return _after_v(case, from_v - above_v, factor * (spent_j[lasts] - spent_j[firsts]))

    lowest_v = (
        np.min([ends_v(case, doubt_v, 1 + _SLACK) for case in worst_corners([model])], axis=0) - doubt_v
    )
    falls_v = from_v - np.array([to_v, ends_v(model, 0.0, 1.0), lowest_v])
    return Fall(*falls_v[:, (falls_v[0] / falls_v[2].clip(step_v)).argmax()].tolist())


def _spent_j(model: Model, actions: Ints, readings_v: Floats) -> Floats:
    spec, volts = model.spec, model.spec.reading.true_v(readings_v)
    sent = model.actions.packet.repeated(model.actions.packets).of_action(actions)
    paid_j = sent.cost_j(volts, spec.store.esr_ohm) + spec.wake.cost_j(volts, spec.store.esr_ohm)
    return np.asarray(paid_j + spec.drain.at(volts) * model.ticks[actions] * model.tick_s * spec.clock)


def _after_v(model: Model, readings_v: Floats, spent_j: Floats) -> Floats:
    """A node that runs out may read anything."""
    curve, error = model.spec.store.curve, model.spec.reading
    assert curve
    left_j = curve.energy_j(error.true_v(readings_v)) - spent_j
    return np.where(left_j > model.reserves_j.max(), error.read_v(curve.volts(left_j.clip(0))), 0.0)
