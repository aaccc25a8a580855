"""A node's store, charger and steady drains, as the core takes them."""

import math

import numpy as np

from ehpolicy import core
from ehpolicy.model.curves import Capacitor, TabulatedCurve
from ehpolicy.model.spec import Charge, Drain, Floats, NodeSpec, Store


def circuit_of(spec: NodeSpec, *, capacity_j: float, steps_to_fill: float) -> core.Circuit:
    """Describe the node for an integration that takes `steps_to_fill` steps across the whole store."""
    return core.Circuit(
        store=_store_of(spec.store, capacity_j),
        charger=_charger_of(spec.store, capacity_j),
        awake_drain=_drain_of(spec.store.leakage.plus(spec.sleep)),
        dead_drain=_drain_of(spec.store.leakage.plus(spec.dead)),
        euler_steps=spec.grid.euler_steps,
        steps_a_joule=steps_to_fill / capacity_j,
    )


def efficiencies_at(circuit: core.Circuit, levels_j: Floats) -> Floats:
    """Return the charger's efficiency at each level."""
    efficiencies = np.zeros(len(levels_j))
    core.circuit_efficiencies(circuit=circuit, levels_j=levels_j, efficiencies=efficiencies)
    return efficiencies


def _store_of(store: Store, capacity_j: float) -> core.Store:
    curve = store.curve
    return core.Store(
        capacity_j=capacity_j,
        floor_j=store.energy_j(Charge(volts=0.0)),
        empty_j=curve.empty_j if curve else -math.inf,
        esr_ohm=store.esr_ohm if curve else 0.0,
        has_volts=curve is not None,
        cutoff_square_volts=curve.v_min**2 if curve else 0.0,
        square_volts_a_joule=2 / curve.capacitance_f if isinstance(curve, Capacitor) else 0.0,
        cell=curve.points if isinstance(curve, TabulatedCurve) else np.zeros((0, 2)),
    )


def _charger_of(store: Store, capacity_j: float) -> core.Charger:
    given, cold = store.efficiency, store.cold_start
    return core.Charger(
        constant_efficiency=-1.0 if given.beta or len(given.values) > 1 else given.values[0],
        beta=given.beta,
        curve=np.column_stack((np.array(given.charges) * capacity_j, given.values)),
        cold_below_j=store.energy_j(Charge(volts=cold.below_v)) if cold else -math.inf,
        cold_efficiency=cold.efficiency if cold else 0.0,
    )


def _drain_of(drain: Drain) -> core.Drain:
    return core.Drain(power_w=drain.power_w, current_a=drain.current_a, conductance_s=drain.conductance_s)
