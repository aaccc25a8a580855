"""The `storage` section: efficiency, leakage, ageing and where the node starts."""

from itertools import pairwise

import numpy as np

from ehpolicy import units
from ehpolicy.errors import InputError, UnworkableError
from ehpolicy.model.board import Ageing
from ehpolicy.model.loads import Drain
from ehpolicy.model.spec import Efficiency, Store
from ehpolicy.scenario import schema
from ehpolicy.scenario.context import Context
from ehpolicy.scenario.curves import at_rest
from ehpolicy.scenario.validation import need_key, require
from ehpolicy.scenario.values import Function, called

_KEY = "storage.efficiency"
_EFFICIENCY_KEYS = {"ideal": [], "constant": ["value"], "quadratic": ["beta"], "curve": ["charge", "value"]}
# A callable becomes a curve with this many points: within 1e-8 of the paper's quadratic.
_CALLABLE_POINTS = 2**14 + 1


def read_store(context: Context) -> Store:
    given = context.file.storage
    initial = context.charge(given.initial, "storage.initial")
    efficiency = _read_efficiency(given.efficiency)
    if cold := given.cold_start:
        below_v = context.voltage_v(cold.below, "storage.cold_start.below")
        efficiency = efficiency._replace(cold_below_v=below_v, cold_value=cold.efficiency)
    store = Store(
        curve=context.curve,
        rated_j=0.0 if context.curve else context.capacity_j,
        initial=initial._replace(volts=initial.volts and at_rest(context.curve, initial.volts)),
        restart=None if given.v_on is None else context.charge(given.v_on, "storage.v_on"),
        efficiency=efficiency,
        leakage=read_drain(given.leakage, "storage.leakage", context, "resistance"),
        esr_ohm=units.si(given.esr or 0, "storage.esr", "resistance", allow_zero=True),
        ageing=_read_ageing(context.file),
    )
    if store.esr_ohm and not context.file.has_radio:  # a radio's current would ask for the voltage
        context.need_volts("storage.esr")
    if store.restart and store.energy_j(store.restart) < 0:
        raise UnworkableError("storage.v_on: is below storage.v_min; a node starts at or above its cut-off")
    return store


def read_drain(value: float | str | None, key: str, context: Context, *kinds: str) -> Drain:
    """Read a power, a current, quanta a frame, or one of the further `kinds` of quantity."""
    if not isinstance(value, str):
        if value and context.is_frame_open:
            raise InputError(f'{key}: {units.exact(value)} has no unit; write it like "30 uW" or "60 uA"')
        return Drain(context.energy_j(value, key) / context.frame_s)
    kind, size = units.classify(value, key, "power", "current", *kinds, allow_zero=True)
    if kind == "power":
        context.need_joules(key)
        return Drain(size)
    context.need_volts(key)
    if kind == "current":
        return Drain(current_a=size)
    return Drain(conductance_s=1 / units.si(value, key, "resistance"))


def _read_ageing(file: schema.ScenarioFile) -> Ageing | None:
    if (yearly := file.storage.ageing) is None:
        return None
    if not yearly.given():
        raise InputError(
            'storage.ageing: is empty; give the change in each year, such as { capacity = "-3%" }'
        )
    for name in ("esr", "leakage"):
        need_key(file, f"storage.ageing.{name}", f"storage.{name}")
    size, esr, leakage = (1 + (change or 0.0) for change in (yearly.capacity, yearly.esr, yearly.leakage))
    return Ageing(size=size, esr=esr, leakage=leakage)


def _read_efficiency(given: schema.StorageEfficiency | Function) -> Efficiency:
    if callable(given):
        charges = tuple(np.linspace(0, 1, _CALLABLE_POINTS).tolist())
        return Efficiency(tuple(called(given, charge, _KEY, most=1) for charge in charges), charges)
    if given.model is None:
        raise InputError(f"{_KEY}.model: missing; choose from {', '.join(_EFFICIENCY_KEYS)}")
    require(given, _KEY, f"the {given.model} model", _EFFICIENCY_KEYS[given.model], ["model"])
    if given.model != "curve":
        if isinstance(given.value, list):
            raise InputError(f"{_KEY}.value: the constant model takes no list; give a number from 0 to 1")
        return Efficiency((1.0 if given.value is None else given.value,), beta=given.beta or 0.0)
    if not given.charge or not isinstance(given.value, list) or len(given.value) != len(given.charge):
        raise InputError(f"{_KEY}.value: give a list with one efficiency for each entry of charge")
    if any(low >= high for low, high in pairwise(given.charge)):
        raise InputError(f"{_KEY}.charge: is not in rising order; list fractions from 0 to 1, each once")
    return Efficiency(tuple(given.value), tuple(given.charge))
