"""The `harvest` keys that turn a column of light, currents or voltages into power."""

import contextlib

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.harvest import Trace
from ehpolicy.model.spec import Floats
from ehpolicy.scenario import schema
from ehpolicy.scenario.validation import require

_RATED_W_A_SQUARE_M = 1000
_CONVERSION_KEYS = ("gain", "panel", "voltage", "load")
# For each kind of column: the key that turns it into power, an example, and the kind of a `gain` for it.
_CONVERSIONS = {
    "irradiance": ("panel", '{power = "0.5 W"}', "area"),
    "illuminance": ("gain", '"0.3 uW/lx"', "power per lux"),
    "current": ("voltage", '"3 V"', "voltage"),
    "voltage": ("load", '"10 kohm"', "current"),
}


def read_power_w(trace: Trace, given: schema.Harvest) -> Floats:
    """Return the power in each step of the trace."""
    keys = [key for key in _CONVERSION_KEYS if key in given.given()]
    if len(keys) > 1:
        cause = f"harvest.{keys[0]} already turns the column into power"
        raise InputError(f"harvest.{keys[1]}: {cause}; remove one")
    kind, to_si = units.unit_kind(trace.unit or "", "power", *_CONVERSIONS) or (None, 1.0)
    if given.gain is not None:
        return trace.values * _watts_per_value(given.gain, trace, kind, to_si)
    if kind is None:
        cure = 'give harvest.unit, such as "mW" or "lx", or harvest.gain, such as "2 uW" for each count'
        raise InputError(f"harvest.unit: column '{trace.column}' has no unit that leads to power; {cure}")
    key, example, _ = _CONVERSIONS.get(kind, ("", "", ""))
    if "".join(keys) != key:
        cure = f"give harvest.{key} = {example}" if key else f"remove harvest.{keys[0]}"
        raise InputError(f"harvest: column '{trace.column}' holds {kind}, in {trace.unit}; {cure}")
    values: Floats = trace.values * to_si
    if given.panel:
        return values * _converting_area(given.panel)
    if given.load is not None:
        return (trace.magnitudes * to_si) ** 2 / units.si(given.load, "harvest.load", "resistance")
    return values if given.voltage is None else values * units.si(given.voltage, "harvest.voltage", "voltage")


def _converting_area(panel: schema.Panel) -> float:
    """Return the square metres of a perfect panel that gives the same power."""
    if panel.power is not None:
        require(panel, "harvest.panel", "a panel given by its power", ["power"], ["tilt", "azimuth"])
        return units.si(panel.power, "harvest.panel.power", "power") / _RATED_W_A_SQUARE_M
    require(panel, "harvest.panel", "a panel without a power", ["area", "efficiency"], ["tilt", "azimuth"])
    return units.si(panel.area or 0, "harvest.panel.area", "area") * (panel.efficiency or 0)


def _watts_per_value(gain: float | str, trace: Trace, kind: str | None, to_si: float) -> float:
    key = "harvest.gain"
    if kind == "power":
        return units.ratio(gain, f"{key} (for a column in {trace.unit}, which is a power already)") * to_si
    with contextlib.suppress(InputError):  # a sum such as MJ/m²/day may have a power for each of its own
        if (trace.unit or "").endswith(("/day", "/h")):
            return units.si(gain, key, "power")
    if kind is None:
        # The gain's own unit then says what the column holds.
        return units.classify(gain, key, "power per lux", "area", "power")[1]
    return units.si(gain, f"{key} (for a column in {trace.unit})", _CONVERSIONS[kind][2]) * to_si
