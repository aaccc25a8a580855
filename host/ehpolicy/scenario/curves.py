"""The `storage` keys that give a store its voltage: a capacitor's, or a cell's."""

from dataclasses import replace

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError, UnworkableError
from ehpolicy.model.curves import Capacitor, Cell, Curve
from ehpolicy.scenario import schema
from ehpolicy.scenario.chemistries import CHEMISTRIES
from ehpolicy.scenario.validation import require

_HIGHEST_READING_V = 65.535
_CURVE_KEYS = {"capacity", "capacitance", "chemistry", "ocv", "cells", "v_min", "v_max"}
_COMMON_STORAGE_KEYS = schema.Storage.model_fields.keys() - _CURVE_KEYS
# A charger holds a full cell up to this far above its voltage at rest: LiFePO4 at 3.65 V, against 3.4 V.
WHILE_CHARGING = 1.1
# Equal points of a curve are set this far apart, so that each voltage has one charge.
_LEAST_RISE_V = 1e-6


def read_curve(storage: schema.Storage) -> Curve | None:
    """Return the store's curve, or None for a store without a voltage. Each kind of store has a branch."""
    if storage.chemistry is not None or storage.ocv is not None:
        return _read_cell(storage)
    if storage.capacitance is None:
        if str(storage.capacity).strip().lower().endswith("ah"):
            cure = f"give storage.chemistry ({', '.join(CHEMISTRIES)}) or storage.ocv"
            raise InputError(f"storage.capacity: a charge needs the cell's voltage; {cure}")
        purpose = "a store without storage.capacitance or storage.chemistry"
        require(storage, "storage", purpose, ["capacity"], _COMMON_STORAGE_KEYS)
        return None
    needed = ["capacitance", "v_min", "v_max"]
    require(storage, "storage", "a store given by its capacitance", needed, _COMMON_STORAGE_KEYS)
    farads = units.si(storage.capacitance, "storage.capacitance", "capacitance")
    return _within_its_voltages(Capacitor(size=farads, v_min=0.0, v_max=_HIGHEST_READING_V), storage)


def at_rest(curve: Curve | None, volts: float) -> float:
    """Return a voltage at rest. A charger's voltage, just above a cell's curve, means a full cell."""
    if isinstance(curve, Cell) and curve.ocv_v[-1] < volts <= WHILE_CHARGING * curve.ocv_v[-1]:
        return curve.ocv_v[-1]
    return volts


def _read_cell(storage: schema.Storage) -> Curve:
    given = "ocv" if storage.chemistry is None else "chemistry"
    optional = ["cells", "v_min", "v_max", *_COMMON_STORAGE_KEYS]
    require(storage, "storage", f"a cell given by storage.{given}", [given, "capacity"], optional)
    one_cell_v = CHEMISTRIES[storage.chemistry].ocv_v if storage.chemistry else _read_ocv(storage.ocv or [])
    ocv_v = np.array(one_cell_v) * (storage.cells or 1)
    if ocv_v[-1] > _HIGHEST_READING_V:
        key, end = "cells" if storage.cells else given, f"the curve ends at {units.exact(ocv_v[-1])} V"
        raise InputError(f"storage.{key}: {end}, and a node reads up to {_HIGHEST_READING_V:.0f} V; check it")
    lifts_v = _LEAST_RISE_V * np.arange(len(ocv_v))
    ocv_v = (np.maximum.accumulate(ocv_v - lifts_v) + lifts_v).round(9)
    assert storage.capacity is not None
    kind, size = units.classify(storage.capacity, "storage.capacity", "charge", "energy")
    mean_v = float((ocv_v[1:] + ocv_v[:-1]).mean() / 2)
    whole = Cell(
        size=size if kind == "charge" else size / mean_v,
        ocv_v=tuple(ocv_v.tolist()),
        v_min=ocv_v.item(0),
        v_max=ocv_v.item(-1),
    )
    return _within_its_voltages(whole, storage)


def _within_its_voltages(whole: Curve, storage: schema.Storage) -> Curve:
    """Return the store with any `storage.v_min` and `storage.v_max` in place of its curve's ends."""
    v_min, v_max = whole.v_min, whole.v_max
    if storage.v_min is not None:
        v_min = units.si(storage.v_min, "storage.v_min", "voltage", allow_zero=True)
    if storage.v_max is not None:
        v_max = at_rest(whole, units.si(storage.v_max, "storage.v_max", "voltage"))
    span = f"this store can be used from {whole.v_min:.3f} to {whole.v_max:.3f} V"
    span += f" (storage.cells = {storage.cells or 1})" if isinstance(whole, Cell) else ""
    if not whole.v_min + 1e-3 < v_max <= whole.v_max:
        raise UnworkableError(f"storage.v_max: {storage.v_max!r} cannot be used: {span}; keep within that")
    if v_min + 1e-3 >= v_max:
        cure = f"give less than storage.v_max, which is {v_max:.3f} V"
        raise UnworkableError(f"storage.v_min: {storage.v_min!r} leaves no charge to use; {cure}")
    return replace(whole, v_min=v_min, v_max=v_max)


def _read_ocv(given: list[float | str]) -> list[float]:
    ocv_v = [units.si(value, f"storage.ocv[{number}]", "voltage") for number, value in enumerate(given, 1)]
    if sorted(ocv_v) != ocv_v or ocv_v[-1] < ocv_v[0] + 2e-3:
        raise InputError("storage.ocv: does not rise throughout; list the voltages from empty to full")
    return ocv_v
