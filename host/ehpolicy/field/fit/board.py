"""What a board's named loads, charger and temperature add to the balance of a log."""

import numpy as np

from ehpolicy.model import Case, Model, Policy
from ehpolicy.model.board import ALL_LOADS
from ehpolicy.model.spec import Bools, Floats, NodeSpec

# A store that reads this near to where its charger restarts may be on either side of that.
_NEAR_V = 0.03


def reading_rises_v(case: Case, times_s: Floats) -> Floats:
    """Return what the reading gains from the charger at these times of the trace, unless that rests."""
    recording = case.harvest.recording
    assert recording
    steps = (np.searchsorted(recording.edges_s, times_s, "right") - 1).clip(0, len(recording.power_w) - 1)
    return np.asarray(
        case.spec.charger.reading_rise_v * case.spec.reading.gain * (recording.power_w[steps] > 0)
    )


def charger_may_rest(spec: NodeSpec, readings_v: Floats) -> Bools:
    """Return, for each gap between two readings, whether the charger may have rested in it.

    The fit leaves out the daylight of such a gap, since the store may not have taken it.
    """
    charger, volts = spec.charger, spec.reading.true_v(readings_v)
    if not (charger.restart_v and spec.store.curve):
        return np.zeros(len(volts) - 1, bool)
    lowest_v = charger.restart_v - _NEAR_V
    could_be_at_rest = (lowest_v < volts) & (volts < spec.store.curve.v_max + _NEAR_V)
    may_rest = could_be_at_rest | (lowest_v < volts - charger.reading_rise_v)
    return np.asarray(may_rest[:-1] | may_rest[1:])


def optional_loads_w(model: Model, policy: Policy, readings_v: Floats) -> Floats:
    """Return the mean power of the optional loads that the table has on at each reading."""
    zones = np.searchsorted(model.sensor.readings_of(policy)[0], readings_v * 1000, "right")
    masks = np.array(policy.loads)[zones] if policy.loads else ALL_LOADS
    volts, power_w = model.spec.reading.true_v(readings_v), np.zeros(len(readings_v))
    for bit, load in enumerate(model.spec.optional_loads):
        power_w += (masks >> bit & 1) * load.mean_drain.at(volts)
    return power_w


def variances_of_uses(spec: NodeSpec, seconds: Floats, volts: float) -> Floats:
    """Return by how much the loads' uses scatter about their mean in each time, in square joules."""
    variances = np.zeros(len(seconds))
    for load in spec.loads_on(ALL_LOADS):
        uses = seconds / load.period_s
        # A periodic count is off by less than one, however long the time.
        variances += load.use.cost_j(volts, spec.store.esr_ohm) ** 2 * (
            uses if load.is_random else uses.clip(max=1 / 6)
        )
    return variances
