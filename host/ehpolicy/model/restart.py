"""Where a dead node boots, and what the boot leaves it."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ehpolicy.model.grid import SLACK
from ehpolicy.model.spec import Bools, Charge, Ints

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


def states_its_restart(model: "Model") -> bool:
    """Return whether the scenario says anything of a dead node's way back, which the chain leaves out."""
    spec, store = model.spec, model.spec.store
    has_a_v_on = store.restart is not None and model.restart_j > 0
    return bool(has_a_v_on or model.boot_need_j or any(spec.dead) or store.cold_start)


def kills_after_boot(model: "Model") -> Bools:
    """By action: whether a node that takes it at the first wake after a boot dies before it has sent."""
    if not model.restart_j:
        return np.zeros(len(model.rewards), bool)
    return np.asarray(model.first_packet_needs_j > level_after_boot_j(model) + SLACK * model.grid.quantum_j)


def _first_reading(model: "Model", case: "Model") -> float:
    """Return what one of the model's cases reads after a boot, in the readings of the model's tables."""
    level_j, curve, error = level_after_boot_j(case), case.grid.curve, case.spec.reading
    seen = 1000 * error.read_v(curve.volts(level_j)) if curve else error.gain * level_j / case.grid.quantum_j
    return int(seen + 1e-6) * case.reading_scale_for(model)


def fatal_first_wakes(model: "Model") -> Iterator[tuple[float, Bools]]:
    """For each case that can loop: its first reading, and by the model's action whether that kills it."""
    for case in (model, *model.corners):
        if (kills := kills_after_boot(case)).any():
            yield _first_reading(model, case), kills[case.actions_for(model, np.arange(len(model.rewards)))]


def thresholds_against_boot_loops(model: "Model") -> Ints:
    """By action: the lowest threshold that keeps it from killing a node that has just booted."""
    least = np.zeros(len(model.rewards), np.int64)
    for reading, kills in fatal_first_wakes(model):
        above = int(np.searchsorted(model.sensor.rise_readings, reading, "right"))
        least[1:] = np.maximum(least, np.where(kills, above, 0))[1:]
    return least
