"""The `charger` section, with `harvest.panel.voltage` and `sensor.charging`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from ehpolicy import units
from ehpolicy.errors import InputError, UnworkableError
from ehpolicy.model.board import DROP_V, OPEN_CIRCUIT_SHARE, Charger
from ehpolicy.scenario import schema
from ehpolicy.scenario.chargers import CHARGERS
from ehpolicy.scenario.context import Context
from ehpolicy.scenario.document import Document, with_overrides
from ehpolicy.scenario.storage import read_drain
from ehpolicy.scenario.validation import validate

# Both say what charging loses, so a preset gives neither where the scenario has one.
LOSS_KEYS = ("storage.efficiency", "harvest.converter")
# A narrower gap would switch the charger more often than a replay can follow, and changes no result.
_LEAST_RESTART_GAP = 0.005
# Up to this share of its rated voltage, even a hot panel gives most of its current.
_SAFE_SHARE = 0.95
_PANEL_KEY = "harvest.panel.voltage"


@contextmanager
def with_the_preset(document: Document) -> Iterator[schema.ScenarioFile]:
    """Yield the file with the keys that `charger.preset` fills in. A refusal of one of them says so."""
    file = validate(document)
    if (name := file.charger.preset) is None:
        yield file
        return
    filled = keys_of_the_preset(file)
    try:
        yield validate(with_overrides(document, filled))
    except InputError as error:
        if str(error).startswith(tuple(filled)):
            raise type(error)(f"{error} (charger.preset {name} sets this key)") from None
        raise


def keys_of_the_preset(file: schema.ScenarioFile) -> dict[str, object]:
    """Return the keys that `charger.preset` fills in, which are those that the file leaves out."""
    keys = CHARGERS[file.charger.preset].keys if file.charger.preset else {}
    return {
        key: value
        for key, value in keys.items()
        if not any(map(file.has, LOSS_KEYS if key in LOSS_KEYS else [key]))
    }


def check_the_preset(context: Context) -> None:
    """Refuse a chip that cannot end its charging where the store is full."""
    if (name := context.file.charger.preset) is None:
        return
    (low_v, high_v), full_v = CHARGERS[name].full_v, context.need_volts("charger.preset").v_max
    if not low_v <= full_v <= high_v:
        cause = (
            f"the {name} charges to between {low_v} and {high_v} V, and the store is full at {full_v:.3f} V"
        )
        cure = "set storage.v_max within that, or describe the charger by charger.kind and its other keys"
        raise UnworkableError(f"charger.preset: {cause}; {cure}")


def read_charger(context: Context) -> Charger:
    given, most_a = context.file.charger, math.inf
    if given.max_current is not None:
        context.need_volts("charger.max_current")
        most_a = units.si(given.max_current, "charger.max_current", "current")
    return Charger(
        kind=given.kind or "mppt",
        panel_v=_read_panel_v(context),
        quiescent=read_drain(given.quiescent, "charger.quiescent", context),
        max_current_a=most_a,
        restart_v=_read_restart_v(context),
        reading_rise_v=_read_reading_rise_v(context),
    )


def _read_panel_v(context: Context) -> float:
    """Return the panel's voltage, which must be enough for a linear charger or a diode."""
    harvest, kind = context.file.harvest, context.file.charger.kind
    given = harvest.panel.voltage if harvest.panel else None
    panel_v = 0.0 if given is None else units.si(given, _PANEL_KEY, "voltage")
    if kind in (None, "mppt"):
        return panel_v
    context.need_time_order("charger.kind", 'take kind = "mppt", with its loss in storage.efficiency')
    curve = context.need_volts("charger.kind")
    if not panel_v:
        cure = 'give its voltage at the rated power, such as "5 V"'
        raise InputError(f'{_PANEL_KEY}: missing; a "{kind}" charger passes the panel\'s current, so {cure}')
    if harvest.converter:
        raise InputError(f'harvest.converter: a "{kind}" charger converts nothing; remove one of them')
    highest_v = OPEN_CIRCUIT_SHARE * panel_v - DROP_V
    reach = f"a panel of {units.figure(panel_v)} V charges the store to at most {highest_v:.2f} V"
    safe_v = (curve.v_max + DROP_V) / _SAFE_SHARE
    cure = f"one of {math.ceil(10 * safe_v) / 10} V fills it"
    if highest_v <= curve.volts(max(curve.empty_j, 0.0)):
        raise UnworkableError(f"{_PANEL_KEY}: {reach}, where it is still empty; {cure}")
    if panel_v < safe_v:
        hot = "and to less when it is hot, which is not counted"
        context.warn("panel-voltage-low", f"{_PANEL_KEY}: {reach}, {hot}; {cure}")
    if harvest.voltage and not math.isclose(units.si(harvest.voltage, "harvest.voltage", "voltage"), panel_v):
        cause = f"harvest.voltage is not {_PANEL_KEY}, so the column's current is scaled by their ratio"
        context.warn("current-rescaled", f"{cause}; to pass it on as it is, remove harvest.voltage")
    return panel_v


def _read_restart_v(context: Context) -> float | None:
    if (given := context.file.charger.restart) is None:
        return None
    key = "charger.restart"
    context.need_time_order(key, "lower storage.v_max to that voltage in its place")
    restart_v, curve = context.voltage_v(given, key), context.need_volts(key)
    if curve.energy_j(restart_v) <= max(curve.empty_j, 0.0):
        raise UnworkableError(
            f"{key}: the store is empty at {given}; give a voltage a little below storage.v_max"
        )
    if restart_v > (highest_v := curve.volts((1 - _LEAST_RESTART_GAP) * context.capacity_j)):
        cure = f"give at most {math.floor(highest_v * 1000) / 1000:.3f} V, or remove it"
        raise UnworkableError(f"{key}: is so near full that the charger would hardly rest; {cure}")
    return restart_v


def _read_reading_rise_v(context: Context) -> float:
    if (given := context.file.sensor.charging) is None:
        return 0.0
    key = "sensor.charging"
    context.need_time_order(key, "cover it with tolerance.reading")
    if context.file.sensor.zones == "perfect":
        raise InputError(f'{key}: has no meaning with zones = "perfect"; give a count of zones')
    if abs(rise_v := units.signed(given, key, "voltage")) >= context.need_volts(key).v_max:
        raise InputError(f'{key}: is more than storage.v_max; give what the reading gains, such as "+160 mV"')
    return rise_v
