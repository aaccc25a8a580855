"""The unknowns of a fit, and the drains that they multiply."""

from typing import NamedTuple

import numpy as np

from ehpolicy.model.loads import Drain
from ehpolicy.model.spec import NodeSpec

# A drain that the scenario lacks is fitted in units of this share of all that the node spends.
_UNIT_OF_A_MISSING_DRAIN = 0.1


class Factors(NamedTuple):
    """The model's parameters. The defaults give the node as designed."""

    size: float = 1.0
    harvest: float = 1.0
    leakage: float = 1.0
    sleep: float = 1.0
    packet: float = 1.0
    reading: float = 0.0
    """A further error of the reading, as a share of a full store's voltage."""
    v_max: float = 1.0
    change_s: float = np.inf
    """From this time on the trace, the three `later_` factors apply as well."""
    later_harvest: float = 1.0
    later_packet: float = 1.0
    later_drain: float = 1.0


class Noise(NamedTuple):
    """The standard deviations that the Kalman filter assumes. host/core/filter/kalman.h describes them."""

    reading_v: float
    weather: float
    flicker: float
    load: float


class Drains(NamedTuple):
    """What a factor of 1 on the sleep and on the leakage stands for."""

    sleep: Drain
    leakage: Drain
    design: Factors
    """The node as designed. It has a factor of 0 on a drain that the scenario lacks."""
    rises: bool = False
    """Whether the leakage has been made a resistance, which the scenario does not say."""

    @classmethod
    def as_stated(cls, spec: NodeSpec, *, load_w: float) -> "Drains":
        """Return the scenario's drains. One without any gets a sleep power to fit."""
        if any((*spec.sleep, *spec.store.leakage, *spec.loads)):
            return cls(sleep=spec.sleep, leakage=spec.store.leakage, design=Factors())
        return cls(sleep=_missing(load_w), leakage=spec.store.leakage, design=Factors(sleep=0.0))

    @classmethod
    def with_a_resistance(cls, spec: NodeSpec, *, load_w: float, volts: float) -> "Drains":
        """Return a steady sleep, and a leakage whose current rises with the voltage.

        At `volts`, that takes as much as the scenario's leakage.
        """
        has_sleep, leakage_w = any((*spec.sleep, *spec.loads)), spec.store.leakage.at(volts)
        return cls(
            sleep=spec.sleep if has_sleep else _missing(load_w),
            leakage=Drain(conductance_s=(leakage_w or _missing(load_w).power_w) / volts**2),
            design=Factors(sleep=float(has_sleep), leakage=float(leakage_w > 0)),
            rises=True,
        )


def _missing(load_w: float) -> Drain:
    return Drain(power_w=_UNIT_OF_A_MISSING_DRAIN * load_w + 1e-12)
