"""How far each part, and the harvest, may be off: the `tolerance` section, and `sensor.error`."""

import re

from ehpolicy import units
from ehpolicy.errors import InputError
from ehpolicy.model.spec import NO_TOLERANCE, TRUE_READING, ReadingError, Together, Tolerance
from ehpolicy.scenario import schema
from ehpolicy.scenario.context import Context
from ehpolicy.scenario.validation import need_key

_PLUS_OR_MINUS = re.compile(r"\s*(?:±|\+/?[-−])\s*")
_SIGN = re.compile(r"\s*([-+−–])\s*")
_LARGEST_SHARE = 1e4
_PARTS_OF_A_WHOLE = {"%": 100, "ppm": 1e6}
_CLOCK_SHARES = -0.9, 9.0
_OPTIONAL_KEYS = {"leakage": "storage.leakage", "esr": "storage.esr", "sleep": "node.sleep"}
_ERROR_KEY = "sensor.error"
_FORMS = 'give a share such as "20%", or a pair such as ["-40%", "+20%"]'


def read_tolerance(context: Context, size_name: str) -> Tolerance:
    """`size_name` is the key that gives the size of this kind of store."""
    file = context.file
    for other in file.tolerance.given() & ({"capacitance", "capacity"} - {size_name}):
        raise InputError(f"tolerance.{other}: the store has a {size_name}; use tolerance.{size_name}")
    factors, reading = dict[str, tuple[float, ...]](), NO_TOLERANCE.reading
    for name in sorted(file.tolerance.given() - {"together"}):
        key = f"tolerance.{name}"
        if varied := _OPTIONAL_KEYS.get(name):
            need_key(file, key, varied)
        low, high, in_volts = _read_ends(getattr(file.tolerance, name), key)
        if low > 0 or high < 0:
            text = f"{key} leaves out the nominal value; if that is not meant, check its signs"
            context.warn("tolerance-without-nominal", text)
        if name == "reading":
            reading = tuple(_reading_error(end, in_volts, key, context) for end in (low, high))
        else:
            part = "size" if name == size_name else name
            factors[part] = _factors(part, low, high, key)
    joint = enumerate(file.tolerance.together or (), 1)
    together = tuple(_read_together(one, f"tolerance.together[{number}]", file) for number, one in joint)
    return Tolerance(reading=reading, together=together or NO_TOLERANCE.together, **factors)


def _read_together(given: schema.Together, key: str, file: schema.ScenarioFile) -> Together:
    factors = {}
    for name in given.given():
        if (varied := (_OPTIONAL_KEYS | {"loads": "loads"}).get(name)) and not file.has(varied):
            raise InputError(f"{key}.{name}: the scenario has no {varied}; give that, or remove this")
        factors[name] = 1 + _read_end(getattr(given, name), f"{key}.{name}")[0]
        if factors[name] <= 0:
            raise InputError(f"{key}.{name}: leaves nothing; keep it above -100%")
    return Together(**factors)


def _factors(part: str, low: float, high: float, key: str) -> tuple[float, float]:
    """Convert the shares by which a part may be off to factors, none of which is below zero."""
    if part == "size" and low <= -1:
        raise InputError(f"{key}: {low:.0%} leaves no store; keep its lower end above -100%")
    if part == "clock" and not _CLOCK_SHARES[0] <= low <= high <= _CLOCK_SHARES[1]:
        cure = 'give a share between -90% and +900%, such as "5%" or "50 ppm"'
        raise InputError(f"{key}: no clock is that far off; {cure}")
    if part == "radio" and low <= -1:  # a free packet is no harder case, and fits no grid
        low = 0.0
    return max(1 + low, 0.0), max(1 + high, 0.0)


def read_sensor_error(sensor: schema.Sensor, context: Context) -> ReadingError:
    if sensor.error is None:
        return TRUE_READING
    context.need_volts(_ERROR_KEY)
    size, in_volts = _read_end(sensor.error, _ERROR_KEY)
    return _reading_error(size, in_volts, _ERROR_KEY, context)


def _reading_error(size: float, in_volts: bool, key: str, context: Context) -> ReadingError:
    if not in_volts:
        if size <= -1:
            raise InputError(f"{key}: at {size:.0%} the node reads nothing; give a smaller share")
        return ReadingError(gain=1 + size)
    if abs(size) >= context.need_volts(key).v_max:
        raise InputError(f"{key}: is more than storage.v_max; check its unit (mV is not V)")
    return ReadingError(offset_v=size)


def _read_ends(value: float | str | list[float | str], key: str) -> tuple[float, float, bool]:
    """Return the two ends, and whether they are voltages. One value without a sign is plus and minus."""
    if not isinstance(value, list):
        both_ways = _PLUS_OR_MINUS.match(value) if isinstance(value, str) else None
        one = str(value)[both_ways.end() :] if both_ways else value
        size, in_volts = _read_end(one, key)
        if size < 0 or _SIGN.match(str(one)):
            return min(size, 0.0), max(size, 0.0), in_volts
        return -size, size, in_volts
    if len(value) != 2:
        raise InputError(f"{key}: a list of {len(value)} cannot be used; {_FORMS}")
    (low, low_in_volts), (high, high_in_volts) = (_read_end(end, key) for end in value)
    if low and high and low_in_volts != high_in_volts:
        raise InputError(f"{key}: mixes a share and a voltage; give both ends in the same way")
    if low > high:
        raise InputError(f'{key}: give the lower end first, with its sign, as in ["-40%", "+20%"]')
    return low, high, low_in_volts if low else high_in_volts


def _read_end(value: float | str, key: str) -> tuple[float, bool]:
    """Return a signed share or voltage, and whether it is a voltage."""
    if not isinstance(value, str):
        if abs(value) > 1:
            typed = units.exact(value)
            raise InputError(f'{key}: {typed} could be a share or a percentage; write it like "{typed}%"')
        return value, False
    sign, takes_volts = _SIGN.match(value), key in (_ERROR_KEY, "tolerance.reading")
    text, direction = value[sign.end() :] if sign else value, -1 if sign and sign[1] != "+" else 1
    is_one_end = key == _ERROR_KEY or key.startswith("tolerance.together")
    forms = 'give a share with its sign, such as "+2%"' if is_one_end else _FORMS
    expected = forms + (', or a voltage such as "30 mV"' if takes_volts else "")
    number, unit = units.split(text, key, expected)
    if (parts := _PARTS_OF_A_WHOLE.get(unit.lower())) and 0 <= number <= parts * _LARGEST_SHARE:
        return direction * number / parts, False
    if not unit:
        return _read_end(direction * number, key)
    if takes_volts and units.unit_kind(unit, "voltage"):
        return direction * units.si(text, key, "voltage", allow_zero=True), True
    raise InputError(f"{key}: {value!r} cannot be used; {expected}")
