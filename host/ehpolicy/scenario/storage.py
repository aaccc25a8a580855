"""The `storage` and `node` sections: efficiency, drains and where the node starts."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.scenario import schema
from ehpolicy.scenario.document import require
from ehpolicy.scenario.grid import Grid
from ehpolicy.scenario.parts import Drain, EfficiencyCurve, Storage

_KEY = "storage.efficiency"
_EFFICIENCY_KEYS = {"ideal": [], "constant": ["value"], "quadratic": ["beta"], "curve": ["charge", "value"]}
# A callable becomes a curve with this many points: within 1e-8 of the paper's quadratic.
_CALLABLE_POINTS = 2**14 + 1


def read_storage(storage: schema.Storage, node: schema.Node, grid: Grid) -> Storage:
    regulator = node.regulator or 1.0
    restart = _level_within_store(storage.v_on, "storage.v_on", grid)
    if restart < 0:
        raise InputError("storage.v_on: is below storage.v_min; a node starts at or above its cut-off")
    return Storage(
        initial=_level_within_store(storage.initial, "storage.initial", grid),
        restart=restart,
        efficiency=_read_efficiency(storage.efficiency),
        leakage=_read_drain(storage.leakage, "storage.leakage", grid, 1.0, "resistance"),
        sleep=_read_drain(node.sleep, "node.sleep", grid, regulator),
        wake=grid.energy(node.wake, "node.wake") / regulator,
        boot=grid.energy(node.boot, "node.boot") / regulator,
    )


def _level_within_store(value: float | str | None, key: str, grid: Grid) -> float:
    level = grid.level(value, key)
    if level > grid.capacity + 0.5:
        raise InputError(
            f"{key}: {value!r} is more than the store holds; give at most {grid.show_level(grid.capacity)}"
        )
    return min(level, grid.capacity)


def _read_drain(
    value: float | str | None, key: str, grid: Grid, regulator: float, *other_kinds: str
) -> Drain:
    if not isinstance(value, str):
        return Drain(constant=grid.energy(value, key) / regulator)
    kind, size = units.classify(value, key, "power", "current", *other_kinds, allow_zero=True)
    if kind == "power":
        return Drain(constant=grid.quanta_a_frame(size, key) / regulator)
    grid.need_capacitor(key)
    if kind == "current":
        return Drain(per_volt=grid.quanta_a_frame(size, key) / regulator)
    return Drain(per_square_volt=grid.quanta_a_frame(1 / units.si(value, key, "resistance"), key))


def _read_efficiency(given: schema.StorageEfficiency) -> EfficiencyCurve:
    if given.function:
        return _sampled(given.function)
    if given.model is None:
        raise InputError(f"{_KEY}.model: missing; choose from {', '.join(_EFFICIENCY_KEYS)}")
    require(given, _KEY, f"the {given.model} model", _EFFICIENCY_KEYS[given.model], ["model"])
    if given.model != "curve":
        value = _share(given.value, f"{_KEY}.value") if given.model == "constant" else 1.0
        return EfficiencyCurve.constant(value, beta=given.beta or 0.0)
    charges = given.charge or []
    if not charges or not isinstance(given.value, list) or len(given.value) != len(charges):
        raise InputError(f"{_KEY}.value: give a list with one efficiency for each entry of charge")
    if any(low >= high for low, high in pairwise(charges)):
        raise InputError(f"{_KEY}.charge: is not in rising order; list fractions from 0 to 1, each once")
    return EfficiencyCurve(
        0.0, np.array(charges), np.array([_share(v, f"{_KEY}.value") for v in given.value])
    )


def _sampled(function: Callable[[float], float]) -> EfficiencyCurve:
    charges = np.linspace(0, 1, _CALLABLE_POINTS)
    values = [_share(function(charge), f"{_KEY}({charge:g})") for charge in charges.tolist()]
    return EfficiencyCurve(0.0, charges, np.array(values))


def _share(value: Any, key: str) -> float:
    value = value.tolist() if hasattr(value, "tolist") else schema.from_percent(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
        raise InputError(f"{key}: {value!r} is not an efficiency; give a number from 0 to 1")
    return float(value)
