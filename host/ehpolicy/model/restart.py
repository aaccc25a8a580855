"""Where a dead node boots, and what the boot leaves it."""

from typing import TYPE_CHECKING

import numpy as np

from ehpolicy.model.grid import SLACK
from ehpolicy.model.spec import Bools, Charge

if TYPE_CHECKING:
    from ehpolicy.model.model import Model

# Without `storage.v_on`, a supervisor switches the node on at least this far above its cut-off.
DEFAULT_HYSTERESIS_V = 0.05
# With none at all, a node that dies at once would boot infinitely often.
_LEAST_HYSTERESIS_V = 1e-4


def level_to_boot_j(model: "Model", *, left_j: float = 0.0) -> float:
    """Return the lowest level at which the node lives through its boot and any join, and keeps `left_j`."""
    store, join = model.spec.store, model.actions.join
    if not join.is_free:
        left_j = join.needed_j(store.curve, store.esr_ohm, left_j=max(left_j, model.reserves_j.max()))
    left_j = max(left_j, store.reserve_j(peak_a=model.spec.boot.peak_a))
    return float(model.spec.boot.needed_j(store.curve, store.esr_ohm, left_j=left_j))


def level_to_start_j(model: "Model") -> float:
    """Return the lowest level that pays for a boot, and with intervals for the packet that follows."""
    wake_j = model.first_packet_needs_j[model.actions.allowed].max() if model.has_intervals else 0.0
    return level_to_boot_j(model, left_j=wake_j)


def restart_level_j(model: "Model") -> float:
    """Return the level at `storage.v_on`, or at its default.

    It is 0 only for a store without a voltage whose node has nothing to wait for.
    """
    store = model.spec.store
    if store.restart:
        level_j, hysteresis_v = store.energy_j(store.restart), _LEAST_HYSTERESIS_V
    else:
        level_j, hysteresis_v = level_to_start_j(model), DEFAULT_HYSTERESIS_V
    if store.curve:
        level_j = max(level_j, store.energy_j(Charge(volts=store.curve.v_min + hysteresis_v)))
    return min(level_j, store.capacity_j)


def level_after_boot_j(model: "Model") -> float:
    """Return what the node has at its first reading, if it boots at `storage.v_on`."""
    store, level_j = model.spec.store, model.restart_j
    for load in (model.spec.boot, model.actions.join):
        left_j = level_j
        for _ in range(3):  # each round prices it nearer to the voltage half way through
            volts = (store.curve.volts(level_j) + store.curve.volts(left_j)) / 2 if store.curve else 0.0
            left_j = max(level_j - float(load.cost_j(volts, store.esr_ohm)), 0.0)
        level_j = left_j
    return level_j


def kills_after_boot(model: "Model") -> Bools:
    """By action: whether a node that takes it at the first wake after a boot dies before it has sent."""
    if not model.restart_j:
        return np.zeros(len(model.rewards), bool)
    return np.asarray(model.first_packet_needs_j > level_after_boot_j(model) + SLACK * model.grid.quantum_j)
