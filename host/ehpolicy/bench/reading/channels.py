"""Finds which columns of an instrument's export hold the times, the current and the supply, in what units."""

import re
from typing import NamedTuple

from ehpolicy.bench.capture import Instrument
from ehpolicy.bench.reading.ppk2 import PPK2
from ehpolicy.errors import InputError
from ehpolicy.tabular import Kind, Sheet
from ehpolicy.tabular.names import TIME_UNITS_S, names_time, plain, read_unit, time_unit_in_name, unit_in_name
from ehpolicy.tabular.numbers import read_number

_SCOPE_HEADER = r"(?i)vertical (units?|scale)|x-axis|\bincrement\b|\btinc\b|^\W*second\W"
_COUNTER = r"x|n|no|nr|index|sequence|samples?|points?|"
_LATEST_S = 1e11
_JOULESCOPE_STATISTICS = ["time", "current", "voltage", "power", "charge", "energy"]
_NO_SIGNAL = r"d\d( d\d)?|gpi\d?|power|energy|charge"
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3}
_CURRENT = r"\bcurr(ent)?\b|\bstrom\b|(^| )i$"
_VOLTAGE = r"\bvolt(s|age)?\b|\bspannung\b|(^| )v$"
_OTII_UNITS = {"current": "A", "voltage": "V", "power": "W", "energy": "J"}
_SCOPE_CHANNEL = r"(ch|c|chan|channel) ?[\da-h] ?[va]?|\d|ampl"


class Given(NamedTuple):
    """What the user says about a file. Whatever is None is taken from the file."""

    shunt_ohm: float | None = None
    column: str | int | None = None
    unit: str | None = None
    step_s: float | None = None
    supply_v: float | None = None


class Channel(NamedTuple):
    """A column, and the factor from its numbers to SI units."""

    column: int
    to_si: float


class Channels(NamedTuple):
    instrument: Instrument
    current: Channel
    times: Channel | None
    """The column of times, or None where the rows are `step_s` apart."""
    step_s: float | None
    supply: Channel | None


def find_channels(sheet: Sheet, file_name: str, given: Given) -> Channels:
    """Choose the columns from the table's sample. Refuse a table that leaves one open."""
    names, numeric, side_settings = sheet.names, sheet.columns_of(Kind.NUMBER), []
    # Tektronix writes its settings beside the first rows, in columns that are empty further down.
    if not any(names) and any("record length" in row[0].lower() for row in sheet.sample[:3]):
        numeric = [one for one in numeric if one > 2 and 2 * len(sheet.cells(one)) > len(sheet.sample)]
        side_settings = [",".join(row[:2]) for row in sheet.sample[:30]]
    settings = sheet.preamble + side_settings
    chosen = None if given.column is None else sheet.find(given.column, "--column")
    clock = _clock_column(sheet, [column for column in numeric if column != chosen])
    signals = [one for one in numeric if one != clock and not re.fullmatch(_NO_SIGNAL, plain(names[one]))]
    own_units = {column: _unit_of(sheet, column, settings, file_name) for column in signals}
    column = _signal_column(sheet, own_units) if chosen is None else chosen
    if column not in numeric or column == clock:
        raise InputError(f"'{sheet.label(column)}' holds no readings; choose another with --column")
    unit = given.unit or _unit_of(sheet, column, settings, file_name)
    to_a = _to_amperes(unit, sheet.label(column), given.shunt_ohm)
    step_s = given.step_s
    is_numbered = any(re.search(r"(?i)\bstart\W+increment\b", line) for line in sheet.preamble)  # by Rigol
    if not step_s and (clock is None or is_numbered or sheet.numbers_rows(clock)):
        step_s = sheet.stated_step_s(side_settings)
    is_scope = given.shunt_ohm or side_settings or any(re.search(_SCOPE_HEADER, line) for line in settings)
    return Channels(
        instrument=Instrument("oscilloscope", has_offset=True) if is_scope else _meter(names, column),
        current=Channel(column, to_a),
        times=None if step_s else _times(sheet, None if is_numbered else clock),
        step_s=step_s,
        supply=None if is_scope else _supply(sheet, own_units, column),
    )


