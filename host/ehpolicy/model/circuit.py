"""A node's store, charger and steady drains, as the core takes them."""

import math

import numpy as np

from ehpolicy import core
from ehpolicy.model.curves import Capacitor, TabulatedCurve
from ehpolicy.model.spec import Charge, Floats, NodeSpec


def circuit_of(spec: NodeSpec, *, capacity_j: float, steps_to_fill: float) -> core.Circuit:
    """Describe the node for an integration that takes `steps_to_fill` steps across the whole store."""
    store, curve, given = spec.store, spec.store.curve, spec.store.efficiency
    cold_v = given.cold_below_v
    return core.Circuit(
        store=core.Store(
            capacity_j=capacity_j,
            floor_j=store.energy_j(Charge(volts=0.0)),
            empty_j=curve.empty_j if curve else -math.inf,
            esr_ohm=store.esr_ohm if curve else 0.0,
            has_volts=curve is not None,
            cutoff_square_volts=curve.v_min**2 if curve else 0.0,
            square_volts_a_joule=2 / curve.size if isinstance(curve, Capacitor) else 0.0,
            cell=curve.points if isinstance(curve, TabulatedCurve) else np.zeros((0, 2)),
        ),
        charger=core.Charger(
            constant_efficiency=-1.0 if given.beta or len(given.values) > 1 else given.values[0],
            beta=given.beta,
            curve=np.column_stack((np.array(given.charges) * capacity_j, given.values)),
            cold_below_j=store.energy_j(Charge(volts=cold_v)) if cold_v else -math.inf,
            cold_efficiency=given.cold_value,
        ),
        awake_drain=core.Drain(**store.leakage.plus(spec.sleep)._asdict()),
        dead_drain=core.Drain(**store.leakage.plus(spec.dead)._asdict()),
        euler_steps=spec.grid.euler_steps,
        steps_a_joule=steps_to_fill / capacity_j,
    )


def efficiencies_at(circuit: core.Circuit, levels_j: Floats) -> Floats:
    """Return the charger's efficiency at each level."""
    efficiencies = np.zeros(len(levels_j))
    core.circuit_efficiencies(circuit=circuit, levels_j=levels_j, efficiencies=efficiencies)
    return efficiencies
