"""The `storage` keys that give a store its voltage: a capacitor's, or a cell's."""

from dataclasses import replace

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError, nearest_spelling
from ehpolicy.model.curves import Capacitor, Cell, Curve
from ehpolicy.notices import Notice
from ehpolicy.scenario import schema
from ehpolicy.scenario.chemistries import CHEMISTRIES, Chemistry
from ehpolicy.scenario.validation import require

_HIGHEST_READING_V = 65.535
_ANY_STORES_KEYS = ("initial", "efficiency", "leakage", "esr", "v_on", "cold_start", "charge_temperature")
# A charger holds a full cell up to this far above its voltage at rest: LiFePO4 at 3.65 V, against 3.4 V.
_WHILE_CHARGING = 1.1
_OTHER_NAMES = {"lipo": "li-ion", "lipoly": "li-ion", "nmc": "li-ion", "18650": "li-ion", "lfp": "lifepo4"}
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
        require(storage, "storage", purpose, ["capacity"], _ANY_STORES_KEYS)
        return None
    needed = ["capacitance", "v_min", "v_max"]
    require(storage, "storage", "a store given by its capacitance", needed, _ANY_STORES_KEYS)
    capacitor = Capacitor(
        capacitance_f=units.si(storage.capacitance, "storage.capacitance", "capacitance"),
        v_min=units.si(storage.v_min or 0, "storage.v_min", "voltage", allow_zero=True),
        v_max=units.si(storage.v_max or 0, "storage.v_max", "voltage"),
    )
    if not capacitor.v_min + 1e-3 < capacitor.v_max <= _HIGHEST_READING_V:
        expected = f"give a voltage above storage.v_min and below {_HIGHEST_READING_V:.0f} V"
        raise InputError(f"storage.v_max: {storage.v_max!r} cannot be used; {expected}")
    return capacitor


def chemistry_of(storage: schema.Storage) -> Chemistry | None:
    if storage.chemistry is None:
        return None
    by_letters = {name.replace("-", ""): chemistry for name, chemistry in CHEMISTRIES.items()}
    name = storage.chemistry.strip().lower()
    if chemistry := by_letters.get(letters := "".join(filter(str.isalnum, name))):
        return chemistry
    cause = f"{storage.chemistry!r} is unknown (storage.ocv takes any cell's curve)"
    cure = nearest_spelling(_OTHER_NAMES.get(letters, name), CHEMISTRIES)
    raise InputError(f"storage.chemistry: {cause}; {cure}")


def at_rest(curve: Curve | None, volts: float) -> float:
    """Return a voltage at rest. A charger's voltage, just above a cell's curve, means a full cell."""
    if isinstance(curve, Cell) and curve.ocv_v[-1] < volts <= _WHILE_CHARGING * curve.ocv_v[-1]:
        return curve.ocv_v[-1]
    return volts


def voltages_of_one_cell(file: schema.ScenarioFile, curve: Curve | None) -> list[Notice]:
    """Return a warning if the scenario of a pack has voltages that look like one cell's."""
    storage, keys = file.storage, list[str]()
    if not isinstance(curve, Cell) or not (cells := storage.cells or 1) > 1:
        return []
    given = {f"storage.{key}": getattr(storage, key) for key in ("v_min", "v_on", "initial")}
    one_cells_v = min(_WHILE_CHARGING * curve.ocv_v[-1] / cells, curve.ocv_v[0] - 1e-3)
    for key, value in (given | {"limits.min_voltage": file.limits.min_voltage}).items():
        if isinstance(value, str):
            kind, size = units.classify(value, key, "energy", "voltage", allow_zero=True)
            if kind == "voltage" and 0 < size <= one_cells_v:
                keys.append(key)
    flat = f"{cells} cells in series are flat below {curve.ocv_v[0]:.3f} V"
    cure = "give the whole pack's voltage, not one cell's"
    return [Notice("voltage-of-one-cell", f"{', '.join(keys)}: {flat}; {cure}")] if keys else []


def _read_cell(storage: schema.Storage) -> Cell:
    given = "ocv" if storage.chemistry is None else "chemistry"
    optional = ["cells", "v_min", "v_max", *_ANY_STORES_KEYS]
    require(storage, "storage", f"a cell given by storage.{given}", [given, "capacity"], optional)
    chemistry = chemistry_of(storage)
    ocv_v = np.array(chemistry.ocv_v if chemistry else _read_ocv(storage.ocv or [])) * (storage.cells or 1)
    if ocv_v[-1] > _HIGHEST_READING_V:
        key, end = "cells" if storage.cells else given, f"the curve ends at {units.exact(ocv_v[-1])} V"
        raise InputError(f"storage.{key}: {end}, and a node reads up to {_HIGHEST_READING_V:.0f} V; check it")
    lifts_v = _LEAST_RISE_V * np.arange(len(ocv_v))
    ocv_v = (np.maximum.accumulate(ocv_v - lifts_v) + lifts_v).round(9)
    assert storage.capacity is not None
    kind, size = units.classify(storage.capacity, "storage.capacity", "charge", "energy")
    mean_v = float((ocv_v[1:] + ocv_v[:-1]).mean() / 2)
    whole = Cell(
        capacity_c=size if kind == "charge" else size / mean_v,
        ocv_v=tuple(ocv_v.tolist()),
        v_min=ocv_v.item(0),
        v_max=ocv_v.item(-1),
    )
    return _within_its_voltages(whole, storage)


def _within_its_voltages(whole: Cell, storage: schema.Storage) -> Cell:
    """Return the cell with any `storage.v_min` and `storage.v_max` in place of its curve's ends."""
    v_min, v_max, cells = whole.v_min, whole.v_max, storage.cells or 1
    if storage.v_min is not None:
        v_min = units.si(storage.v_min, "storage.v_min", "voltage", allow_zero=True)
    if storage.v_max is not None:
        v_max = at_rest(whole, units.si(storage.v_max, "storage.v_max", "voltage"))
    span = f"the curve runs from {whole.v_min:.3f} to {whole.v_max:.3f} V (storage.cells = {cells})"
    if not whole.v_min + 1e-3 < v_max <= whole.v_max:
        cure = "give a voltage within that"
        raise InputError(f"storage.v_max: {storage.v_max!r} cannot be used: {span}; {cure}")
    if v_min + 1e-3 >= v_max:
        cure = "give a voltage below its top, and below storage.v_max"
        raise InputError(f"storage.v_min: {storage.v_min!r} leaves no charge to use: {span}; {cure}")
    return replace(whole, v_min=v_min, v_max=v_max)


def _read_ocv(given: list[float | str]) -> list[float]:
    ocv_v = [units.si(value, f"storage.ocv[{number}]", "voltage") for number, value in enumerate(given, 1)]
    falls = np.flatnonzero(np.diff(ocv_v) < 0)
    if falls.size or ocv_v[-1] < ocv_v[0] + 2e-3:
        cause = f"falls after {given[falls[0]]}" if falls.size else "does not rise"
        raise InputError(f"storage.ocv: {cause}; list the voltages from empty to full")
    return ocv_v