def _clock_column(sheet: Sheet, numeric: list[int]) -> int | None:
    """Return the column of times, or else the one that numbers the rows."""
    names = sheet.names
    named = [column for column in numeric if names_time(names[column]) or plain(names[column]) == "x axis"]
    stamped = [one for one in sheet.columns_of(Kind.TIME) if re.search(r"\d[:Th]\d", sheet.cells(one)[0])]
    leading = [column for column in numeric[:1] if re.fullmatch(_COUNTER, plain(names[column]))]
    return next(iter(named + stamped + (leading if sheet.kinds.count(Kind.NUMBER) > 1 else [])), None)


def _times(sheet: Sheet, clock: int | None) -> Channel:
    """Return the column of times with its unit. Refuse numbers that may count samples or milliseconds."""
    if clock is not None:
        if unit := "s" if sheet.kinds[clock] == Kind.TIME else time_unit_in_name(sheet.names[clock]):
            return Channel(clock, TIME_UNITS_S[unit])
        figures = sheet.figures(clock)
        # Joulescope's statistics have whole seconds at 1 Hz and below.
        is_joulescope = list(map(plain, sheet.names)) == _JOULESCOPE_STATISTICS
        if is_joulescope or (any(figure % 1 for figure in figures) and figures[0] < _LATEST_S):
            return Channel(clock, 1.0)
    raise InputError("no column has times with a known unit; give the time between samples: --step 10us")


def _signal_column(sheet: Sheet, own_units: dict[int, str | None]) -> int:
    """Return the only column of current, or else the only signal of any kind."""
    currents = [column for column, unit in own_units.items() if _scale(unit, "A")]
    main = [column for column in currents if not re.search(r"\b(adc|min|max)\b", plain(sheet.names[column]))]
    found = main or currents or list(own_units)
    if not found:
        raise InputError("no column holds a current, or volts across a shunt; export that channel too")
    if len(found) > 1:
        raise InputError(f"the node's current may be in {sheet.listing(found)}; choose one with --column")
    return found[0]


def _meter(names: list[str], column: int) -> Instrument:
    """Tell a current meter from its header."""
    header = " ".join(map(plain, names))
    if names[column] == "Current(uA)":
        return PPK2
    if header == "timestamp value" or re.search(r"\b(arc|ace) main\b", header):
        return Instrument("Otii")
    if header.startswith("time current voltage") or re.search(r"\bjs\d{3}\b", header):
        return Instrument("Joulescope")
    return Instrument("current meter")


def _supply(sheet: Sheet, units: dict[int, str | None], current: int) -> Channel | None:
    """Return the column of the node's voltage, where a meter writes exactly one."""
    named = sheet.columns_named(rf"(?!.*\b(adc|shunt|sense|min|max)\b).*({_VOLTAGE}).*")
    found = [Channel(one, to_v) for one in named if one != current and (to_v := _scale(units.get(one), "V"))]
    return found[0] if len(found) == 1 else None


def _unit_of(sheet: Sheet, column: int, settings: list[str], file_name: str) -> str | None:
    """Return a column's unit, from its cells, its name, a scope's settings or the file's name."""
    names, name = sheet.names, plain(sheet.names[column])
    first = read_number("".join(sheet.cells(column)[:1]), ".")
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
    return "V" if re.search(_VOLTAGE, name) or re.fullmatch(_SCOPE_CHANNEL, name) else None


def _scale(unit: str | None, base: str) -> float | None:
    """Return the factor from `unit` to `base`, or None unless it is that unit with a prefix."""
    return _PREFIXES.get(unit[:-1]) if unit and unit.endswith(base) else None


def _to_amperes(unit: str | None, name: str, shunt_ohm: float | None) -> float:
    """Return the factor from the readings to amperes. With a shunt, they must be volts across it."""
    if to_si := _scale(unit or "V", "V") if shunt_ohm else _scale(unit, "A"):
        return to_si / (shunt_ohm or 1)
    if _scale(unit, "A"):
        raise InputError(f"'{name}' is a current already; leave out --shunt, or give --unit V if it is not")
    holds = "holds volts" if _scale(unit, "V") else f"is in {unit}" if unit else "has no unit"
    cure = "for volts give their resistor, as in --shunt 2.2, and for a current its unit, as in --unit uA"
    raise InputError(f"'{name}' {holds}; {cure}")
