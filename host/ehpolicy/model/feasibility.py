"""Refuses a node that could never pay for a packet or a boot, and says what would."""

import math
from typing import TYPE_CHECKING

from ehpolicy import limits
from ehpolicy.errors import InputError
from ehpolicy.model.grid import SLACK, nearest

if TYPE_CHECKING:
    from ehpolicy.model.model import Model


def check(model: "Model") -> None:
    _check_costs(model)
    _check_start(model)
    _check_overlap(model)


def least_charge_for(model: "Model", energy_j: float) -> str:
    """Rounded up, so that it can be copied into `storage.v_on`."""
    if curve := model.grid.curve:
        return f"{math.ceil(curve.volts(energy_j) * 1000 - 1e-6) / 1000:.3f} V"
    last_digit_j = 10.0 ** (math.floor(math.log10(energy_j)) - 2)
    return model.grid.show(math.ceil(energy_j / last_digit_j - 1e-6) * last_digit_j)


def dearest_to_restart(model: "Model") -> "Model":
    """The node or corner that needs the highest `storage.v_on`."""
    return max((model, *model.corners), key=lambda one: one.restart_j / one.spec.store.size)


def _check_costs(model: "Model") -> None:
    actions, grid, rounds = model.actions, model.grid, model.spec.grid.rounding == "nearest"
    need_j = model.least_needs_j[1:][actions.allowed[1:]].min()
    held = f"and the store holds {grid.show(model.capacity * grid.quantum_j)}; enlarge the store"
    if (nearest(need_j / grid.quantum_j) if rounds else need_j / grid.quantum_j - SLACK) > model.capacity:
        causes = {"storage.esr": model.spec.store.esr_ohm, "radio.v_min": actions.v_min}
        cure = "".join(f", or lower {key}" for key, value in causes.items() if value)
        cause = f"the cheapest action needs {grid.show(need_j)}"
        raise InputError(f"radio: can never be paid for: {cause} {held}{cure}")
    if model.boot_need_j > model.spec.store.capacity_j:
        key = "node.boot" if any(model.spec.boot) else "radio.lorawan"
        raise InputError(f"{key}: can never be paid for: {_booting_needs(model)} {held}")
    if rounds and nearest(model.costs_j[1:].min() / grid.quantum_j) == 0:
        cure = 'choose a smaller grid.quantum, or grid.rounding = "split"'
        cheapest = model.costs_j[1:].argmin() + 1
        raise InputError(f"radio: action {cheapest} rounds to no cost at all; {cure}")


def _check_start(model: "Model") -> None:
    grid, store = model.grid, model.spec.store
    for key, charge in (("v_on", store.restart), ("initial", store.initial)):
        if charge and (level := store.energy_j(charge) / grid.quantum_j) > model.capacity + 0.5:
            cause = f"{grid.show_level(level)} is more than the store holds"
            raise InputError(f"storage.{key}: {cause}; give at most {grid.show_level(model.capacity)}")
    if model.restart_j < model.boot_need_j - SLACK * grid.quantum_j:
        cause = f"the node has {grid.show(model.restart_j)} there, but {_booting_needs(model)}"
        cure = f"give at least {least_charge_for(model, model.boot_need_j)}, or enlarge the store"
        raise InputError(f"storage.v_on: {cause}, so it dies at every start; {cure}")


def _booting_needs(model: "Model") -> str:
    return f"booting needs {model.grid.show(model.boot_need_j)}"


def _check_overlap(model: "Model") -> None:
    given, size = model.spec.sensor, (model.capacity + 1) * model.sensor.zones * model.modes
    if model.sensor.thresholds is None or any((*given.noise, *given.hysteresis)):
        what = "sensor.zones: levels times zones times modes is"
        limits.check(size, limits.OVERLAPPING_ZONES, what, "choose fewer zones or grid.levels")
