"""What becomes of the voltages that a scenario gives for one store when the parts bring another."""

from collections.abc import Mapping

from pydantic import ValidationError

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.model.curves import Cell, Curve
from ehpolicy.scenario import schema
from ehpolicy.scenario.curves import at_rest, read_curve

Storage = Mapping[str, object]
"""The values of a scenario's `storage` section."""

_OF_A_CELL = ("capacity", "chemistry", "ocv", "cells")
_OF_THE_CURVE = ("capacitance", *_OF_A_CELL, "v_min", "v_max")


def is_another_kind(old: Storage, new: Storage) -> bool:
    """Return whether a capacitor takes the place of a cell, or a cell that of a capacitor."""
    if "capacitance" in old:
        return "capacitance" not in new
    return "capacitance" in new and any(name in old for name in _OF_A_CELL)


def has_other_voltages(old: Storage, new: Storage) -> bool:
    """Return whether the new store is of another kind or chemistry, or has another count of cells."""
    is_a_cell = "chemistry" in old or "ocv" in old
    return is_another_kind(old, new) or (is_a_cell and _voltages_of(old) != _voltages_of(new))


def initial_v(storage: Storage) -> float | None:
    """Return `initial` if it is a voltage. An energy means the same in any store."""
    try:
        return units.classify(str(storage.get("initial")), "storage.initial", "voltage")[1]
    except InputError:
        return None


def as_full_in(new: Storage, *, old: Storage, volts: float) -> str | None:
    """Return the voltage at which the new store is as full as the old at `volts`, or None for empty."""
    before, after = _curve_of(old), _curve_of(new)
    if not (before and after):
        return None
    (empty_j, full_j), (new_empty_j, new_full_j) = _usable_j(before), _usable_j(after)
    share = (float(before.energy_j(min(at_rest(before, volts), before.v_max))) - empty_j) / (full_j - empty_j)
    if share <= 0:
        return None
    new_v = float(after.volts(new_empty_j + share * (new_full_j - new_empty_j)))
    return f"{units.exact(min(round(new_v, 4), after.v_max))} V"


def _voltages_of(storage: Storage) -> tuple[float, ...]:
    """Return a cell's whole curve, which is the same however its chemistry is spelt."""
    curve = _curve_of({name: storage[name] for name in _OF_A_CELL if name in storage})
    return curve.ocv_v if isinstance(curve, Cell) else ()


def _curve_of(storage: Storage) -> Curve | None:
    """Return the curve, or None if the keys give none. A share of the charge is the same at any size."""
    keys = {name: storage[name] for name in _OF_THE_CURVE if name in storage}
    size = {} if "capacitance" in keys else {"capacity": "1 Ah"}
    try:
        return read_curve(schema.Storage.model_validate(keys | size))
    except (InputError, ValidationError):
        return None


def _usable_j(curve: Curve) -> tuple[float, float]:
    return max(curve.empty_j, 0.0), float(curve.energy_j(curve.v_max))
