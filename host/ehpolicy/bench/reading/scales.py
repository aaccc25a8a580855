"""Finds the unit of an export's column, and the factor from it to amperes."""

import re

from ehpolicy.errors import InputError
from ehpolicy.tabular import Table, plain, read_number, read_unit, unit_in_name

_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}
_CURRENT = r"\bcurr(ent)?\b|\bstrom\b|(^| )i$"
VOLTAGE = r"\bvolt(s|age)?\b|\bspannung\b|(^| )v$"
_OTII_UNITS = {"current": "A", "voltage": "V", "power": "W", "energy": "J"}
_SCOPE_CHANNEL = r"(ch|c|chan|channel) ?[\da-h] ?[va]?|\d|ampl"


def unit_of(table: Table, column: int, settings: list[str], file_name: str) -> str | None:
    """Return a column's unit, from its cells, its name, a scope's settings or the file's name."""
    names, name = table.names, plain(table.names[column])
    first = read_number("".join(table.cells(column)[:1]), ".")
    in_cells = first.unit if first else None
    if unit := in_cells or unit_in_name(names[column]) or read_unit(names[column]):
        return unit
    if bracketed := re.search(r"[(\[]([^)\]]+)[)\]]", names[column]):
        return bracketed[1]
    stated = re.findall(r"(?im)^\W*vertical units?\W+(?:ch\d:)?(\w+)", "\n".join(settings))
    if stated and (unit := read_unit(stated[0])):
        return unit
    if len(names) == 2 and list(map(plain, names)) == ["timestamp", "value"]:
        # Otii names the channel only in the file's name: "Main current - Arc.csv".
        channels = re.findall(rf"(?:main|adc|sense)[\W_]*({'|'.join(_OTII_UNITS)})", file_name.lower())
        return _OTII_UNITS[channels[-1]] if channels else "A"
    if re.search(_CURRENT, name) or re.fullmatch(r"ch\d ?a", name):
        return "A"
    return "V" if re.search(VOLTAGE, name) or re.fullmatch(_SCOPE_CHANNEL, name) else None


def scale(unit: str | None, base: str) -> float | None:
    """Return the factor from `unit` to `base`, or None unless it is that unit with a prefix."""
    return _PREFIXES.get(unit[:-1]) if unit and unit.endswith(base) else None


def to_amperes(unit: str | None, name: str, shunt_ohm: float | None) -> tuple[float, bool]:
    """Return the factor from the readings to amperes, and whether they are volts across a shunt."""
    if to_a := scale(unit, "A"):
        if shunt_ohm:
            raise InputError(
                f"'{name}' is a current already; leave out --shunt, or give --unit V if it is not"
            )
        return to_a, False
    if to_v := scale(unit or ("V" if shunt_ohm else None), "V"):
        if not shunt_ohm:
            raise InputError(
                f"'{name}' holds volts; give the resistor that they lie across, such as --shunt 2.2, "
                "or --unit A if they are a current"
            )
        return to_v / shunt_ohm, True
    if unit:
        raise InputError(f"'{name}' is in {unit}, not a current or volts; export the current, or give --unit")
    raise InputError(
        f"'{name}' has no unit; give one such as --unit uA, or --shunt for volts across a resistor"
    )
